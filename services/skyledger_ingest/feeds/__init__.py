"""Live input. Downloads and uploads become files in an inbox, which is watched like any folder.

- `providers` polls `celestrak`, `spacetrack` and the IERS, whose `downloads` go to the inbox.
- `folders` reports each file in a watched folder once it is complete.
- `live` joins those files and the radar's stream into one stream of batches.
- `replay` plays recorded files at a multiple of their original pace.
- `settings` configures the feeds, `diagnosis` checks them, and `states` says how each is doing.
"""
