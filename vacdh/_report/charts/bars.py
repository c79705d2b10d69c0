"""Charts with a row for each policy or configuration: bars, dots and boxes."""

from collections.abc import Callable, Mapping, Sequence

from matplotlib.axes import Axes

from vacdh._output.palette import BLACK, look_of
from vacdh._report.charts.curves import improvement_title, styles
from vacdh._report.charts.labels import BOUND_STYLE, LOGGED_STYLE, axis_title, legend_name, means_and_margins
from vacdh._report.comparison import Comparison, Runs, value_of
from vacdh._report.standings import Standing
from vacdh._results.metrics import MEAN, Metric
from vacdh._results.records import Result
from vacdh._results.seeds import estimate, grouped, mean_bound, setting_of


def draw_bars(axes: Axes, bars: Mapping[str, Runs], comparison: Comparison, metric: Metric) -> None:
    rows = list(bars.values())
    scale = _set_axes(axes, [legend_name(name, runs[0]) for name, runs in bars.items()], rows, metric)
    means, margins = means_and_margins([estimate(runs, metric.field) for runs in rows], scale)
    colours = [look_of(runs[0].policy).colour for runs in rows]
    errors = margins if margins.any() else None
    drawn = axes.barh(range(len(rows)), means, 0.7, xerr=errors, color=colours, ecolor="#555555")
    axes.bar_label(drawn, [_bar_label(runs, comparison, metric) for runs in rows], padding=4)
    axes.set_xlim(0, max(1.25 * (means + margins).max(), axes.dataLim.x1 * 1.05) or 1)


def _bar_label(runs: Runs, comparison: Comparison, metric: Metric) -> str:
    if runs[0].label == comparison.baseline(setting_of(runs[0])) and comparison.compares_policies:
        return "baseline"
    if comparison.compares_policies and (found := comparison.improvement(runs, metric)):
        return f"{abs(found.mean):.1%} {'more' if metric.cost(found.mean) < 0 else 'less'}"
    value = estimate(runs, metric.field)
    return metric.unit.format(value.mean) if value else ""


def draw_dots(axes: Axes, results: Sequence[Result], row_of: Callable[[Result], str], metric: Metric) -> None:
    """A row for each configuration, with a marker for each policy."""
    rows, policies = grouped(results, row_of), grouped(results, lambda result: result.label)
    scale = _set_axes(axes, [legend_name(name) for name in rows], list(rows.values()), metric)
    places = {name: place for place, name in enumerate(rows)}
    for number, (part, style) in enumerate(zip(policies.values(), styles(policies), strict=True)):
        by_row = grouped(part, row_of)
        means, margins = means_and_margins([estimate(runs, metric.field) for runs in by_row.values()], scale)
        # Policies often tie, and would hide each other.
        heights = [places[name] + 0.6 * ((number + 0.5) / len(policies) - 0.5) for name in by_row]
        style.pop("dashes", None)
        axes.plot(means, heights, linestyle="none", **style)
        axes.hlines(heights, means - margins, means + margins, style["color"], linewidth=1)
    axes.set_yticks([place + 0.5 for place in range(len(rows) - 1)], minor=True)
    axes.tick_params(axis="y", which="minor", length=0)
    axes.grid(visible=True, axis="y", which="minor")
    axes.set_xlim(0, axes.dataLim.x1 * 1.05 or 1)


def _set_axes(axes: Axes, names: Sequence[str], rows: Sequence[Sequence[Result]], metric: Metric) -> float:
    """Returns the scale of the values. The lower bound and the log's own figure are drawn as lines."""
    results = [result for row in rows for result in row]
    unit, scale = metric.unit.scale([value_of(result, metric) for result in results])
    _name_rows(axes, names)
    axes.set_xlabel(f"{axis_title(metric, unit)}; {'more' if metric.higher_is_better else 'less'} is better")
    axes.xaxis.set_major_formatter("{x:,.10g}")
    bound = mean_bound(max(rows, key=len)) if len(set(map(setting_of, results))) == 1 else None
    if bound is not None and metric is MEAN:
        axes.axvline(bound * scale, label="lower bound", gapcolor="white", **BOUND_STYLE)
    if (logged := (results[0].logged or {}).get(metric.field)) is not None:
        axes.axvline(logged * scale, **LOGGED_STYLE)
    return scale


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(visible=False, axis="y")


def draw_boxes(axes: Axes, rows: Sequence[Standing], comparison: Comparison) -> None:
    """Each policy's improvement in every setting. The whiskers reach the worst and the best."""
    values = [[100 * value for value in row.improvements.values()] for row in rows]
    drawn = axes.boxplot(
        values,
        positions=range(len(rows)),
        orientation="horizontal",
        whis=(0, 100),
        widths=0.6,
        patch_artist=True,
        manage_ticks=False,
        showmeans=True,
        medianprops={"color": BLACK},
        meanprops={"marker": "D", "markerfacecolor": "white", "markeredgecolor": BLACK, "zorder": 4},
    )
    for place, (box, row) in enumerate(zip(drawn["boxes"], rows, strict=True)):
        box.set_facecolor(look_of(row.example.policy).colour + "70")
        axes.plot(
            values[place], [place] * len(values[place]), ".", color=BLACK, markersize=3, alpha=0.5, zorder=3
        )
    axes.axvline(0, color="#888888", linewidth=1, zorder=1)
    _name_rows(axes, [legend_name(row.example.label, row.example) for row in rows])
    axes.set_xlabel(improvement_title(comparison))
