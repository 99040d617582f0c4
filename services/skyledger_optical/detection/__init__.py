"""Moving objects in one frame or a series, by sections 4 and 5 of the space-based paper."""
