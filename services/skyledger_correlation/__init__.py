"""Attributes each track to a catalogued object, if one explains it.

`docs/association.md` follows one track through this service. The steps are in these modules:

1. `lines_of_sight` finds the orbits that pass along a track, and `sampling` thins them where they
   are very many. `linearisation` measures how far the track is from each.
2. `candidates` gives each of those objects its probability. The alternative is an uncatalogued
   object, whose prior is in `clutter`.
3. `grouping` finds which of an element set's tracks are of one object, by the likelihoods of
   `group_evidence`. `resolution` shares those groups out among the objects, by `marginals`.
4. `following` tests the tracks that are left against the catalogue's fitted orbits. When an orbit
   changes, `coarse_gate` finds the tracks that are worth testing again.
5. `bridging` finds two objects that are really one, before and after a burn.

The stage `correlate` runs steps 1, 2 and 4 on each track, and `resolve` runs steps 3 and 5.
"""
