"""Let a pickle name modules and classes that are gone. Their objects load as relics, to be migrated."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_PACKAGE = "pyglmm_bridge"


class Relic:
    """An object of a class that no longer exists: its attributes, and nothing else."""


def admit(modules: str, moved: dict[str, str] | None = None) -> None:
    """Stand in for these modules, named from the package and parted by spaces.

    A class there is a Relic, unless `moved` gives its present name in full.
    """
    for name in modules.split():
        module = ModuleType(f"{_PACKAGE}.{name}")
        module.__getattr__ = _finder(module.__name__, moved or {})  # type: ignore[method-assign]
        sys.modules[module.__name__] = module


def _finder(module: str, moved: dict[str, str]) -> Any:
    def find(name: str) -> type:
        if name.startswith("__"):
            raise AttributeError(name)
        if present := moved.get(f"{module}.{name}"):
            home, _, present = present.rpartition(".")
            return getattr(import_module(home), present)
        return Relic

    return find
