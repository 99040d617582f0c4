"""Assesses Conjunction Data Messages from their own states and covariances."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skyledger.astro.rtn import from_rtn
from skyledger.events import Conjunction, ConjunctionMessage
from skyledger.events.satcat import SizeClass

from .radii import radius_of
from .records import Encounters, conjunctions_of


def assess_message(
    message: ConjunctionMessage,
    radii_m: Mapping[str, float] | None = None,
    size_classes: Mapping[str, SizeClass | None] | None = None,
    combined_radius_m: float | None = None,
) -> Conjunction:
    """Return the message's conjunction, with our own probability.

    `combined_radius_m` overrides the message. Next comes the message's own combined radius, and
    then each object's: from `radii_m`, from the message, or from its size class.
    """
    objects = [one.model_dump(exclude={"state", "covariance"}) for one in message.objects]
    if not (radius_m := combined_radius_m or message.radius_m):
        _choose_radii(objects, message.size_classes, radii_m or {}, size_classes or {})
        radius_m = sum(one["radius_m"] for one in objects)
    else:
        source = "setting" if combined_radius_m else "message"
        objects = [one | {"radius_m": None, "radius_from": source} for one in objects]
    states = np.array([[one.state for one in message.objects]])
    covariances = from_rtn(states, np.array([[one.covariance for one in message.objects]]))
    is_rough = np.array([message.is_screening_only])
    encounter = Encounters(
        [message.tca], [objects], states, covariances, np.array([radius_m]), is_rough
    )
    (conjunction,) = conjunctions_of(encounter)
    return conjunction


def _choose_radii(
    objects: Sequence[dict[str, Any]],
    stated_classes: Sequence[SizeClass | None],
    radii_m: Mapping[str, float],
    size_classes: Mapping[str, SizeClass | None],
) -> None:
    for one, stated in zip(objects, stated_classes, strict=True):
        name = one["object_id"]
        if name in radii_m or not one["radius_m"]:
            size_class = size_classes.get(name) or stated
            one["radius_m"], one["radius_from"] = radius_of(name, size_class, radii_m)
