"""Finds close approaches between catalogued objects, and gives their probability of collision.

- `screening` finds the approaches, and `probability` assesses them.
- `catalogue_screen` joins the two for a catalogue, and `messages` assesses a provider's CDMs.
- `radii` chooses each object's hard-body radius, and `records` builds the results.
- `stages` has the stage that screens a list of objects, and the one that follows CDMs.

docs/conjunctions.md is the operator's page, and docs/conjunction-methods.md gives the methods.
"""
