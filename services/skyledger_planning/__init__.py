"""Tells an observer what is up, and when.

- `passes` finds each object's rise, culmination and set, and when it can be seen.
- `horizon` gives the geometry of one site, with the bounds that make the search safe.
- `intervals` finds where a function of time is positive, and misses no such interval.

docs/passes.md is the observer's page.
"""
