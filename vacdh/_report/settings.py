"""Works out what a comparison swept, and puts each swept value into words."""

import statistics
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence

import attrs

from vacdh._output.text import as_typed, counted
from vacdh._results.names import short_names
from vacdh._results.records import FailedRun, Result
from vacdh._results.seeds import DIMENSIONS, Setting, grouped, setting_of
from vacdh._scenario.axis import Axis
from vacdh_core import format_duration, format_size
from vacdh_core._driver import MAX_SIZE

Settings = Mapping[Setting, Sequence[Result]]

_AXES = sorted(DIMENSIONS.values(), key=lambda axis: (axis.name == "capacity", axis.is_choice))
"""In the order of a table's headings: the conditions, the choices, and last the capacity."""


@attrs.frozen(eq=False)
class Dimension:
    """Something that was swept: a column's heading in one table, and a row's name in another."""

    field: str
    """The part of a `Setting` that it describes."""
    title: str
    values: Mapping[Setting, str]
    """Each setting's value, in words. Settings that differ in this dimension have different words."""
    phrase: str = "{}"
    """How a value reads where no title stands beside it."""

    @property
    def is_choice(self) -> bool:
        """Whether to look for the best value, as among policies. A larger cache is no such rival."""
        return self.field in DIMENSIONS and DIMENSIONS[self.field].is_choice

    @property
    def noun(self) -> str:
        """The title as a sentence has it."""
        return self.title if self.title.isupper() or self.title.islower() else self.field

    def said(self, setting: Setting) -> str:
        return self.phrase.replace("{}", self.values[setting].replace("\n", " "))


def in_order(results: Sequence[Result]) -> dict[Setting, list[Result]]:
    """The results of each setting. Capacities and latencies rise, and the rest keep the order given."""
    settings = grouped(results, setting_of)
    places: dict[Hashable, int] = {}

    def place(*value: Hashable) -> int:
        return places.setdefault(value, len(places))

    keys = {
        setting: (
            place("trace", setting.trace),
            place("options", setting.options),
            -1 if setting.latency is None else setting.latency,
            *(place(axis.name, getattr(setting, axis.name)) for axis in _AXES[:-1]),
            mean_capacity(part),
        )
        for setting, part in settings.items()
    }
    return {setting: settings[setting] for setting in sorted(settings, key=keys.__getitem__)}


def dimensions_of(settings: Settings) -> list[Dimension]:
    """What differs between the settings, in the order of `in_order`.

    What only follows the trace, such as its default capacity, was not swept.
    """
    by_trace = grouped(settings, lambda setting: setting.trace)

    def varies(field: str) -> bool:
        return any(len({getattr(setting, field) for setting in part}) > 1 for part in by_trace.values())

    found = []
    if len(by_trace) > 1:
        names = short_names(by_trace)
        found.append(Dimension("trace", "Trace", {setting: names[setting.trace] for setting in settings}))
    if varies("options"):
        found.append(_options(settings))
    for axis in _AXES:
        if varies(axis.name):
            found += _IN_DETAIL.get(axis.name, _as_declared)(axis, settings)
    return found


def _as_declared(axis: Axis, settings: Settings) -> Iterator[Dimension]:
    rounded = {setting: axis.in_words(getattr(setting, axis.name)) for setting in settings}
    values = _told_apart(rounded, lambda setting: as_typed(getattr(setting, axis.name)))
    yield Dimension(axis.name, axis.title, values, f"{axis.noun} {{}}")


def _options(settings: Settings) -> Dimension:
    shared = set.intersection(*(set(setting.options) for setting in settings))
    values = {
        setting: " ".join(f"{key}={value}" for key, value in setting.options if (key, value) not in shared)
        for setting in settings
    }
    return Dimension("options", "Options", {setting: text or "default" for setting, text in values.items()})


def _capacities(_: Axis, settings: Settings) -> Iterable[Dimension]:
    counts_objects = all(part[0].capacity_unit == "objects" for part in settings.values())
    values = {setting: setting.capacity for setting in settings}
    if len({setting.trace for setting in settings}) > 1:
        return [Dimension("capacity", "Capacity", values)]
    by_value = grouped(
        (result for part in settings.values() for result in part), lambda r: setting_of(r).capacity
    )
    texts = {given: _capacity_heading(part) for given, part in by_value.items()}
    values = _told_apart(
        {setting: texts[setting.capacity] for setting in settings}, lambda each: each.capacity
    )
    return [Dimension("capacity", "Objects" if counts_objects else "Capacity", values)]


def _capacity_heading(results: Sequence[Result]) -> str:
    """What was asked for, and under it what that came to, if the two read differently."""
    size = capacity_amount(results).removesuffix(" objects").removesuffix(" object")
    return f"{results[0].capacity_given}\n({size})" if _was_converted(results[0]) else size


def _servers(_: Axis, settings: Settings) -> Iterator[Dimension]:
    """A dimension for each parameter that varies, or one for all if there are several kinds of server."""
    given = {setting: part[0].server_parameters for setting, part in settings.items()}
    if len({setting.server.partition(":")[0] for setting in settings}) == 1 and all(given.values()):
        for name in next(iter(given.values())):
            values = {setting: as_typed(parameters.get(name)) for setting, parameters in given.items()}
            if len(set(values.values())) > 1:
                yield Dimension("server", name, values, f"{name}={{}}")
    else:
        yield Dimension("server", "Server", {setting: spaced(setting.server) for setting in settings})


