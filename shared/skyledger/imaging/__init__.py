"""The image that a moving point leaves on a detector, and how well it can be detected.

The models and equation numbers are from Veuillez and Montel, "Space-based optical detection
sensitivity to orbital configuration, instrument and signal processing". Lengths are in pixels.

- `psf` gives the image of a moving point. Detection fits it, and the simulators draw it.
- `sensitivity` gives each detection method's signal-to-noise ratio, and each centroid's error.
"""
