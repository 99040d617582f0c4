"""When an object passed each point of its streak, after the time-shift paper."""
