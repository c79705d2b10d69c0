"""Works out what a comparison swept, and puts each swept value into words."""

import itertools
import re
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
_TTLS = {"trace": "TTLs from the trace", "log": "TTLs as the log shows"}
MARKS = {
    "*": "sees future requests, so no real cache can run it; it is not a lower bound",
    "+": "this project's own policy, not the paper's",
    "~": "ran in Python, not compiled",
}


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
        return self.title if self.title.isupper() else self.title.lower()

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
            describe = _by_parameter if _has_parameters(axis, settings) else _as_declared
            found += _capacities(settings) if axis.name == "capacity" else describe(axis, settings)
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


def _capacities(settings: Settings) -> Iterable[Dimension]:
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
    return [Dimension("capacity", "Capacity", values)]


def _capacity_heading(results: Sequence[Result]) -> str:
    """What was asked for, and under it what that came to, if the two read differently."""
    size = capacity_amount(results)
    return f"{results[0].capacity_given}\n({size})" if _was_converted(results[0]) else size


def _parameters(label: str) -> tuple[str, dict[str, str]]:
    """Of ``nginx:lock=on`` or ``workers=8:queue=16``. Several tiers are one name."""
    if "/" in label:
        return spaced(label), {}
    words = spaced(label).split(" ")
    name = " ".join(word for word in words if "=" not in word)
    return name, dict(word.split("=", 1) for word in words if "=" in word)


def _by_parameter(axis: Axis, settings: Settings) -> Iterator[Dimension]:
    """A dimension for each parameter that varies, or one for all if there are several kinds."""
    labels = {setting: axis.in_words(getattr(setting, axis.name)) for setting in settings}
    names = {setting: _parameters(label)[0] for setting, label in labels.items()}
    given = {setting: _parameters(label)[1] for setting, label in labels.items() if label != "none"}
    is_server = axis.name == "server"
    if is_server and all(part[0].server_parameters for part in settings.values()):
        given = {setting: part[0].server_parameters for setting, part in settings.items()}
    phrase = "{}" if is_server else f"{axis.noun} {{}}"
    if len({names[setting] for setting in given}) > 1 or not any(given.values()):
        yield Dimension(axis.name, axis.title, {at: spaced(label) for at, label in labels.items()}, phrase)
        return
    if len(given) < len(labels):
        yield Dimension(axis.name, axis.title, {at: name or "limited" for at, name in names.items()}, phrase)
    for key in dict.fromkeys(key for parameters in given.values() for key in parameters):
        values = {setting: as_typed(parameters.get(key, "default")) for setting, parameters in given.items()}
        if len(set(values.values())) > 1:
            title = f"{axis.noun} {key}" if names[next(iter(given))] and not is_server else key
            yield Dimension(axis.name, title, dict.fromkeys(settings, "-") | values, f"{title}={{}}")


def _has_parameters(axis: Axis, settings: Iterable[Setting]) -> bool:
    return axis.name == "server" or any(
        re.match(r"([\w-]+:)?[\w-]+=", str(getattr(at, axis.name))) for at in settings
    )


def _told_apart(rounded: dict[Setting, str], exact: Callable[[Setting], str]) -> dict[Setting, str]:
    precise = {setting: exact(setting) for setting in rounded}
    return rounded if len(set(rounded.values())) == len(set(precise.values())) else precise


def spaced(label: str) -> str:
    """A label that can wrap between its parameters."""
    name, *parts = label.split(":")
    return name + "".join(
        (" " if part.partition("=")[0].isidentifier() and "=" in part else ":") + part for part in parts
    )


def marks_of(result: Result) -> str:
    return "".join(
        itertools.compress(MARKS, (result.sees_future, result.group == "ours", not result.compiled))
    )


def policy_name(result: Result) -> str:
    return f"{spaced(result.label)} {marks_of(result)}".rstrip()


def mean_capacity(results: Sequence[Result]) -> float:
    """A share may resolve differently under each seed."""
    return statistics.fmean(result.capacity for result in results)


def is_unlimited(result: Result) -> bool:
    return result.capacity >= MAX_SIZE


def amount(capacity: float, unit: str) -> str:
    if capacity >= MAX_SIZE:
        return "unlimited"
    return (
        format_size(round(capacity)) if unit == "bytes" else counted(round(capacity), unit.removesuffix("s"))
    )


def capacity_amount(results: Sequence[Result], nodes: int = 1) -> str:
    """Each server reads a size such as ``1m`` in its own units, and a mean of those would be neither's."""
    if len({(each.seed, each.capacity) for each in results}) > len({each.seed for each in results}):
        return results[0].capacity_given if nodes == 1 else f"{nodes:,} times {results[0].capacity_given}"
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

    setting = setting_of(first)
    parts = _shared_capacity(results, is_shown=with_capacity and is_shared("capacity"))
    if len({latency_of(result) for result in results}) == 1:
        parts.append(f"fetch latency {latency_of(first)}")
    elif len(extras := {latency_extras(result) for result in results}) == 1 and (extra := extras.pop()):
        parts.append(f"fetches that take the latency{extra}")
    parts += _shared_parameters(DIMENSIONS["server"], settings)
    if is_shared("ttl") and setting.ttl != "none":
        parts.append(_TTLS.get(setting.ttl, f"TTL {setting.ttl}"))
    for axis in _AXES:
        if not axis.field and _has_parameters(axis, settings):
            parts += _shared_parameters(axis, settings)
        elif not axis.field and is_shared(axis.name):
            parts += _not_default(first, [axis])
    return ", ".join(parts)


def _shared_capacity(results: Sequence[Result], *, is_shown: bool) -> list[str]:
    nodes, *others = {result.tiers[0]["nodes"] if result.tiers else 1 for result in results}
    each_node = " for each node" if others else f" for each of {nodes:,} nodes" if nodes > 1 else ""
    if not is_shown:
        return [f"capacities{each_node}"] if each_node else []
    if len({result.trace for result in results}) > 1:
        return [f"capacity {results[0].capacity_given}{each_node}"]
    total = (
        []
        if others or nodes == 1 or is_unlimited(results[0])
        else [f"{capacity_amount(results, nodes)} in all"]
    )
    return [f"capacity {capacity_of(results)}{each_node}", *total]


def _shared_parameters(axis: Axis, settings: Iterable[Setting]) -> Iterator[str]:
    """What is left of the axis's values once `_by_parameter` has taken what varies."""
    labels = {axis.in_words(getattr(setting, axis.name)) for setting in settings}
    (name, first), *others = map(_parameters, sorted(labels - {"none"}))
    shared = [
        f"{key}={value}" for key, value in first.items() if all(at.get(key) == value for _, at in others)
    ]
    if all(other == name for other, _ in others) and (shared or name not in ("", "ideal")):
        noun = f"{axis.noun} (if any)" if "none" in labels else axis.noun
        yield f"{noun} {':'.join(filter(None, [name, *shared]))}"


def run_in_words(run: Result | FailedRun) -> str:
    """``lru on web.csv at 1GB, latency 10 ms, TTL 60s``."""
    return ", ".join([f"{run.label} on {run.trace} at {run.capacity_given}", *_not_default(run, _AXES[:-1])])


def _not_default(run: Result | FailedRun, axes: Iterable[Axis]) -> Iterator[str]:
    for axis in axes:
        if (value := axis.of(run)) not in (None, "none", axis.default, axis.unless_given):
            yield f"{axis.noun} {axis.in_words(value)}"
