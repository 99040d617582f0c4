"""Says where each catalogued object is at a given time, and which are near a direction."""
