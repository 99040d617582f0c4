"""Propagates orbits: SGP4, the atmosphere, the force models and two propagators of our own.

- `sgp4_model` evaluates an element set.
- `atmosphere` tabulates the density of NRLMSISE-00, and the drag coefficient of a sphere.
- `density` gives the tables for the real space weather, and the model of their error.
- `gravity_field` and `forces` give the acceleration that `cowell` integrates. This numerical
  propagator serves orbit determination and the catalogue's predictions.
- `mean_elements` turns an element set into mean elements. `averaged_forces` gives their rates,
  `mean_integrator` steps them, and `mean_propagator` is the interface. This semi-analytical
  propagator serves re-entry prediction.

To change the drag model, start in `atmosphere._nrlmsise00`, from which every density comes. Drag
itself is computed in four places, which form two pairs that must each stay in step:

- The drag of fitted orbits is in `forces.unit_drag`, and again in `estimation.orekit_model`.
  `tests/shared/propagation/test_cowell.py` compares the two.
- That of re-entries is in `averaged_forces.add_drag`, and again in
  `skyledger_decay.reentry.descent`. `tests/services/decay/test_special_cases.py` compares the two.

The `drag_m2_kg` of every stored orbit was fitted in the present atmosphere, and is wrong in any
other. "Changing the drag model" in docs/orbits.md gives the steps.
"""
