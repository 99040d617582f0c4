"""The catalogue of objects, and the archive of what was refused."""
