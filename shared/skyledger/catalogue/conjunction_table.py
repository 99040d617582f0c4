"""Many conjunctions as columns. A screening finds too many to make a record of each in passing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skyledger.astro.arrays import Floats
from skyledger.events import Conjunction

_NUMBER_COUNT = 3 + 2 * (6 + 21)
_SCALARS = [
    name for name in Conjunction.model_fields if name not in ("objects", "relative_position_m")
]


@dataclass(frozen=True)
class ConjunctionTable:
    """Each sequence has one item for each conjunction."""

    columns: Mapping[str, Sequence[Any]]
    """The fields of `Conjunction` by name, less the two below."""
    objects: Sequence[Sequence[Mapping[str, Any]]]
    """The fields of both `ConjunctionObject`, less their states and covariances."""
    numbers: Floats
    """The relative position, and then each object's state and covariance."""

    @classmethod
    def of(cls, conjunctions: Sequence[Conjunction]) -> Self:
        numbers = [
            [
                *one.relative_position_m,
                *(value for each in one.objects for value in each.state + each.covariance),
            ]
            for one in conjunctions
        ]
        return cls(
            {name: [getattr(one, name) for one in conjunctions] for name in _SCALARS},
            [
                [each.model_dump(exclude={"state", "covariance"}) for each in one.objects]
                for one in conjunctions
            ],
            np.reshape(numbers, (-1, _NUMBER_COUNT)),
        )

    @classmethod
    def of_rows(
        cls,
        rows: Sequence[Mapping[str, Any]],
        objects: Sequence[Sequence[Mapping[str, Any]]],
        numbers: bytes,
    ) -> Self:
        """Return the table of some stored rows, whose numbers are joined as `packed` gave them."""
        columns = {name: [row[name] for row in rows] for name in _SCALARS}
        return cls(columns, objects, np.frombuffer(numbers, "<f8").reshape(-1, _NUMBER_COUNT))

    def packed(self) -> list[bytes]:
        """Return each conjunction's numbers, as they are stored."""
        return [row.tobytes() for row in self.numbers.astype("<f8")]

    def __len__(self) -> int:
        return len(self.objects)

    def __iter__(self) -> Iterator[Conjunction]:
        for objects, row, *values in zip(
            self.objects, self.numbers, *self.columns.values(), strict=True
        ):
            numbers, fields = row.tolist(), dict(zip(self.columns, values, strict=True))
            fields["relative_position_m"] = numbers[:3]
            fields["objects"] = [
                {**one, "state": numbers[k : k + 6], "covariance": numbers[k + 6 : k + 27]}
                for one, k in zip(objects, (3, 30), strict=True)
            ]
            yield Conjunction.model_validate(fields)
