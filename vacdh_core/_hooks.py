"""The pluggy hooks through which a package offers its policies, trace formats and servers."""

import functools
import importlib
import pkgutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

import pluggy

from vacdh_core._names import simplify
from vacdh_core._plugin import Plugin

if TYPE_CHECKING:
    from vacdh_core._formats import TraceFormat
    from vacdh_core._policy import Policy
    from vacdh_core._server import Server

PROJECT = "vacdh"
"""Both the pluggy project and the entry-point group."""

_P = TypeVar("_P", bound=Plugin)
_hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@_hookspec
def vacdh_policies() -> Iterable[type["Policy"]]:  # type: ignore[empty-body]
    """Return the policy classes that this plugin provides."""


@_hookspec
def vacdh_trace_formats() -> Iterable[type["TraceFormat"]]:  # type: ignore[empty-body]
    """Return the trace format classes that this plugin provides."""


@_hookspec
def vacdh_servers() -> Iterable[type["Server"]]:  # type: ignore[empty-body]
    """Return the server classes that this plugin provides."""


def discover(package: str, base: type[_P]) -> list[type[_P]]:
    """Every named subclass of `base` in a module, or in a package's modules: a new file registers itself."""
    return [cls for module in _modules_in(package) for cls in defined_in(module, base)]


@functools.cache
def discover_one(package: ModuleType, name: str, base: type[_P]) -> type[_P] | None:
    """The class of this name, if ``package.FAMILY.NAME`` holds it. No other module is imported."""
    for folder in getattr(package, "__path__", []):
        for path in sorted(Path(folder).glob("*/[a-z]*")):
            if simplify(path.name.removesuffix(".py")) == simplify(name):
                found = discover(f"{package.__name__}.{path.parent.name}.{path.stem}", base)
                if named := [cls for cls in found if simplify(cls.name) == simplify(name)]:
                    return named[0]
    return None


def defined_in(module: ModuleType, base: type[_P]) -> list[type[_P]]:
    """The subclasses of `base` that `module` defines and gives a name."""
    classes = dict.fromkeys(member for member in vars(module).values() if isinstance(member, type))
    return [
        cls
        for cls in classes
        if issubclass(cls, base) and cls.__module__ == module.__name__ and "name" in vars(cls)
    ]


def _modules_in(name: str) -> Iterator[ModuleType]:
    module = importlib.import_module(name)
    yield module
    for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
        if child.name != "__main__":
            yield from _modules_in(f"{name}.{child.name}")
