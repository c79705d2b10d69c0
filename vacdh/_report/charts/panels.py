"""Which charts suit what a comparison swept."""

import re
from collections.abc import Callable, Iterator, Sequence

import attrs

from vacdh._output.figures import shortened
from vacdh._report.comparison import Comparison
from vacdh._report.settings import (
    capacity_amount,
    is_unlimited,
    latency_extras,
    mean_capacity,
    shared_conditions,
)
from vacdh._results.names import short_names
from vacdh._results.records import Result
from vacdh._results.seeds import grouped, setting_of
from vacdh_core import format_duration


@attrs.frozen
class Sweep:
    """What a horizontal axis shows."""

    title: str
    value: Callable[[Result], float | None]
    """None for a policy that the sweep does not touch."""
    tick: Callable[[float], str]
    curve: Callable[[Result], str] = lambda result: result.label
    """The name of the curve that a result lies on."""
    apart: float | None = None
    """Where an unlimited cache is drawn. No line leads to it, since the axis is not to scale there."""
    field: str = ""
    """The dimension along it, if it is one."""


@attrs.frozen
class Panel:
    """Results that share a chart: curves along a sweep or over time, or else bars."""

    title: str
    comparison: Comparison
    sweep: Sweep | None = None
    over_time: bool = False

    def configuration(self, result: Result) -> str:
        """What differs within the panel, besides the policy and what the horizontal axis shows."""
        others = (at for at in self.comparison.dimensions if not self.sweep or at.field != self.sweep.field)
        return ", ".join(each.said(setting_of(result)) for each in others)

    def configurations(self) -> list[str]:
        return list(dict.fromkeys(self.configuration(part[0]) for part in self.comparison.settings.values()))


def over_latency(results: Sequence[Result]) -> Sweep:
    extras = latency_extras(results[0]).lstrip(" ,")
    return Sweep(
        f"Fetch latency ({extras})" if extras else "Fetch latency",
        lambda result: result.latency,
        format_duration,
        field="latency",
    )


def over_parameter(policy: str, name: str) -> Sweep:
    def value(result: Result) -> float | None:
        given = result.parameters.get(name)
        is_number = isinstance(given, int | float) and not isinstance(given, bool)
        return given if result.policy == policy and is_number else None

    def curve(result: Result) -> str:
        return (
            result.label if value(result) is None else re.sub(rf":{re.escape(name)}=[^:]*", "", result.label)
        )

    return Sweep(shortened(f"{name} of {policy}"), value, "{:,.10g}".format, curve)


def panels_of(comparison: Comparison) -> Iterator[Panel]:
    """For each trace, the charts of what was swept, after those of its timelines."""
    traces = grouped(comparison.results, lambda result: result.trace)
    for name, results in zip(short_names(traces).values(), traces.values(), strict=True):
        whole = Comparison(results, comparison.metric)
        capacities = {setting.capacity for setting in whole.settings}
        latencies = {setting.latency for setting in whole.settings}
        if timed := [result for result in results if result.timeline]:
            for title, part in _parts(name, Comparison(timed, comparison.metric)):
                yield Panel(title, part, over_time=True)
            if not (whole.dimensions or whole.compares_policies):
                continue
        if len(latencies) > len(capacities) and None not in latencies:
            for title, part in _parts(name, whole, "latency"):
                yield Panel(title, part, over_latency(part.results))
        elif len(capacities) > 1:
            for title, part in _parts(name, whole, "capacity"):
                yield Panel(title, part, _over_capacity(part.results))
        else:
            for title, part in _parts(name, whole, *(each.field for each in whole.dimensions)):
                sweeps = [] if part.dimensions else list(_swept_parameters(part.results))
                yield from [Panel(title, part, sweep) for sweep in sweeps] or [Panel(title, part)]


def _parts(name: str, whole: Comparison, *drawn: str) -> Iterator[tuple[str, Comparison]]:
    """The results of each chart, in which only the `drawn` fields vary.

    Where there is just one policy, the configurations take the policies' place and share a chart.
    """

    others = [each for each in whole.dimensions if each.field not in drawn and whole.compares_policies]
    for settings in grouped(whole.settings, lambda at: tuple(each.values[at] for each in others)).values():
        results = [result for setting in settings for result in whole.settings[setting]]
        options = [each.said(settings[0]) for each in others if each.field == "options"]
        policy = [] if len({result.label for result in results}) > 1 else [results[0].label]
        about = ", ".join(filter(None, [*policy, shared_conditions(results), *options]))
        yield (
            f"{shortened(name, 60)}: {shortened(about, 240)}".rstrip(": "),
            Comparison(results, whole.metric),
        )


def _over_capacity(results: Sequence[Result]) -> Sweep:
    parts = grouped(results, lambda result: setting_of(result).capacity)
    sizes = {given: mean_capacity(part) for given, part in parts.items() if not is_unlimited(part[0])}
    least, most = min(sizes.values(), default=1), max(sizes.values(), default=1)
    apart = most * max(1.5, (most / least) ** 0.3)
    unit = results[0].capacity_unit
    names = {size: capacity_amount(parts[given]) for given, size in sizes.items()}

    def tick(size: float) -> str:
        if size == apart:
            return "\N{INFINITY}"
        return names.get(size, "") if unit == "bytes" else f"{size:,.0f}"

    title = "Capacity" if unit == "bytes" else f"Capacity ({unit})"
    return Sweep(
        title,
        lambda result: sizes.get(setting_of(result).capacity, apart),
        tick,
        apart=apart,
        field="capacity",
    )


def _swept_parameters(results: Sequence[Result]) -> Iterator[Sweep]:
    """For each policy, the numeric parameter that takes the most values along one curve, if any varies."""
    for policy, variants in grouped(results, lambda result: result.policy).items():
        sweeps = [over_parameter(policy, name) for name in variants[0].parameters]
        lengths = [_longest_curve(variants, sweep) for sweep in sweeps]
        if max(lengths, default=0) > 1:
            yield sweeps[lengths.index(max(lengths))]


def _longest_curve(results: Sequence[Result], sweep: Sweep) -> int:
    return max(len(set(map(sweep.value, curve)) - {None}) for curve in grouped(results, sweep.curve).values())
