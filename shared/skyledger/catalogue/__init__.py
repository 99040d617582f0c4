"""Says where each catalogued object is at a given time, and which objects are near a direction.

- `catalogue` has the one class that every consumer asks.
- `element_table` holds element sets as arrays, and chooses each object's best for a time.
- `sky_index` finds the orbits that cross a line of sight.
- `prediction` gives one object's state and covariance, from its fitted orbit or its element set.
- `tabulated` says which ephemeris holds when, and `trajectories` moves many objects at once.
- `mean_orbit` gives the heights and the inclination by which an object is listed.
- `conjunction_table` holds many close approaches as columns.
- `meetings` finds where two fitted orbits meet, as at a burn.

This package only reads. `runtime.stored_catalogue` fills it from the SQL tables, which the
`skyledger_catalogue` service alone writes.
"""
