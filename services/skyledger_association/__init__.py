"""Makes new objects of the tracks that no catalogued object explains.

The method extends Yanez et al. (2017), "Optical measurements association using optimized boundary
value initial orbit determination coupled with Markov clustering algorithm". In the order that data
flows:

- `attributables` reduces a tracklet to a direction and an angular rate.
- `admissible_regions` bounds the orbits that an attributable allows.
- `pair_loss` measures how badly one orbit explains two attributables.
- `pair_solver` finds the orbit of least loss.
- `first_orbits` gives an orbit from one ranged track or low tracklet. `element_pairs` compares two.
- `pair_gate` keeps the pairs whose least loss is small.
- `markov` clusters the graph of those pairs.
- `confirmation` grows pairs into hypotheses, from the guesses of `seeds`, by `arc_extension`.
  `labelled` does so first for the tracks that share a label.
- `conflicts` shares the tracks out, and weighs each hypothesis by its `passes` and `false_alarms`.
- `lineage` gives each object its id.
- `break_ups` finds the new objects that left one parent together.

`stages` adapts these to the runtime, and `settings` holds what users can change.
"""
