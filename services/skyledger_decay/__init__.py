"""From element sets to outliers, manoeuvres and re-entry predictions."""
