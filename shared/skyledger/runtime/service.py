"""The declaration of a service, from which the command learns its settings and its stages.

Each package under `services/` that has settings or stages declares them once, in its `service.py`.
The command's settings, `serve`, the schemas and the tables in the manual all follow from that.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from skyledger.options import Options

from .stage import Stage

Group = TypeVar("Group", bound=Options)


class Configuration(Protocol):
    """The settings that the user gave, in groups."""

    def of(self, group: type[Group]) -> Group:
        """Return the group of settings that is an instance of this class."""
        ...


@dataclass(frozen=True)
class Service:
    """What one package under `services/` adds to the pipeline."""

    package: str
    """The name of the package, such as `skyledger_decay`."""
    settings: Mapping[str, type[Options]] = field(default_factory=dict)
    """Its groups of settings, by the name of their table in the TOML file."""
    stages: Callable[[Configuration], Sequence[Stage]] = lambda _configuration: ()
    """Builds its stages, in the order that data flows through them.

    This function imports the stages itself. Their numerical code takes half a second to load, which
    a command that only reads the catalogue should not have to wait for.
    """
