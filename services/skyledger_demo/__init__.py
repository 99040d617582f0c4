"""The demo and its simulated sky."""
