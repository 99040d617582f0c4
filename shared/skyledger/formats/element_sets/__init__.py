"""Element sets, as two-line element sets (TLE) and Orbit Mean-elements Messages (OMM)."""
