"""Exports the catalogue as TLEs, IOD lines and CCSDS messages: OMM, OPM, OEM, TDM, RDM and CDM.

Compiled code is slow to load, so it is imported only where it is needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

from skyledger.astro.time import to_days
from skyledger.events import CatalogueObject, ElementSet, FittedOrbit
from skyledger.formats.element_sets import omm
from skyledger.formats.element_sets.tle import write_tle
from skyledger.formats.orbits.opm_oem import opm_of, write_oem
from skyledger.formats.orbits.rdm import rdm_of
from skyledger.formats.text import ndm
from skyledger.formats.tracking.iod_writer import write_iod
from skyledger.formats.tracking.labels import catalogue_number
from skyledger.formats.tracking.tdm import write_tdm
from skyledger.runtime.stored_tables import use_stored_tables

from ..conjunctions import read_conjunctions
from ..reader import CatalogueReader
from ..settings import CatalogueSettings
from .numbering import export_numbers


@dataclass(frozen=True)
class MessageWriter:
    """Writes one export in a standard format."""

    reader: CatalogueReader
    settings: CatalogueSettings
    at: datetime | None
    """The time that the orbits are wanted for. With None, each object's latest is written."""
    days: float
    """The span of an OEM."""
    left_out: list[str]
    """A line is added here for each item that the format cannot hold."""
    now: datetime = field(default_factory=lambda: datetime.now(UTC))

    def write(self, kind: str, form: str) -> Iterator[str]:
        """The text of the export, in pieces. `form` is a format's name, such as "omm-xml"."""
        message, _, notation = form.partition("-")
        if kind == "objects":
            use_stored_tables(self.reader.connection)
        if message == "tle":
            return self._tles(kind)
        if message == "oem":
            return self._oems()
        if message == "iod":
            return self._iod_lines()
        if message == "tdm":
            return write_tdm(
                ((one.event.track, one.object_id) for one in self.reader.tracks()), self.now
            )
        if message == "rdm":
            messages = (rdm_of(entry, self.now) for entry, _ in self.reader.reentries())
        elif message == "cdm":
            from skyledger.formats.orbits.cdm_writer import cdm_of

            found = read_conjunctions(self.reader.connection, self.reader.object_ids)
            messages = (
                cdm_of(one.conjunction, f"{one.key}-{one.revision}", self.now) for one in found
            )
        elif message == "opm":
            messages = (opm_of(entry, orbit, self.now) for entry, orbit in self._fitted_orbits())
        else:
            messages = (omm.omm_of(one, self.now) for one in self._element_sets(kind))
        return {"": ndm.write_kvn, "xml": ndm.write_xml, "json": omm.write_omm_json}[notation](
            messages
        )

    def _leave_out(self, what: object, why: object) -> None:
        self.left_out.append(f"object {what} is left out: {why}")

    def _element_sets(self, kind: str) -> Iterator[ElementSet]:
        """Every element set, or one for each object. Outliers cannot be flagged, so are omitted."""
        if kind == "element-sets":
            yield from (one.element_set for one in self.reader.element_sets() if not one.outlier)
            return
        for entry, received in self._received():
            if entry.candidate:
                if self.reader.object_ids:
                    self._leave_out(entry.object_id, "it is only a candidate")
            elif elements := self._best_element_set(entry, received):
                name = entry.object_id if entry.is_from_tracks else entry.name
                update = {"name": name, "international_designator": entry.international_designator}
                yield elements.model_copy(update=update)

    def _received(self) -> Iterator[tuple[CatalogueObject, ElementSet | None]]:
        """Each object, with its element set for the time `at`, or else with its latest."""
        reader = self.reader
        if self.at is None:
            yield from ((entry, entry.element_set) for entry in reader.objects())
            return
        from skyledger.runtime.stored_catalogue import StoredCatalogue

        catalogue = StoredCatalogue.of_any_age(reader.object_ids or None)
        catalogue.refreshed(reader.connection)
        for entry in reader.objects():
            best = catalogue.element_sets(entry.object_id, to_days(self.at))[:1]
            whole = (reader.element_set(one.norad_id, one.epoch) for one in best)
            yield entry, next(whole, entry.element_set)

    def _best_element_set(
        self, entry: CatalogueObject, received: ElementSet | None
    ) -> ElementSet | None:
        """That element set, or one fitted to the object's orbit if that is nearer to the time."""
        orbit, time = entry.orbit, self.at or datetime.max.replace(tzinfo=UTC)
        if orbit is None or (
            received and abs(received.epoch - time) <= abs(orbit.state.epoch - time)
        ):
            return received
        from skyledger.estimation.tle_fit import fit_element_set

        number = self._numbers.get(entry.object_id) if entry.norad_id is None else entry.norad_id
        try:
            if number is None:
                raise ValueError("no number is free up to catalogue.last_export_number")
            return fit_element_set(orbit.state, number)
        except ValueError as error:
            if received is None:
                self._leave_out(entry.object_id, error)
            return received

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return export_numbers(self.reader.connection, self.settings)

    def _tles(self, kind: str) -> Iterator[str]:
        for elements in self._element_sets(kind):
            try:
                yield write_tle(elements)
            except ValueError as error:
                self._leave_out(f"{elements.norad_id} at {elements.epoch}", error)

    def _iod_lines(self) -> Iterator[str]:
        """Each track's angles, under its object's number, or its label's if it has no object."""
        names = {
            entry.object_id: (entry.norad_id, entry.international_designator)
            for entry in self.reader.objects()
        }
        for event, object_id, _ in self.reader.tracks():
            track, timing = event.track, event.crossing_time
            name = names.get(object_id or "") or (catalogue_number(track.label), None)
            reasons = set()
            if timing and timing.fixed_by == "prior":
                reasons.add("its time is predicted from an element set, and not measured")
            for line in () if reasons else write_iod(track, *name):
                if isinstance(line, ValueError):
                    reasons.add(str(line))
                else:
                    yield line
            self.left_out.extend(
                f"data of track {track.track_id} is left out: {why}" for why in sorted(reasons)
            )

    def _fitted_orbits(self) -> Iterator[tuple[CatalogueObject, FittedOrbit]]:
        """Each object that has a fitted orbit. One with none is reported only if it was named."""
        from skyledger.catalogue.prediction import propagate_orbit

        for entry in self.reader.objects():
            try:
                if entry.orbit:
                    yield entry, propagate_orbit(entry.orbit, self.at) if self.at else entry.orbit
                elif self.reader.object_ids:
                    raise ValueError("no orbit has been fitted to tracks of it")
            except ValueError as error:
                self._leave_out(entry.object_id, error)

    def _oems(self) -> Iterator[str]:
        from skyledger.catalogue.prediction import ephemeris

        for entry, orbit in self._fitted_orbits():
            try:
                yield from write_oem(entry, ephemeris(orbit.state, self.days), self.now)
            except ValueError as error:
                self._leave_out(entry.object_id, error)
