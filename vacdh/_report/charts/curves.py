"""Curves along a sweep and over time. With several seeds they show means and 95% confidence intervals."""

import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from vacdh._output.charts import RoomyTicks, drawn_name
from vacdh._output.figures import clock_unit, shortened
from vacdh._output.palette import BLACK, ROSE, Look, looks_of
from vacdh._output.text import listed
from vacdh._report.charts.panels import Sweep
from vacdh._report.comparison import Comparison, Runs, value_of
from vacdh._report.finding.words import improvement_in
from vacdh._report.timeline import windows
from vacdh._results.metrics import MEAN, Metric
from vacdh._results.records import Result
from vacdh._results.seeds import Estimate, estimate, grouped, mean_bound, setting_of

BOUND_STYLE: dict[str, Any] = {"color": BLACK, "dashes": (1, 2), "linewidth": 1.2, "label": "lower bound"}
LOGGED_STYLE: dict[str, Any] = {"color": ROSE, "dashes": (4, 2), "linewidth": 1.2, "label": "as logged"}
_LEAST_SPAN = 1.0
"""Percent. A shorter axis would make a tie look like a lead."""
_ALWAYS_SHOWN = 30
"""Percent. An improvement or a loss of up to this is never taken for an outlier."""
_COINCIDING = 0.012
"""The share of an axis within which one curve hides another."""


def legend_name(label: str, result: Result) -> str:
    return drawn_name(label) + (" (sees the future)" if result.sees_future else "")


def style_of(name: str, result: Result, looks: Mapping[str, Look]) -> dict[str, Any]:
    return {"color": looks[name].colour, "marker": looks[name].marker, "label": legend_name(name, result)}


def scale_of(metric: Metric, values: Iterable[float | None]) -> tuple[str, float]:
    """The title of an axis, and what its values are to be multiplied by."""
    unit, scale = metric.unit.scale(filter(None, values))
    return f"{metric.heading} ({unit})" if unit else metric.heading, scale


def means_and_margins(found: Sequence[Estimate | None], scale: float) -> tuple[Any, Any]:
    """As arrays. A mean that is missing leaves a gap."""
    means = np.array([each.mean if each else np.nan for each in found])
    return scale * means, scale * np.array([(each and each.margin) or 0.0 for each in found])


def draw_metric(
    axes: Axes, curves: Mapping[str, Runs], looks: Mapping[str, Look], sweep: Sweep, metric: Metric
) -> None:
    results = [result for part in curves.values() for result in part]
    values = [value_of(result, metric) for result in results]
    title, scale = scale_of(metric, values)
    lines = _draw_curves(axes, curves, looks, sweep, lambda runs: estimate(runs, metric.field), scale)
    bounds = {x: mean_bound(part) for x, part in grouped(results, sweep.value).items() if x is not None}
    points = sorted((x, at * scale) for x, at in bounds.items() if at is not None and x != sweep.apart)
    if points and metric is MEAN and len(set(map(setting_of, results))) == len(bounds):
        axes.plot(*zip(*points, strict=True), **BOUND_STYLE)
    if (logged := (results[0].logged or {}).get(metric.field)) is not None:
        axes.axhline(logged * scale, **LOGGED_STYLE)
    if max(values) > 30 * min(values) > 0:
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set_ylabel(title)
    _uncover(axes, lines)


def draw_improvement(
    axes: Axes, curves: Mapping[str, Runs], looks: Mapping[str, Look], sweep: Sweep, comparison: Comparison
) -> None:
    lines = _draw_curves(axes, curves, looks, sweep, comparison.improvement, 100)
    values = {name: np.asarray(line.get_ydata()).tolist() for name, line in zip(curves, lines, strict=True)}
    low, high = keep_scale(axes, values) or axes.get_ylim()
    extra = max(0, _LEAST_SPAN - (high - low)) / 2
    axes.set(ylim=(low - extra, high + extra), ylabel=improvement_title(comparison))
    _uncover(axes, lines)


def draw_latency_saved(
    axes: Axes, results: Sequence[Result], sweep: Sweep, names: Iterable[str] = ()
) -> None:
    """For a figure of several axes with one legend, whose curves have these `names`."""
    curves = grouped(results, sweep.curve)
    draw_improvement(axes, curves, looks_of([*curves, *names]), sweep, Comparison(results, MEAN))


def improvement_title(comparison: Comparison) -> str:
    what, baseline = improvement_in(comparison.metric).capitalize(), shortened(comparison.baseline_name, 20)
    gap = " " if comparison.metric is MEAN else "\n"
    return f"{what}{gap}over {baseline} (%)"


def keep_scale(axes: Axes, improvements: Mapping[str, Sequence[float]]) -> tuple[float, float] | None:
    """Limits that leave out the outliers, if there are any. These are named above the axes instead."""
    values = [value for part in improvements.values() for value in part if abs(value) > 0] or [0]
    middle = statistics.median_high(values)
    reach = max(6 * statistics.median_low(abs(value - middle) for value in values), _ALWAYS_SHOWN)
    kept = [0, *(value for value in values if abs(value - middle) <= reach + abs(middle))]
    low, high = min(kept), max(kept)
    if max(values) - min(values) <= 3 * (high - low) or len(kept) > len(values):
        return None
    beyond = {name: [at for at in part if at < low or at > high] for name, part in improvements.items()}
    named = [f"{shortened(name, 16)} {max(part, key=abs):+,.0f}%" for name, part in beyond.items() if part]
    axes.set_title(f"Off the scale: {listed(named, 2)}", fontsize=8, loc="right")
    return low - 0.08 * (high - low), high + 0.05 * (high - low)


