"""Predicts when an object will re-enter, from its element sets. `predict_reentry` is the way in.

- `predict` calls the rest in order.
- `selection` chooses the element sets to fit, or withholds the prediction.
- `arc` converts those element sets to mean equinoctial elements.
- `drag_history` integrates the drag along the arc, and finds where the object's drag changed.
- `powered_descent` tells a descent under thrust, which gets no prediction, from drag.
- `area_to_mass` makes a first estimate of the area-to-mass ratio.
- `fit` refines the orbit and that ratio by weighted least squares, which `gauss_newton` solves.
- `lifetime` propagates the fitted orbit to re-entry, with `descent` for the last days.
- `window` sizes the 90 % window about the re-entry epoch.

The force model, drag included, is in `skyledger.propagation`. A time that is a plain number is in
days since 1970.
"""

from ..settings import ReentrySettings
from .predict import Withheld, predict_reentry

__all__ = ["ReentrySettings", "Withheld", "predict_reentry"]
