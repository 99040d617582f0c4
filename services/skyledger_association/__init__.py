"""Makes new objects of the tracks that no catalogued object explains."""
