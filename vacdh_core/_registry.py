"""Finds the installed policies, formats and servers. A broken plugin is recorded, and stops nothing else."""

import contextlib
import functools
import hashlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import attrs
import pluggy

from vacdh_core import _hooks
from vacdh_core._errors import UsageError
from vacdh_core._mistakes import describe
from vacdh_core._names import simplify, suggestion
from vacdh_core._plugin import Plugin, check_definition
from vacdh_core._policy import Policy
from vacdh_core._server import Server
from vacdh_core._wrapper import combine, needs_inner

if TYPE_CHECKING:
    from vacdh_core._formats import TraceFormat

_P = TypeVar("_P", bound=Plugin)


@attrs.frozen
class Entry(Generic[_P]):
    """A plugin's class, and the distribution that provides it."""

    cls: type[_P]
    package: str
    version: str
    gives_way: bool = False
    """True for a built-in added since version 0.1: a user's plugin may have had the name first."""


@attrs.frozen
class Failure:
    """A plugin that could not be loaded, or a name that several claim."""

    name: str
    package: str
    reason: str

    def __str__(self) -> str:
        return f"plugin {self.name!r} of {self.package}: {self.reason}"


class Catalogue(Generic[_P]):
    """The plugins of one kind, by name. A name that two claim belongs to neither, unless one gives way.

    Importing all is a good part of a short run. So where all `are_built_in`, a name imports only its own.
    """

    def __init__(
        self,
        kind: str,
        collect: Callable[[list[Failure]], list[Entry[_P]]],
        built_in: Callable[[str], Entry[_P] | None] | None,
    ) -> None:
        self.kind, self.are_built_in = kind, built_in is not None
        self._collect, self._built_in = collect, built_in
        self.failures: list[Failure] = []
        if not built_in:
            _ = self._claims

    @functools.cached_property
    def _claims(self) -> dict[str, list[Entry[_P]]]:
        entries, by_name = self._collect(self.failures), dict[str, list[Entry[_P]]]()
        held = {simplify(entry.cls.name) for entry in entries if not entry.gives_way}
        for entry in sorted(entries, key=lambda entry: entry.cls.name):
            if entry.gives_way and simplify(entry.cls.name) in held:
                continue
            claims = by_name.setdefault(simplify(entry.cls.name), [])
            if all(entry.cls is not other.cls for other in claims):
                claims.append(entry)
        self.failures += [_clash(claims) for claims in by_name.values() if len(claims) > 1]
        return by_name

    def _claims_to(self, name: str) -> list[Entry[_P]]:
        entry = self._built_in(name) if self._built_in and "_claims" not in vars(self) else None
        return [entry] if entry else self._claims.get(simplify(name), [])

    def __contains__(self, name: str) -> bool:
        """Whether iterating gives a plugin of this name."""
        return [needs_inner(entry.cls) for entry in self._claims_to(name)] == [False]

    def entry_of(self, cls: type[_P]) -> Entry[_P] | None:
        """None if the class is not installed."""
        claims = self._claims_to(cls.name)
        return claims[0] if [entry.cls for entry in claims] == [cls] else None

    def __iter__(self) -> Iterator[Entry[_P]]:
        return (entry for entry in self._entries() if not needs_inner(entry.cls))

    def wrappers(self) -> list[Entry[Any]]:
        """Those that go in front of a policy, which iterating leaves out."""
        return [entry for entry in self._entries() if needs_inner(entry.cls)]

    def _entries(self) -> Iterator[Entry[_P]]:
        return (claims[0] for claims in self._claims.values() if len(claims) == 1)

    def find(self, name: str) -> Entry[_P]:
        claims = self._claims_to(name)
        if not claims and "+" in name and self.wrappers():
            return self._find_pair(*name.split("+", 1))
        if not claims:
            offer = suggestion(name, (entry.cls.name for entry in self._entries()))
            broken = "".join(f" Not loaded: {failure}." for failure in self.failures)
            raise UsageError(f"Unknown {self.kind} {name!r}. {offer}{broken}")
        if len(claims) > 1:
            raise UsageError(str(_clash(claims)))
        return claims[0]

    def _find_pair(self, front: str, behind: str) -> Entry[Any]:
        wrapper: Entry[Any] = self.find(front)
        inner: Entry[Any] = self.find(behind)
        if not needs_inner(wrapper.cls):
            names = ", ".join(entry.cls.name for entry in self.wrappers())
            raise UsageError(f"{front!r} cannot go in front of a policy. The filters are {names}")
        return attrs.evolve(inner, cls=combine(wrapper.cls, inner.cls))

    def create(self, specification: str) -> _P:
        """Make an instance from ``name:key=value:key=value``."""
        name, _, settings = specification.partition(":")
        return self.find(name).cls.from_text(split_settings(settings))


def split_settings(text: str) -> dict[str, str]:
    """Split ``key=value:key=value``. A value may hold colons, as a path or a time format does."""
    settings: dict[str, str] = {}
    key = None
    for part in text.split(":") if text else []:
        name, equals, value = part.partition("=")
        if equals:
            key = name.strip()
            if simplify(key) in map(simplify, settings):
                raise UsageError(f"{key!r} is set twice in {text!r}")
            settings[key] = value
        elif key is None:
            raise UsageError(f"{part!r} needs a value: write {part or 'NAME'}=VALUE")
        else:
            settings[key] += f":{part}"
    return settings


