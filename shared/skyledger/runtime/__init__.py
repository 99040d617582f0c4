"""What runs a stage: its state, the two runners, metrics and logs."""
