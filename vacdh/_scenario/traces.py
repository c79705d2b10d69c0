"""The traces of a sweep, before they are read."""

import collections
import contextlib
import os
from typing import Any

import attrs

from trace_formats import Synthetic
from vacdh._scenario.capacities import Capacity
from vacdh._scenario.policies import label_of
from vacdh._traces.options import TraceOptions
from vacdh._traces.sources import as_source, in_one_go, is_rereadable, name_of, open_source
from vacdh._traces.trace import Trace
from vacdh_core import TraceError, UsageError
from vacdh_core._driver import Registry

_PAPERS_OBJECTS = ("objects", "sizes", "min_size", "max_size")


@attrs.frozen(eq=False)
class TraceSpec:
    """One trace of a sweep. Several sources are joined into it."""

    name: str
    sources: tuple[Any, ...] = attrs.field(repr=False)  # A URL may hold a password, and Dask logs its tasks.
    options: TraceOptions

    @property
    def texts(self) -> list[str] | None:
        """What to give on the command line, without a URL's secrets; None for data in memory."""
        if all(isinstance(source, str | os.PathLike | Synthetic) for source in self.sources):
            return ["-" if each == "-" else _name_of(each) for each in self.sources]
        return None

    @property
    def is_drawn(self) -> bool:
        """Whether each seed is known to give other requests. A format may turn out to draw as well."""
        return bool(self.options.sample) or any(isinstance(source, Synthetic) for source in self.sources)

    @property
    def rereadable(self) -> bool:
        return all(map(is_rereadable, self.sources))

    @property
    def default_capacity(self) -> Capacity:
        is_papers = not self.options.ignore_size and all(
            isinstance(source, Synthetic) and getattr(source, name) == getattr(Synthetic(), name)
            for source in self.sources
            for name in _PAPERS_OBJECTS
        )
        return Capacity.parse("500MB" if is_papers else "10%", is_default=True)

    def for_seed(self, seed: int, registry: Registry) -> Trace:
        sources = tuple(
            attrs.evolve(source, seed=source.seed + seed) if isinstance(source, Synthetic) else source
            for source in self.sources
        )
        return Trace(sources, attrs.evolve(self.options, seed=seed), registry)

    def format_name(self, registry: Registry) -> str | None:
        """That of the first source, if it can be seen before the trace is read."""
        if self.rereadable:
            with (
                contextlib.suppress(TraceError),
                open_source(self.sources[0], self.options, registry) as reading,
            ):
                return str(reading.format.name)
        return None

    def check(self, registry: Registry) -> None:
        """Read the first rows of each source, so that a wrong name does not wait for hours to be noticed."""
        for source in filter(is_rereadable, [*self.sources[:1], *in_one_go(self.sources[1:])]):
            with open_source(source, self.options, registry) as reading:
                next(iter(reading), None)


def trace_specs(given: Any, options: TraceOptions, concat: bool) -> list[TraceSpec]:
    """One spec for each trace given, or one for all. None stands for the paper's workload."""
    sources = [as_source(item) for item in _items(given)]
    if sum(isinstance(source, str) and source == "-" for source in sources) > 1:
        raise UsageError("Standard input can be read only once; give - a single time")
    specs, uses = [], collections.Counter[str]()
    for group in [sources] if concat else [[source] for source in sources]:
        name = " + ".join(map(_name_of, group))
        uses[name] += 1
        specs.append(TraceSpec(name if uses[name] == 1 else f"{name} ({uses[name]})", tuple(group), options))
    return specs


def _name_of(source: Any) -> str:
    return label_of(source) if isinstance(source, Synthetic) else name_of(source)


def _items(given: Any) -> list[Any]:
    if given is None:
        return [Synthetic()]
    if not isinstance(given, list | tuple):
        return [given]
    if not given:
        raise UsageError("The list of traces is empty")
    if any(isinstance(item, int | float) for item in given):
        raise UsageError('A list holds several traces; give one trace\'s ids as {"id": [...]} or an array')
    if isinstance(given, tuple) and len(given) > 1 and all(getattr(item, "ndim", 0) == 1 for item in given):
        raise UsageError(
            'A tuple of arrays is ambiguous; give one trace\'s columns as {"time": ..., "id": ..., '
            '"size": ...}, or several traces as a list'
        )
    return list(given)
