"""Attributes each track to a catalogued object, if one explains it.

`docs/association.md` follows one track through this service. The steps are in these modules:

1. `neighbours` finds the element sets near each track with a spatial index, and `lines_of_sight`
   keeps those that match the track's direction and rate after some shift along their orbit.
2. `claims` groups the tracks near an element set by orbit, and gives each group its odds of being
   that object. A claim is such a hypothesis. The hypotheses with the best odds win.
3. `following` tests the tracks that are left against the catalogue's fitted orbits.
4. `bridging` finds two objects that are really one, before and after a burn.

`stages.correlate` runs these steps, and publishes each attribution that changes.
"""
