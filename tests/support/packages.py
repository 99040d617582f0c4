"""Finds what the packages declare, so that no test has a list of its own to forget."""

import importlib
import pkgutil

from tests.support.needs import ROOT

PACKAGES = sorted(
    path.parent.name
    for pattern in ("shared", "services")
    for path in ROOT.glob(f"{pattern}/*/__init__.py")
)


def members_of_every_module():
    for package in PACKAGES:
        for found in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        ):
            if not found.name.endswith("__main__"):
                yield from vars(importlib.import_module(found.name)).values()


def instances_of(kind):
    return list(
        {id(one): one for one in members_of_every_module() if isinstance(one, kind)}.values()
    )


def subclasses_of(kind):
    classes = instances_of(type)
    return {one for one in classes if kind in one.__mro__[1:]}
