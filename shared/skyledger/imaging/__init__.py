"""What a moving point leaves on a detector, by the space-based paper. Lengths are in pixels."""
