"""From a candidate line to a measured streak.

- `model` describes a streak, and sums the pixels across it.
- `following` fits a candidate's cross-section and follows it to its ends.
- `significance` gives its signal-to-noise ratio (SNR) against the sky beside it.
- `artefacts` recognises the lines that no satellite made.
- `measurement` estimates the ends and their errors.
- `search` runs those steps on each candidate in turn.
"""