_IN_DETAIL: dict[str, Callable[[Axis, Settings], Iterable[Dimension]]] = {
    "capacity": _capacities,
    "server": _servers,
}


def _told_apart(rounded: dict[Setting, str], exact: Callable[[Setting], str]) -> dict[Setting, str]:
    precise = {setting: exact(setting) for setting in rounded}
    return rounded if len(set(rounded.values())) == len(set(precise.values())) else precise


def spaced(label: str) -> str:
    """A label that can wrap between its parameters."""
    name, *parts = label.split(":")
    return name + "".join(
        (" " if part.partition("=")[0].isidentifier() and "=" in part else ":") + part for part in parts
    )


def mean_capacity(results: Sequence[Result]) -> float:
    """A share may resolve differently under each seed."""
    return statistics.fmean(result.capacity for result in results)


def is_unlimited(result: Result) -> bool:
    return result.capacity >= MAX_SIZE


def amount(capacity: float, unit: str) -> str:
    if capacity >= MAX_SIZE:
        return "unlimited"
    return counted(round(capacity), "object") if unit == "objects" else format_size(round(capacity))


def capacity_amount(results: Sequence[Result], nodes: int = 1) -> str:
    return amount(nodes * mean_capacity(results), results[0].capacity_unit)


def capacity_of(results: Sequence[Result]) -> str:
    """``379.9 MB (10%)``."""
    first, size = results[0], capacity_amount(results)
    if not _was_converted(first):
        return size
    scaled = ", scaled to the sample" if first.sample and not _is_share(first) else ""
    return f"{size} ({first.capacity_given}{scaled})"


def _is_share(result: Result) -> bool:
    given = result.capacity_given
    return given.endswith("%") or (given.startswith(("0.", ".")) and not given[-1].isalpha())


def _was_converted(result: Result) -> bool:
    differs = _is_share(result) or result.capacity_given.lower().endswith("ib") or bool(result.sample)
    return differs and not is_unlimited(result)


def latency_of(result: Result) -> str:
    """``10 ms + size at 1 GB/s``."""
    return ("from the trace" if result.latency is None else format_duration(result.latency)) + latency_extras(
        result
    )


def latency_extras(result: Result) -> str:
    """What a fetch takes beside its constant part. With unit sizes, the transfer is too short to matter."""
    matters = result.bandwidth and result.capacity_unit == "bytes"
    transfer = f" + size at {format_size(result.bandwidth or 0)}/s" if matters else ""
    return (
        transfer
        if result.latency_distribution == "constant"
        else f"{transfer}, {result.latency_distribution}"
    )


def shared_conditions(results: Sequence[Result], *, with_capacity: bool = True) -> str:
    """What all these results have in common: ``capacity 1 GB, fetch latency 10 ms, TTL 60s``."""
    first, settings = results[0], {setting_of(result) for result in results}

    def is_shared(field: str) -> bool:
        return len({getattr(setting, field) for setting in settings}) == 1

    parts, setting = [], setting_of(first)
    nodes = {result.tiers[0]["nodes"] if result.tiers else 1 for result in results}
    each_node = (
        "" if nodes == {1} else f" for each of {max(nodes):,} nodes" if len(nodes) == 1 else " for each node"
    )
    if not (with_capacity and is_shared("capacity")):
        parts += [f"capacities{each_node}"] if each_node else []
    elif not is_shared("trace"):
        parts.append(f"capacity {setting.capacity}{each_node}")
    else:
        parts.append(f"capacity {capacity_of(results)}{each_node}")
        if len(nodes) == 1 and each_node and not is_unlimited(first):
            parts.append(f"{capacity_amount(results, max(nodes))} in all")
    if len({latency_of(result) for result in results}) == 1:
        parts.append(f"fetch latency {latency_of(first)}")
    elif len(extras := {latency_extras(result) for result in results}) == 1 and (extra := extras.pop()):
        parts.append(f"fetches that take the latency{extra}")
    if len(kinds := {each.server.partition(":")[0] for each in settings}) == 1 and not is_shared("server"):
        parts.append(f"server {_shared_part([each.server for each in settings], kinds.pop())}")
    elif is_shared("server") and setting.server != "ideal":
        parts.append(f"server {setting.server}")
    if is_shared("ttl") and setting.ttl != "none":
        parts.append("TTLs from the trace" if setting.ttl == "trace" else f"TTL {setting.ttl}")
    shared = (axis for axis in _AXES if not axis.field and is_shared(axis.name))
    return ", ".join([*parts, *_not_default(first, shared)])


def run_in_words(run: Result | FailedRun) -> str:
    """``lru on web.csv at 1GB, latency 10 ms, TTL 60s``."""
    return ", ".join([f"{run.label} on {run.trace} at {run.capacity_given}", *_not_default(run, _AXES[:-1])])


def _not_default(run: Result | FailedRun, axes: Iterable[Axis]) -> Iterator[str]:
    for axis in axes:
        if (value := axis.of(run)) not in (None, "none", axis.default):
            yield f"{axis.noun} {axis.in_words(value)}"


def _shared_part(labels: Sequence[str], name: str) -> str:
    shared = set.intersection(*(set(label.split(":")[1:]) for label in labels))
    return ":".join([name, *sorted(shared)])
