"""Tells an observer what is up, and what to observe next.

- `passes` finds each object's rise, culmination and set, and when it can be seen.
- `pass_search` does that search for a few hours at a time.
- `horizon` gives the geometry of one site, with the bounds that make the search safe.
- `intervals` finds where a function of time is positive, and misses no such interval.
- `plan` makes a sensor's schedule, from the modules below.
- `windows` finds when the sensor could see each object, and `opportunities` cuts those times up.
- `pointings` gives directions and rates, and `mount` keeps them to the sensor's limits.
- `information` says what a track measures, and how likely its object is to be in the field.
- `forecast` says how tracks would shrink an object's error some days ahead.
- `priorities` says which objects matter more, and `merit` what a track of each is worth.
- `scheduler` fills the time with the tracks that are worth most.
- `report` makes the `records` of a schedule, and `reasons` puts its decisions into words.

docs/passes.md and docs/planning.md are the observer's pages.
"""
