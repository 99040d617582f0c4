"""From a candidate line to a measured streak.

- `model` describes a streak, and sums the pixels across it.
- `following` fits a candidate's cross-section and follows it to its ends.
- `significance` gives its signal-to-noise ratio (SNR) against the sky beside it.
- `artefacts` recognises the lines that no satellite made.
- `light_curve` gives the brightness along a line, and the period of any flashes.
- `extent` gathers the pieces of an uneven streak, and parts the streaks of a train.
- `ends` estimates an end and its error, and `strobes` recognises an aircraft.
- `measurement` makes the detection.
- `search` runs those steps on each candidate in turn.
"""
