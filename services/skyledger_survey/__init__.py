"""What a camera in orbit would see, after Veuillez and Montel."""
