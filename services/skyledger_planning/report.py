"""Turns a finished schedule into records, each with its reason."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from skyledger.events import CatalogueObject

from .forecast import LOOK_AHEAD_DAYS
from .merit import MIN_LOSS_AVERTED, MIN_WORTH, Merit
from .opportunities import Opportunities
from .priorities import Priority, still_open
from .reasons import CAUSES_IN_WORDS, Cause, length_in_words, priorities_in_words
from .records import PlannedTrack, Unscheduled
from .scheduler import Slot


@dataclass(frozen=True)
class Report:
    """What a schedule was made from, by the index of each object."""

    entries: Sequence[CatalogueObject]
    priorities: Sequence[tuple[Priority, ...]]
    opportunities: Opportunities
    merit: Merit

    def track(self, slot: Slot) -> PlannedTrack:
        row = self.opportunities.rows[slot.opportunity]
        owner, track_s = int(row["owner"]), self.opportunities.mount.limits.track_s
        start = datetime.fromtimestamp(slot.start_s, UTC)
        end = start + timedelta(seconds=track_s)
        seen = self.opportunities.pointings(row["arc"], slot.start_s + np.array([0.0, track_s]))
        horizontal, celestial = seen.horizontal(), seen.celestial()
        without, with_all = self.merit.outlooks(np.array([owner]))
        sigmas_m = float(without.sigmas_m[0]), float(with_all.sigmas_m[0])
        at_risk = bool(with_all.in_field[0] - without.in_field[0] >= MIN_LOSS_AVERTED)
        priorities = still_open(self.priorities[owner], end)
        sentences = priorities_in_words(priorities)
        if at_risk:
            risk = 1 - without.in_field[0]
            sentences.append(f"With no track, the risk that it is lost is {risk:.0%}.")
        sentences.append(
            f"The plan should cut its error {LOOK_AHEAD_DAYS:g} days on from "
            f"{length_in_words(sigmas_m[0])} to {length_in_words(sigmas_m[1])}."
        )
        return PlannedTrack(
            start=start,
            end=end,
            duration_s=track_s,
            object_id=self.entries[owner].object_id,
            name=self.entries[owner].name,
            azimuth_deg=float(horizontal.longitude_deg[0]),
            elevation_deg=float(horizontal.latitude_deg[0]),
            azimuth_rate_deg_s=float(horizontal.longitude_rate_deg_s[0]),
            elevation_rate_deg_s=float(horizontal.latitude_rate_deg_s[0]),
            right_ascension_deg=float(celestial.longitude_deg[0]),
            declination_deg=float(celestial.latitude_deg[0]),
            right_ascension_rate_deg_s=float(celestial.longitude_rate_deg_s[0]),
            declination_rate_deg_s=float(celestial.latitude_rate_deg_s[0]),
            range_km=float(seen.ranges_m[0]) / 1e3,
            range_rate_km_s=float(seen.range_rates_m_s[0]) / 1e3,
            end_azimuth_deg=float(horizontal.longitude_deg[1]),
            end_elevation_deg=float(horizontal.latitude_deg[1]),
            sky_sigma_deg=float(row["sky_sigma_deg"]),
            in_field_probability=float(row["probability"]),
            sigma_without_km=sigmas_m[0] / 1e3,
            sigma_with_km=sigmas_m[1] / 1e3,
            priorities=tuple(one.kind for one in priorities),
            at_risk=at_risk,
            reason=" ".join(sentences),
        )

    def unscheduled(self, tracks: Sequence[PlannedTrack]) -> Iterator[Unscheduled]:
        """Yield the objects that have no track, or whose first comes too late for a priority."""
        first_ends = {one.object_id: one.end for one in reversed(tracks)}
        by_owner, field_deg = (
            self.opportunities.by_owner,
            self.opportunities.mount.limits.field_deg,
        )
        for owner, (entry, own) in enumerate(zip(self.entries, by_owner, strict=True)):
            cause, priorities = Cause(self.opportunities.causes[owner]), self.priorities[owner]
            if end := first_ends.get(entry.object_id):
                priorities = tuple(one for one in priorities if one.deadline and one.deadline < end)
                if not priorities:
                    continue
                cause = Cause.TOO_LATE
            elif len(own) and not priorities and self.merit.worths[own].max() < MIN_WORTH:
                cause = Cause.WELL_KNOWN
            sigma_deg = float(self.opportunities.sky_sigmas_deg[owner])
            priorities = still_open(priorities, datetime.min.replace(tzinfo=UTC))
            words = CAUSES_IN_WORDS[cause]
            sentences = [*priorities_in_words(priorities), f"{words[0].upper()}{words[1:]}."]
            if cause == Cause.TOO_UNCERTAIN and np.isfinite(sigma_deg):
                sentences.append(
                    f"Its sigma is {sigma_deg:.3g}° at best, and the field is {field_deg:g}° wide."
                )
            at_risk = cause == Cause.TOO_UNCERTAIN and entry.element_set is None
            if cause == Cause.NO_TIME and self.merit.averts_loss[own].any():
                at_risk = True
                sentences.append("It may be lost without one.")
            yield Unscheduled(
                entry.object_id,
                entry.name,
                cause.label,
                tuple(one.kind for one in priorities),
                at_risk,
                sigma_deg if np.isfinite(sigma_deg) else None,
                " ".join(sentences),
            )