def _draw_curves(
    axes: Axes,
    curves: Mapping[str, Runs],
    looks: Mapping[str, Look],
    sweep: Sweep,
    figure: Callable[[Runs], Estimate | None],
    scale: float,
) -> list[Line2D]:
    lines, values = [], set[float]()
    for name, curve in curves.items():
        by_value, style = grouped(curve, sweep.value), style_of(name, curve[0], looks)
        if xs := sorted(x for x in by_value if x is not None):
            values.update(xs)
            if xs[-1] == sweep.apart:
                xs.insert(-1, np.nan)
            means, margins = means_and_margins(
                [figure(by_value[x]) if x in by_value else None for x in xs], scale
            )
            lines += axes.plot(xs, means, **style)
            axes.vlines(xs, means - margins, means + margins, style["color"], linewidth=1, alpha=0.6)
        else:
            level = means_and_margins([figure(curve)] * 3, scale)[0]
            lines += axes.plot(
                [0, 0.03, 1], level, markevery=[1], transform=axes.get_yaxis_transform(), **style
            )
    _set_horizontal_axis(axes, sweep, sorted(values))
    return lines


def _uncover(axes: Axes, lines: Sequence[Line2D]) -> None:
    """Curves that coincide take turns along their line, and their markers ring each other."""
    scale, groups = axes.yaxis.get_transform(), list[tuple[Any, list[Line2D]]]()
    room = _COINCIDING * np.ptp(scale.transform(np.array(axes.get_ylim())))
    for place, line in enumerate(lines):
        line.set_zorder(2 + 1 / (place + 1))
        own = scale.transform(np.asarray(line.get_ydata(), np.float64))
        near = (part for first, part in groups if len(first) == len(own) and not any(abs(first - own) > room))
        if group := next(near, None):
            group.append(line)
        else:
            groups.append((own, [line]))
    for _, group in groups:
        for turn, line in enumerate(group[1:], 1):
            line.set(markerfacecolor="none", markersize=line.get_markersize() + min(3 * turn, 9), zorder=3.1)
            line.set(linestyle=(3 * turn, (3, 3 * len(group) - 3)), dash_capstyle="butt")


def _set_horizontal_axis(axes: Axes, sweep: Sweep, values: list[float]) -> None:
    positive = [value for value in values if value > 0]
    is_even = len(values) > 2 and np.allclose(np.diff(values), values[1] - values[0], rtol=0.3, atol=0)
    if positive and positive[-1] >= 8 * positive[0] and not is_even:
        if len(positive) == len(values):
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.3)
    axes.xaxis.set_major_locator(RoomyTicks({value: sweep.tick(value) for value in values}))
    axes.xaxis.set_major_formatter(lambda value, _: sweep.tick(value))
    axes.xaxis.set_minor_locator(NullLocator())
    scale = axes.xaxis.get_transform()
    ends = scale.transform(np.array([values[0], values[-1]], np.float64))
    if span := ends[1] - ends[0]:
        axes.set_xlim(*scale.inverted().transform(ends + span * np.array([-0.07, 0.07])))
    axes.set_xlabel(sweep.title)


def draw_timelines(
    stack: Sequence[Axes], curves: Mapping[str, Runs], looks: Mapping[str, Look], figures: Sequence[Metric]
) -> None:
    """Each figure in each window, above the requests that the window had. Events are marked in all."""
    traffic = windows(next(iter(curves.values())), "requests")
    clock, seconds = clock_unit(traffic[-1].end)
    for axes, metric in zip(stack, figures, strict=False):
        series, lines = {name: windows(runs, metric.field) for name, runs in curves.items()}, []
        title, scale = scale_of(metric, (each.value for part in series.values() for each in part))
        for place, (name, part) in enumerate(series.items()):
            middles = [(each.start + each.end) / 2 / seconds for each in part]
            values = np.array([each.value for each in part], np.float64) * scale
            # A window between two empty ones has no line, and shows only by its marker.
            gaps = np.isnan(np.pad(values, 1, constant_values=np.nan))
            marked = gaps[:-2] & gaps[2:] | (
                np.arange(place, place + len(part)) % max(1, len(part) // 8) == 0
            )
            style = style_of(name, curves[name][0], looks)
            lines += axes.plot(
                middles, values, markevery=list(marked), markersize=3.5, linewidth=1.1, **style
            )
        top = 1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
        axes.set(ylabel=title if axes is stack[0] else metric.column, ylim=(-0.03 * top, top))
        _uncover(axes, lines)
    if warmup := [each.end for each in traffic if each.is_warmup]:
        stack[0].axvspan(0, warmup[-1] / seconds, color="#eeeeee", zorder=0, label="warm-up")
    edges = [each.start / seconds for each in traffic] + [traffic[-1].end / seconds]
    stack[-1].stairs([each.value or 0 for each in traffic], edges, fill=True, color="#bbbbbb")
    stack[-1].set(xlabel=f"Time since the first request ({clock})", ylabel="Requests")
    stack[-1].set_xlim(edges[0], max(edges[-1], edges[0] + 1e-9))
    events = {(at["time"], at["until"]): at["event"] for runs in curves.values() for at in runs[0].events}
    for axes in stack:
        axes.yaxis.set_major_formatter("{x:,.10g}")
        for start, end in events:
            axes.axvline(start / seconds, color=BLACK, linewidth=0.9, dashes=(3, 2))
            axes.axvspan(start / seconds, (end or start) / seconds, color=ROSE, alpha=0.15, linewidth=0)
    if events:
        names = {start / seconds: shortened(text.partition("@")[0]) for (start, _), text in events.items()}
        above = stack[0].secondary_xaxis("top")
        above.xaxis.set_major_locator(RoomyTicks(names))
        above.xaxis.set_major_formatter(lambda time, _: names.get(time, ""))
        above.spines["top"].set_visible(False)
