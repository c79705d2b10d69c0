"""Reads what ``-p`` takes: names, files, classes and instances."""

import itertools
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from vacdh._lists import check_run_count, combinations, listed_values, split_plugins
from vacdh._output.text import without_addresses
from vacdh._plugins import missing_requirement
from vacdh._scenario.policies.spec import PolicySpec, class_of
from vacdh_core import Policy, UsageError, Wrapper
from vacdh_core._driver import (
    Registry,
    check_definition,
    combine,
    describe,
    needs_inner,
    simplify,
    suggestion,
)

_DEFAULT_GROUPS = ("paper", "ours")
_FILE = re.compile(r"([^=]*?\.py)(?::(.*))?", re.DOTALL)
_SETTINGS = re.compile(r"(.*?)(?::([^:=]*=.*))?", re.DOTALL)


def _given_to(policy: Policy) -> str:
    """The arguments that made a policy, with those that are no parameters, and arrays in full."""
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        values = [getattr(policy, field.name) for field in attrs.fields(type(policy)) if field.init]
        return without_addresses(repr(values))


def _without_state(policy: Policy) -> Policy:
    for field in attrs.fields(type(policy)):
        if not field.init and hasattr(field.default, "factory"):
            object.__setattr__(policy, field.name, None)
    return policy


def _create(cls: type[Policy], settings: dict[str, str]) -> Policy:
    """An instance that holds its parameters and no state, since each run makes a copy of its own.

    Whatever its constructor raises is put down to the policy, by name.
    """
    try:
        return _without_state(cls.from_text(settings))
    except UsageError:
        raise
    except (Exception, SystemExit) as error:
        raise UsageError(f"{cls.name} could not be created: {describe(error)}") from error


