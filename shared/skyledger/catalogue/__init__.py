"""Says where each catalogued object is at a given time, and which objects are near a direction.

- `prediction`: one object's state and covariance, from its fitted orbit or its element set.
- `sky_search`: the objects that may be in a sensor's field of view.

This package only reads. The `skyledger_catalogue` service writes the catalogue.
"""
