"""Gives the probability that two objects collide. `assessment.assess` is the way in.

- `plane` has the usual integral over the encounter plane, and the maximum probability.
- `overlap` bends each covariance along its orbit, which tests that integral's assumptions.
- `rate` integrates the rate of collision over time, for an encounter that is not brief.
"""
