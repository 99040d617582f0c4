"""Gives a number to each object that has none, since a TLE or an OMM must have one."""

from sqlalchemy import Connection, select

from skyledger.runtime.catalogue_tables import objects

from ..reader import IS_CANDIDATE
from ..satcat import satcat_records
from ..settings import CatalogueSettings


def export_numbers(connection: Connection, settings: CatalogueSettings) -> dict[str, int]:
    """Return the number of each confirmed object that needs one, as far as the range reaches.

    `SL-n` gets the range's nth number, counted round, unless the catalogue or SATCAT holds that or
    an older object has it. It then counts from the range's other end, to the next free number.
    """
    columns, numbers = (
        objects.c,
        range(settings.first_export_number, settings.last_export_number + 1),
    )
    in_range = columns.norad_id.between(numbers[0], numbers[-1])
    taken = set(connection.scalars(select(columns.norad_id).where(in_range)))
    taken |= {one for one in map(int, satcat_records(connection).keys()) if one in numbers}
    query = select(columns.object_id).where(
        columns.norad_id.is_(None), columns.status != "withdrawn", ~IS_CANDIDATE
    )
    serials = sorted((int(name.rpartition("-")[2]), name) for name in connection.scalars(query))
    given: dict[str, int] = {}
    for is_first_choice in (True, False):
        for serial, name in serials:
            if name in given or len(taken) == len(numbers):
                continue
            indices = [serial] if is_first_choice else range(-serial, -serial - len(numbers), -1)
            choices = (numbers[index % len(numbers)] for index in indices)
            if (number := next((one for one in choices if one not in taken), None)) is not None:
                given[name] = number
                taken.add(number)
    return given
