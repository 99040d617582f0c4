"""An array radar's data: SigMF recordings of voltages, and per-beam tables."""
