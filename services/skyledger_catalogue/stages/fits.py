"""Fits the orbits of the catalogue stage's objects, and keeps each fit until its inputs change."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from skyledger.astro.earth_orientation import earth_orientation
from skyledger.astro.time import to_days
from skyledger.events import CatalogueObject, ElementSet, FittedOrbit, Manoeuvre, OrbitRefined
from skyledger.events.base import Record, content_id
from skyledger.propagation.density import daily_conditions
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State
from skyledger.runtime.stored_catalogue import StoredCatalogue

from ..biases import record_biases
from ..burns import Span
from ..maintenance import maintain
from ..precise_calibration import equations_against
from ..sensor_calibration import BiasEquations
from ..settings import CatalogueSettings
from ..track_history import TrackHistory

_LONG_FITS_PER_FLUSH = 24
"""The most orbits that one flush fits to many tracks. Chosen to keep its transaction to seconds."""
_SHORT_FIT_TRACKS = 2
"""A fit to no more tracks than this takes milliseconds, and is not counted."""
_SAME_ORIENTATION = (0.01, 0.01, 0.001)
"""New Earth orientation has an orbit fitted again if it differs by more than this, in arcseconds
for the pole and seconds for UT1. Each was chosen to move a station by under half a metre."""


class Fit(Record):
    """An object's last orbit fit."""

    inputs: str
    """A hash of the tracks that the orbit was fitted to."""
    prior: str | None = ""
    """A hash of the element set that was its prior, or None if the tracks needed none."""
    orbit: FittedOrbit | None
    weather: str = "unknown"
    """A hash of the space weather along its arc."""
    orientation: tuple[float, ...] = ()
    """The pole's x and y, and UT1 − UTC, that were used for its last track."""
    burns: tuple[Manoeuvre, ...] = ()
    spans: tuple[Span, ...] = ()


def fit_orbits(
    histories: Mapping[str, TrackHistory], settings: CatalogueSettings, state: State
) -> dict[str, Fit]:
    """Return each object's fit. Those beyond the limit of one flush are left out."""
    records, priors = state.records("fits", Fit), priors_of(histories, state)
    inputs = {key: _hash_of_tracks(history) for key, history in histories.items()}
    stored = records.by_key(histories)
    fits = {
        key: old
        for key, old in stored.items()
        if old.inputs == inputs[key]
        and old.prior in (None, hash_of(priors.get(key)))
        and old.weather == _hash_of_weather(old.orbit)
        and _has_current_orientation(old)
    }
    due = [key for key in histories if key not in fits]
    short = [key for key in due if len(histories[key].recent) <= _SHORT_FIT_TRACKS]
    long = [key for key in due if len(histories[key].recent) > _SHORT_FIT_TRACKS][
        :_LONG_FITS_PER_FLUSH
    ]

    def refit(key: str) -> tuple[Fit, BiasEquations | None]:
        last = stored[key].orbit if key in stored else None
        orbit, needs_prior, burns, biases, spans = maintain(
            histories[key].recent, priors.get(key), last
        )
        has_drag = bool(orbit and orbit.state.density)
        prior = hash_of(priors.get(key)) if needs_prior or has_drag else None
        weather = _hash_of_weather(orbit)
        return Fit(
            inputs=inputs[key],
            prior=prior,
            orbit=orbit,
            weather=weather,
            orientation=_orientation_of(orbit),
            burns=burns,
            spans=spans,
        ), biases

    new = {key: refit(key) for key in short}  # these are mostly Python, which threads only slow
    with ThreadPoolExecutor(settings.fit_threads) as threads:
        new.update(zip(long, threads.map(refit, long), strict=True))
    for key, (fit, _) in new.items():
        fits[key] = fit
        if fit.orbit:
            record_biases(fit.orbit, histories[key].recent)
    records.put(Entry(key, fit) for key, (fit, _) in new.items())
    equations = state.records("bias-equations", BiasEquations)
    equations.drop([key for key in new if key in stored])
    equations.put(Entry(key, biases) for key, (_, biases) in new.items() if biases)
    for key, refined in state.records("refined", OrbitRefined).by_key(fits).items():
        if refined.replaces == hash_of(fits[key].orbit):
            fits[key] = fits[key].model_copy(update={"orbit": refined.orbit})
    return fits


def calibrate(
    entries: Sequence[CatalogueObject], histories: Mapping[str, TrackHistory], state: State
) -> None:
    """Measure the sensors' biases against these objects' ephemerides, in place of their fits."""
    for entry in entries:
        recent = histories[entry.object_id].recent
        if not (tracks := [one.track for one in recent if not one.attribution.is_doubtful]):
            continue
        span = to_days(tracks[0].samples[0].epoch) - 1, to_days(tracks[-1].samples[-1].epoch) + 1
        spans = (
            StoredCatalogue.of_any_age(()).refreshed(state.connection).ephemeris_spans(entry, span)
        )
        if equations := equations_against(spans, tracks):
            state.records("bias-equations", BiasEquations).put([Entry(entry.object_id, equations)])


def priors_of(histories: Mapping[str, TrackHistory], state: State) -> dict[str, ElementSet]:
    """Return the element set that is best for the time of each object's last track."""
    last_days = {key: to_days(one.epochs[-1]) for key, one in histories.items() if one.recent}
    catalogue = StoredCatalogue.of_any_age(last_days).refreshed(state.connection)
    in_order = sorted(last_days, key=last_days.__getitem__)
    return {
        key: found[0] for key in in_order if (found := catalogue.element_sets(key, last_days[key]))
    }


def _hash_of_tracks(history: TrackHistory) -> str:
    texts = (
        event.track.model_dump_json() + str(event.attribution.is_doubtful)
        for event in history.recent
    )
    return content_id("".join(sorted(texts)))


def _hash_of_weather(orbit: FittedOrbit | None) -> str:
    """A fit has corrections of the density only if it rests on the weather."""
    if not (orbit and orbit.state.density):
        return ""
    first, last = (math.floor(to_days(time)) for time in (orbit.first_epoch, orbit.state.epoch))
    return content_id(repr(daily_conditions(first, last)))


def _orientation_of(orbit: FittedOrbit | None) -> tuple[float, ...]:
    values = earth_orientation().at(to_days(orbit.state.epoch)) if orbit else None
    return () if values is None else tuple(values.tolist())


def _has_current_orientation(fit: Fit) -> bool:
    now = _orientation_of(fit.orbit)
    if len(now) != len(fit.orientation):
        return False
    return not now or bool((abs(np.subtract(now, fit.orientation)) < _SAME_ORIENTATION).all())


def hash_of(record: ElementSet | FittedOrbit | None) -> str:
    return content_id(record.model_dump_json() if record else "")
