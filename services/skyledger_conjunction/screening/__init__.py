"""Finds close approaches. `approaches.Search` is the way in.

- `apsides` leaves out the objects at other heights, when only some are screened.
- `grid` tabulates the motion of the others.
- `sweep` finds the pairs that may meet in each step of time, and states why it misses none.
- `volume` is the sphere or the box that an approach must enter.
"""
