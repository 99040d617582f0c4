"""Live input. Downloads and uploads become files in an inbox, which is watched like any folder."""
