"""Turns an array radar's voltages into tracks and first orbits.

The method extends an orbit determination for the multi-beam Northern Cross radar, from the
Politecnico di Milano. Modules cite it as "the Northern Cross paper". Where they give a threshold
in hertz or seconds, it is for the default settings and the BEST-2 array's 78,125 samples a second.
Many thresholds were simply chosen. Their notes say what the value amounts to, and are not
derivations. `benchmarks.radar_accuracy` measures their joint effect.

In the order that data flows:

- `detection` finds echoes in the voltages, and joins them into passes.
- `measurements` fits a pass's Doppler and direction. The direction comes from the antennas'
  signals (`direction`) or from the beams' powers (`beam_fits`).
- `predicting` finds the catalogued objects that were near the field.
- `lobes` decides which grating lobe the object was in.
- `solving` adds the ranges, and makes the track and its first orbit.
- `pictures` draws a pass.

They share `aperture` (the array's beams), `bistatic` (the geometry and the radar equation),
`curves` (polynomial fits) and `settings`. `stages` runs them in the pipeline. `simulation` and
`targets` make simulated recordings.
"""