class PolicyList:
    """Gathers the distinct policies of a sweep, in the order given.

    Told the runs that each will have, it refuses too many variants before it makes them.
    """

    def __init__(self, registry: Registry, runs_of_each: int = 1) -> None:
        self.notices = [f"Not loaded: {failure}." for failure in registry.policies.failures]
        self._registry, self._runs_of_each = registry, runs_of_each
        self._by_label: dict[str, PolicySpec] = {}
        self._by_name: dict[str, PolicySpec] = {}
        self._files: dict[Path, list[type[Policy]]] = {}
        self.unnamed: set[PolicySpec] = set()
        """Those that came with ``all`` or the defaults."""
        self._giving_way: set[PolicySpec] = set()
        """Those of them that leave if the user has one of their name."""

    def __iter__(self) -> Iterator[PolicySpec]:
        return iter(self._by_label.values())

    def add(self, given: Any) -> list[PolicySpec]:
        """Add what `given` stands for; None stands for the paper's policies and ours."""
        entered = [self._enter(spec) for spec in self._read(given)]
        added = [spec for spec in entered if self._by_label.get(spec.label) is spec]
        if not added:
            raise UsageError("No policy was given; `vacdh list-policies` shows them")
        return added

    def _enter(self, spec: PolicySpec) -> PolicySpec:
        cls = type(spec.instance)
        if missing := missing_requirement(cls):
            raise UsageError(missing)
        namesake = self._by_name.setdefault(simplify(cls.name), spec)
        if type(namesake.instance) is not cls:
            if spec in self._giving_way:
                return namesake
            if namesake in self._giving_way:
                del self._by_label[namesake.label], self._by_name[simplify(cls.name)]
                return self._enter(spec)
            origins = f"{namesake.package} and {spec.package}"
            raise UsageError(f"Two policies are named {cls.name!r}, from {origins}; rename one")
        if spec not in self._giving_way:
            self._giving_way.discard(namesake)
        same = self._by_label.setdefault(spec.label, spec)
        if same.instance is not spec.instance and _given_to(same.instance) != _given_to(spec.instance):
            raise UsageError(
                f"Two policies that differ are both {same.label!r}; tell them apart by a parameter"
            )
        return same

    def _read(self, given: Any) -> Iterator[PolicySpec]:
        if given is None:
            yield from self._available(lambda cls: cls.group in _DEFAULT_GROUPS)
        elif isinstance(given, str | os.PathLike):
            for specification in self._split(os.fsdecode(given)):
                yield from self._from_text(specification)
        elif isinstance(given, Policy | type):
            yield self._from_object(given)
        elif isinstance(given, Iterable):
            yield from itertools.chain.from_iterable(map(self._read, given))
        else:
            raise UsageError(f"A policy is a name, a .py file, or a Policy class or instance, not {given!r}")

    def _available(self, is_wanted: Callable[[type[Policy]], bool]) -> Iterator[PolicySpec]:
        for entry in (entry for entry in self._registry.policies if is_wanted(entry.cls)):
            try:
                if missing := missing_requirement(entry.cls):
                    raise UsageError(missing)
                spec = self._spec(_create(entry.cls, {}))
            except UsageError as reason:
                self.notices.append(f"Left out {entry.cls.name}. {reason}")
            else:
                self.unnamed.add(spec)
                self._giving_way.update([spec] if entry.gives_way else [])
                yield spec

    def _from_object(self, given: Any) -> PolicySpec:
        cls: Any = given if isinstance(given, type) else type(given)
        check_definition(cls, Policy)
        named = next(base for base in cls.__mro__ if "name" in vars(base))
        if named is not cls and named.__module__.startswith("vacdh_plugins."):
            raise UsageError(
                f"{cls.__name__} would pass for the built-in {cls.name!r}: "
                f'add name = "my-{cls.name}" to the class'
            )
        return self._spec(_create(cls, {}) if given is cls else given)

    def _spec(self, policy: Policy, file: str | None = None, inner: PolicySpec | None = None) -> PolicySpec:
        cls = class_of(policy)
        spec = PolicySpec(policy, file or cls.__module__, file=file)
        if entry := self._registry.policies.entry_of(cls):
            spec = PolicySpec(policy, f"{entry.package} {entry.version}".strip(), installed=True)
        if isinstance(policy, Wrapper) and cls is not type(policy):
            inner = inner or self._spec(policy.inner)
            package = " and ".join(dict.fromkeys([spec.package, inner.package]))
            return attrs.evolve(spec, package=package, inner=inner)
        return spec

    def _split(self, text: str) -> list[str]:
        """Split at the commas that start a policy. The others list the values of a parameter."""
        if Path(text).suffix == ".py" and os.path.isfile(text):  # noqa: PTH113 - never raises
            return [text]
        return split_plugins(text, "--policy", self._starts_policy)

    def _starts_policy(self, piece: str) -> bool:
        return bool(
            self._filters_in(piece) or _FILE.fullmatch(piece) or self._is_name(piece.partition(":")[0])
        )

    def _is_name(self, name: str) -> bool:
        return simplify(name) in ("all", *self._by_name) or name in self._registry.policies

    def _from_text(self, specification: str) -> Iterator[PolicySpec]:
        name, _, settings = specification.partition(":")
        if (found := self._filters_in(specification)) and not self._is_name(name):
            yield from self._filtered(*found)
        elif match := _FILE.fullmatch(specification):
            classes, settings = self._in_file(match[1], match[2] or "")
            classes = [cls for cls in classes if not needs_inner(cls)] or classes
            yield from (self._spec(each, match[1]) for cls in classes for each in self._vary(cls, settings))
        elif simplify(name) == "all":
            if settings:
                raise UsageError("'all' takes no parameters; list the policies that should have them")
            yield from self._available(lambda cls: True)
        elif (known := self._by_name.get(simplify(name))) and not (known.installed or self._is_held(name)):
            yield from (
                attrs.evolve(known, instance=each) for each in self._vary(type(known.instance), settings)
            )
        else:
            yield from map(self._spec, self._vary(self._registry.policies.find(name).cls, settings))

    def _filters_in(self, specification: str) -> tuple[list[Any], str | None, str] | None:
        """Split ``FILTER+REST`` into the filter's classes, its file and the rest. A path may hold a + too."""
        for plus in re.finditer(r"\+", specification.partition("=")[0]):
            front, rest = specification[: plus.start()], specification[plus.end() :]
            classes = [entry.cls for entry in self._registry.policies.wrappers()]
            classes, file = [cls for cls in classes if simplify(cls.name) == simplify(front)], None
            if (match := _FILE.fullmatch(front)) and os.path.isfile(file := match[1]):  # noqa: PTH113
                defined = [cls for cls in self._in_file(match[1], "")[0] if needs_inner(cls)]
                classes = [cls for cls in defined if simplify(match[2] or "") in ("", simplify(cls.name))]
            if classes:
                return classes, file, rest
        return None

    def _filtered(self, filters: list[type[Wrapper]], file: str | None, rest: str) -> Iterator[PolicySpec]:
        match = _SETTINGS.fullmatch(rest)
        assert match
        for wrapper, inner in itertools.product(filters, self._from_text(match[1])):
            for each in self._vary(combine(wrapper, type(inner.instance)), match[2] or ""):
                yield self._spec(each, file, inner)

    def _is_held(self, name: str) -> bool:
        holders = (entry.cls for entry in self._registry.policies if not entry.gives_way)
        return any(simplify(cls.name) == simplify(name) for cls in holders)

    def _in_file(self, file: str, rest: str) -> tuple[list[type[Policy]], str]:
        """The classes and the settings that ``FILE[:NAME][:key=value]`` gives."""
        path = Path(file).resolve()
        if path not in self._files:
            self._files[path] = self._registry.load_file(file)
        name, _, settings = rest.partition(":")
        if not name or "=" in name:
            return self._files[path], rest
        if named := [cls for cls in self._files[path] if simplify(cls.name) == simplify(name)]:
            return named, settings
        offer = suggestion(name, (cls.name for cls in self._files[path]))
        raise UsageError(f"{file} has no policy {name!r}. {offer}")

    def _vary(self, cls: type[Policy], settings: str) -> Iterator[Policy]:
        """An instance for each combination of the listed values."""
        choices = listed_values(settings)
        variants = math.prod(map(len, choices.values()))
        if variants > 1:  # One alone may be in the list already, as the baseline often is.
            check_run_count((len(self._by_label) + variants) * self._runs_of_each)
        later_words = {word for values in choices.values() for word in values[1:] if word[:1].isalpha()}
        for chosen in combinations(choices):
            try:
                yield _create(cls, chosen)
            except UsageError as error:
                for word in later_words.intersection(chosen.values()):
                    installed = (entry.cls.name for entry in self._registry.policies)
                    offer = suggestion(word, ["all", *self._by_name, *installed])
                    raise UsageError(f"{error}. Nor is {word!r} a policy. {offer}") from error
                raise
