"""The simulated sky that `skyledger demo` and many tests run on, and its scoring.

- `trajectories` holds an object's true motion, and `propagation` computes it.
- `population` lists the objects, their manoeuvres, and the sensors that see each.
- `tracklets`, `frames`, `radar`, `surveillance_radar` and `element_sets` each simulate one kind
  of data, and `conjunction_message` writes a provider's CDM.
- `campaign` writes all that data as files, and keeps the truth behind them.
- `scoring` compares the catalogue that the pipeline made with that truth.
- `kernels` compiles the numerical code ahead of the demo, on a second core.
- `survey_trial` makes a like comparison for the frames of the survey simulator.

Times named `days` or `epoch` are UTC days since 1970, and states are in GCRF, in m and m/s. The
orbits, brightnesses and schedules describe a scenario. They were chosen so that every stage has
work to do, and `benchmarks.campaign` shows what comes of them.
"""
