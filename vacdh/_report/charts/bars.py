"""Charts with a row for each policy or configuration: bars, dots and boxes."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from vacdh._output.charts import draw_bars, name_rows
from vacdh._output.palette import BLACK, Look
from vacdh._report.charts.curves import (
    BOUND_STYLE,
    LOGGED_STYLE,
    improvement_title,
    keep_scale,
    legend_name,
    means_and_margins,
    scale_of,
    style_of,
)
from vacdh._report.charts.panels import Panel
from vacdh._report.comparison import Comparison, Runs, mean_of
from vacdh._report.standings import Standing
from vacdh._results.metrics import MEAN, Metric
from vacdh._results.seeds import estimate, grouped, mean_bound, setting_of


def draw_runs(
    axes: Axes, bars: Mapping[str, Runs], looks: Mapping[str, Look], comparison: Comparison, metric: Metric
) -> None:
    scale = _set_axis(axes, list(bars.values()), metric)
    means, margins = means_and_margins([estimate(runs, metric.field) for runs in bars.values()], scale)
    values = dict(zip((legend_name(name, runs[0]) for name, runs in bars.items()), means, strict=True))
    labels = [_bar_label(runs, comparison, metric) for runs in bars.values()]
    draw_bars(axes, values, labels, [looks[name].colour for name in bars], list(margins))


def _bar_label(runs: Runs, comparison: Comparison, metric: Metric) -> str:
    if comparison.compares_policies and metric is comparison.metric and not comparison.failures_decide:
        if runs[0].label == comparison.baseline(setting_of(runs[0])):
            return "baseline"
        if found := comparison.improvement(runs):
            return f"{abs(found.mean):,.1%} {'more' if metric.cost(found.mean) < 0 else 'less'}"
    return metric.unit.format(mean_of(runs, metric))


def draw_dots(
    axes: Axes, policies: Mapping[str, Runs], looks: Mapping[str, Look], panel: Panel, metric: Metric
) -> None:
    """A row for each configuration, with a marker for each policy."""
    rows = panel.configurations()
    scale = _set_axis(axes, list(policies.values()), metric)
    name_rows(axes, rows)
    for number, (name, part) in enumerate(policies.items()):
        by_row = grouped(part, panel.configuration)
        means, margins = means_and_margins([estimate(runs, metric.field) for runs in by_row.values()], scale)
        # Policies often tie, and would hide each other.
        heights = [rows.index(row) + 0.6 * ((number + 0.5) / len(policies) - 0.5) for row in by_row]
        axes.plot(means, heights, linestyle="none", **style_of(name, part[0], looks))
        axes.hlines(heights, means - margins, means + margins, looks[name].colour, linewidth=1)
    axes.set_yticks([place + 0.5 for place in range(len(rows) - 1)], minor=True)
    axes.tick_params(axis="y", which="minor", length=0)
    axes.grid(visible=True, axis="y", which="minor")
    axes.set_xlim(0, axes.dataLim.x1 * 1.05 or 1)


def _set_axis(axes: Axes, rows: Sequence[Runs], metric: Metric) -> float:
    """Returns the scale of the values. The lower bound and the log's own figure are drawn as lines."""
    results = [result for row in rows for result in row]
    title, scale = scale_of(metric, map(metric.of, results))
    axes.set_xlabel(f"{title}; {'more' if metric.higher_is_better else 'less'} is better")
    bound = mean_bound(max(rows, key=len)) if len(set(map(setting_of, results))) == 1 else None
    if bound is not None and metric is MEAN:
        axes.axvline(bound * scale, gapcolor="white", **BOUND_STYLE)
    if (logged := (results[0].logged or {}).get(metric.field)) is not None:
        axes.axvline(logged * scale, **LOGGED_STYLE)
    return scale


def draw_boxes(
    axes: Axes, rows: Sequence[Standing], looks: Mapping[str, Look], comparison: Comparison
) -> None:
    """Each policy's improvement on every trace. The whiskers reach the worst and the best."""
    values = {row.example.label: [100 * value for value in row.samples] for row in rows}
    drawn = axes.boxplot(
        list(values.values()),
        positions=range(len(rows)),
        orientation="horizontal",
        whis=(0, 100),
        widths=0.6,
        patch_artist=True,
        manage_ticks=False,
        medianprops={"color": BLACK, "linewidth": 2},
    )
    for place, (box, (label, dots)) in enumerate(zip(drawn["boxes"], values.items(), strict=True)):
        box.set_facecolor(looks[label].colour + "70")
        axes.plot(dots, [place for _ in dots], ".", color=BLACK, markersize=4, alpha=0.5, zorder=3)
    axes.axvline(0, color="#888888", linewidth=1, zorder=1)
    name_rows(axes, [legend_name(row.example.label, row.example) for row in rows])
    axes.set_xlabel(improvement_title(comparison))
    axes.set_xlim(keep_scale(axes, values))
