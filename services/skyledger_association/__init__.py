"""From tracks to objects: correlation with the catalogue, and association of the rest."""