def _clash(claims: list[Entry[_P]]) -> Failure:
    return Failure(
        claims[0].cls.name,
        " and ".join(entry.package for entry in claims),
        "several plugins claim this name; rename or uninstall one, or switch outside plugins off",
    )


class Registry:
    """The plugins of the installed packages, each kind loaded when first asked for."""

    def __init__(self, outside_plugins: bool = True) -> None:
        self._manager = pluggy.PluginManager(_hooks.PROJECT)
        self._manager.add_hookspecs(_hooks)
        self._origins: dict[object, tuple[str, str, str]] = {}
        self._failures: list[Failure] = []
        for point in metadata.entry_points(group=_hooks.PROJECT):
            assert point.dist is not None
            about = point.dist.metadata
            if outside_plugins or about["Name"] == _hooks.PROJECT:
                with _recording_failure(self._failures, point.name, about["Name"]), _fresh_imports():
                    self.register(point.load(), point.name, about["Name"], about["Version"])

    def register(self, plugin: object, name: str, package: str, version: str = "") -> None:
        """Add a module or object that implements the hooks."""
        if self._manager.is_registered(plugin):
            return
        self._manager.register(plugin, f"{package}:{name}")
        try:
            self._manager.check_pending()
            if not self._manager.get_hookcallers(plugin):
                raise UsageError(
                    "it has no vacdh_policies, vacdh_trace_formats or vacdh_servers marked with @hookimpl"
                )
        except Exception:
            self._manager.unregister(plugin)
            raise
        self._origins[plugin] = name, package, version
        for catalogue in ("policies", "formats", "servers"):
            vars(self).pop(catalogue, None)

    @functools.cached_property
    def policies(self) -> Catalogue[Policy]:
        return self._collect("policy", self._manager.hook.vacdh_policies, Policy)

    @functools.cached_property
    def formats(self) -> "Catalogue[TraceFormat]":
        from vacdh_core._formats import TraceFormat

        return self._collect("format", self._manager.hook.vacdh_trace_formats, TraceFormat)

    @functools.cached_property
    def servers(self) -> Catalogue[Server]:
        return self._collect("server", self._manager.hook.vacdh_servers, Server)

    def _collect(self, kind: str, hook: pluggy.HookCaller, base: type[_P]) -> Catalogue[_P]:
        hooks = hook.get_hookimpls()

        def entry(cls: type[_P], plugin: object) -> Entry[_P]:
            _, package, version = self._origins[plugin]
            check_definition(cls, base)
            gives_way = package == _hooks.PROJECT and cls.name not in getattr(plugin, "_RESERVED_NAMES", ())
            return Entry(cls, package, version, gives_way)

        def every(failures: list[Failure]) -> list[Entry[_P]]:
            entries = []
            failures += self._failures
            for each in hooks:  # One plugin at a time, to know whose classes these are and whose failure.
                name, package, _ = self._origins[each.plugin]
                with _recording_failure(failures, name, package):
                    for cls in each.function() or ():  # type: ignore[attr-defined]
                        with _recording_failure(failures, name, package):
                            entries.append(entry(cls, each.plugin))
            return entries

        def built_in(name: str) -> Entry[_P] | None:
            cls = _hooks.discover_one(hooks[0].plugin, name, base)  # type: ignore[arg-type]
            return entry(cls, hooks[0].plugin) if cls else None

        is_alone = [self._origins[each.plugin][1] for each in hooks] == [
            _hooks.PROJECT
        ] and not self._failures
        return Catalogue(kind, every, built_in if is_alone else None)

    def load_file(self, path: str | os.PathLike[str]) -> list[type[Policy]]:
        """The policies that a Python file defines. It may import the files beside it."""
        file = Path(path).resolve()
        if not file.is_file():
            raise UsageError(f"{path}: no such policy file")
        module = ModuleType(f"{file.stem}_{hashlib.sha256(os.fsencode(file)).hexdigest()[:8]}")
        module.__file__ = str(file)
        sys.modules[module.__name__] = module
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
        try:
            with _fresh_imports():
                exec(compile(file.read_bytes(), file, "exec"), vars(module))
            policies = _hooks.defined_in(module, Policy)
            for policy in policies:
                check_definition(policy, Policy)
        except (Exception, SystemExit) as error:
            raise UsageError(f"{path} failed to load: {_describe(error)}") from error
        if not policies:
            raise UsageError(f'{path} defines no policy: subclass vacdh_core.Policy and set name = "..."')
        return policies


@contextlib.contextmanager
def _recording_failure(failures: list[Failure], name: str, package: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        failures.append(Failure(name, package, _describe(error)))


@contextlib.contextmanager
def _fresh_imports() -> Iterator[None]:
    """Leave no bytecode behind: Python takes it for current after an edit of equal size within a second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def _describe(error: BaseException) -> str:
    if isinstance(error, UsageError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    top_level = [frame for frame in frames if frame.name == "<module>"]
    place = f" ({top_level[-1].filename}, line {top_level[-1].lineno})" if top_level else ""
    return f"{describe(error)}{place}"
