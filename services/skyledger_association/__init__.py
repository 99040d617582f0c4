"""Makes new objects of the tracks that no catalogued object explains.

The method extends Yanez et al. (2017), "Optical measurements association using optimized boundary
value initial orbit determination coupled with Markov clustering algorithm". In the order that data
flows:

- `attributables` reduces a tracklet to a direction and an angular rate.
- `admissible_regions` bounds the orbits that an attributable allows.
- `pair_loss` measures how badly one orbit explains two attributables.
- `pair_solver` finds the orbit of least loss.
- `pair_gate` keeps the pairs whose least loss is small.
- `markov` clusters the graph of those pairs.
- `confirmation` grows pairs into objects by fitting orbits. `radar_passes` does so for radar.
- `lineage` gives each object its id.

`stages` adapts these to the runtime, and `settings` holds what users can change.
"""
