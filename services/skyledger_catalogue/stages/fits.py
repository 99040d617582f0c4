"""Fits the orbits of the catalogue stage's objects, and keeps each fit until its inputs change."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from skyledger.astro.time import to_days
from skyledger.events import ElementSet, FittedOrbit
from skyledger.events.base import Record, content_id
from skyledger.runtime.records import Entry
from skyledger.runtime.stage import State
from skyledger.runtime.stored_catalogue import StoredCatalogue

from ..biases import record_biases
from ..maintenance import maintain
from ..settings import CatalogueSettings
from ..track_history import TrackHistory

_LONG_FITS_PER_FLUSH = 24
"""The most orbits that one flush fits to several tracks. Chosen to keep its transaction to seconds.
A fit to one track takes milliseconds, and is not counted."""


class _Fit(Record):
    """An object's last orbit fit."""

    inputs: str
    """A hash of the tracks that the orbit was fitted to."""
    prior: str | None = ""
    """A hash of the element set that was its prior, or None if the tracks needed none."""
    orbit: FittedOrbit | None


def fit_orbits(
    histories: Mapping[str, TrackHistory], settings: CatalogueSettings, state: State
) -> dict[str, FittedOrbit | None]:
    """Return each object's orbit. Those beyond the limit of one flush are left out."""
    fits, priors = state.records("fits", _Fit), _priors(histories, state)
    inputs = {key: _hash_of_tracks(history) for key, history in histories.items()}
    orbits = {
        key: old.orbit
        for key, old in fits.by_key(histories).items()
        if old.inputs == inputs[key] and old.prior in (None, _hash_of(priors.get(key)))
    }
    due = [key for key in histories if key not in orbits]
    short = [key for key in due if len(histories[key].recent) <= 1]
    long = [key for key in due if len(histories[key].recent) > 1][:_LONG_FITS_PER_FLUSH]

    def refit(key: str) -> _Fit:
        orbit, needs_prior = maintain(histories[key].recent, priors.get(key), settings)
        prior = _hash_of(priors.get(key)) if needs_prior else None
        return _Fit(inputs=inputs[key], prior=prior, orbit=orbit)

    new = {key: refit(key) for key in short}  # these are mostly Python, which threads only slow
    with ThreadPoolExecutor(settings.fit_threads) as threads:
        new.update(zip(long, threads.map(refit, long), strict=True))
    for key, fit in new.items():
        orbits[key] = fit.orbit
        if fit.orbit:
            record_biases(fit.orbit, histories[key].recent)
    fits.put(Entry(key, fit) for key, fit in new.items())
    return orbits


def _priors(histories: Mapping[str, TrackHistory], state: State) -> dict[str, ElementSet]:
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


def _hash_of(elements: ElementSet | None) -> str:
    return content_id(elements.model_dump_json() if elements else "")
