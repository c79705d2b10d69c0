"""Curves along a sweep and over time. With several seeds they show means and 95% confidence intervals."""

import collections
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from vacdh._output.figures import clock_unit, shortened
from vacdh._output.palette import look_of, numbered_look
from vacdh._report.charts.labels import BOUND_STYLE, LOGGED_STYLE, axis_title, legend_name, means_and_margins
from vacdh._report.charts.panels import Sweep
from vacdh._report.comparison import Comparison, Runs, value_of
from vacdh._report.finding.words import improvement_in
from vacdh._report.timeline import windows
from vacdh._results.metrics import MEAN, Metric
from vacdh._results.records import Result
from vacdh._results.seeds import Estimate, estimate, grouped, mean_bound

_DASHES = [(5, 2), (6, 2, 1, 2), (2.5, 1.5), (10, 2), (3, 1, 1, 1, 1, 1)]
_TICK_GAP = 0.08
"""The least share of a figure's width between two labels."""
_LEAST_SPAN = 1.0
"""Percent. A shorter axis would make a tie look like a lead."""


def draw_metric(axes: Axes, results: Sequence[Result], sweep: Sweep, metric: Metric) -> None:
    values = [value_of(result, metric) for result in results]
    unit, scale = metric.unit.scale(values)
    _draw_curves(axes, results, sweep, lambda runs: estimate(runs, metric.field), scale)
    bounds = {x: mean_bound(part) for x, part in grouped(results, sweep.value).items() if x is not None}
    points = sorted(
        (x, bound * scale) for x, bound in bounds.items() if bound is not None and x != sweep.apart
    )
    if points and metric is MEAN:
        axes.plot(*zip(*points, strict=True), label="lower bound", **BOUND_STYLE)
    if (logged := (results[0].logged or {}).get(metric.field)) is not None:
        axes.axhline(logged * scale, **LOGGED_STYLE)
    if max(values) > 30 * min(values) > 0:
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set_ylabel(axis_title(metric, unit))


def draw_improvement(
    axes: Axes, results: Sequence[Result], sweep: Sweep, comparison: Comparison | None = None
) -> None:
    """In the comparison's metric; without one, in the mean latency of `results`."""
    comparison = comparison or Comparison(results, MEAN)
    _draw_curves(axes, results, sweep, comparison.improvement, 100)
    low, high = axes.get_ylim()
    if high - low < _LEAST_SPAN:
        axes.set_ylim((low + high - _LEAST_SPAN) / 2, (low + high + _LEAST_SPAN) / 2)
    axes.set_ylabel(improvement_title(comparison))


def improvement_title(comparison: Comparison) -> str:
    baseline = shortened(comparison.baseline_name, 20)
    return f"{improvement_in(comparison.metric).capitalize()} over {baseline} (%)"


def styles(curves: Mapping[str, Sequence[Result]]) -> Iterator[dict[str, Any]]:
    """A policy keeps its look, and its variants get dashes. Configurations of one policy are numbered."""
    variants = collections.Counter[str]()
    for place, (name, (first, *_)) in enumerate(curves.items()):
        is_policy = name.partition(":")[0] == first.label.partition(":")[0]
        look = look_of(first.policy) if is_policy else numbered_look(place)
        style: dict[str, Any] = {
            "color": look.colour,
            "label": legend_name(name, first),
            "marker": look.marker,
        }
        style["zorder"] = 2 + 1 / (place + 1)  # Where curves coincide, the first stays in view.
        if is_policy and name != first.policy:
            style |= {"dashes": _DASHES[variants[first.policy] % len(_DASHES)], "markerfacecolor": "white"}
            variants[first.policy] += 1
        yield style


def _draw_curves(
    axes: Axes,
    results: Sequence[Result],
    sweep: Sweep,
    figure: Callable[[Runs], Estimate | None],
    scale: float,
) -> None:
    curves = grouped(results, sweep.curve)
    for curve, style in zip(curves.values(), styles(curves), strict=True):
        by_value = grouped(curve, sweep.value)
        if xs := sorted(x for x in by_value if x is not None):
            if xs[-1] == sweep.apart:
                xs.insert(-1, np.nan)
            means, margins = means_and_margins(
                [figure(by_value[x]) if x in by_value else None for x in xs], scale
            )
            axes.plot(xs, means, **style)
            axes.vlines(xs, means - margins, means + margins, style["color"], linewidth=1, alpha=0.6)
        else:
            level = means_and_margins([figure(curve)], scale)[0][0]
            axes.plot([0, 0.03, 1], [level] * 3, markevery=[1], transform=axes.get_yaxis_transform(), **style)
    _set_horizontal_axis(axes, sweep, sorted({x for x in map(sweep.value, results) if x is not None}))


def _set_horizontal_axis(axes: Axes, sweep: Sweep, values: list[float]) -> None:
    """Ticks go where the runs are, as far as their labels have room."""
    positive = [value for value in values if value > 0]
    is_even = len(values) > 2 and np.allclose(np.diff(values), values[1] - values[0], rtol=0.3, atol=0)
    if positive and positive[-1] >= 8 * positive[0] and not is_even:
        if len(positive) == len(values):
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.3)
    scale = axes.xaxis.get_transform()
    places = scale.transform(np.array(values, np.float64))
    span = places[-1] - places[0]
    ticks, last = [], -np.inf
    grid = axes.get_gridspec()
    gap = _TICK_GAP * max(2, grid.ncols if grid else 1)
    for value, place in zip(values, places, strict=True):
        if value == sweep.apart or place - last >= gap * span * max(1, len(sweep.tick(value)) / 6):
            ticks.append(value)
            last = place
    axes.set_xticks(ticks, [sweep.tick(value) for value in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    if span:
        axes.set_xlim(*scale.inverted().transform(places[[0, -1]] + span * np.array([-0.07, 0.05])))
    axes.set_xlabel(sweep.title)


def draw_timelines(top: Axes, bottom: Axes, curves: Mapping[str, Runs], metric: Metric) -> None:
    """The metric in each window, above the requests that the window had."""
    series = [windows(runs, metric.field) for runs in curves.values()]
    unit, scale = metric.unit.scale([each.value or 0 for part in series for each in part])
    traffic = windows(next(iter(curves.values())), "requests")
    clock, seconds = clock_unit(traffic[-1].end)
    for part, style in zip(series, styles(curves), strict=True):
        middles = [(each.start + each.end) / 2 / seconds for each in part]
        values = np.array([each.value for each in part], np.float64) * scale
        # A window between two empty ones has no line, and shows only by its marker.
        gaps = np.isnan(np.pad(values, 1, constant_values=np.nan))
        marked = gaps[:-2] & gaps[2:] | (np.arange(len(part)) % max(1, len(part) // 12) == 0)
        top.plot(middles, values, markevery=list(marked), markersize=4, linewidth=1.1, **style)
    if warmup := [each.end for each in traffic if each.is_warmup]:
        top.axvspan(0, warmup[-1] / seconds, color="#eeeeee", zorder=0, label="warm-up")
    top.set(ylabel=axis_title(metric, unit), ylim=(0, None))
    edges = [each.start / seconds for each in traffic] + [traffic[-1].end / seconds]
    bottom.stairs([each.value or 0 for each in traffic], edges, fill=True, color="#bbbbbb")
    bottom.set(xlabel=f"Time since the first request ({clock})", ylabel="Requests\nin a window")
    bottom.set_xlim(edges[0], max(edges[-1], edges[0] + 1e-9))
    bottom.yaxis.set_major_formatter("{x:,.10g}")
