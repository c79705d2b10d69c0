"""Puts the charts of a comparison together into figures."""

from collections.abc import Sequence

import attrs
from matplotlib.figure import Figure, FigureBase

from vacdh._output.figures import add_legend, new_figure
from vacdh._output.text import counted
from vacdh._report.charts.bars import draw_bars, draw_boxes, draw_dots
from vacdh._report.charts.curves import draw_improvement, draw_metric, draw_timelines
from vacdh._report.charts.panels import Panel
from vacdh._report.comparison import Comparison, mean_of
from vacdh._report.settings import sizes_differ
from vacdh._report.standings import Standings
from vacdh._results.metrics import BYTE_MISS_RATIO, FETCHES, HIT_RATIO, MISS_RATIO
from vacdh._results.records import Result
from vacdh._results.seeds import grouped

MOST_POLICIES = 40
"""In one panel. The table has them all."""


@attrs.frozen
class BoxPlot:
    comparison: Comparison
    standings: Standings

    @property
    def title(self) -> str:
        settings = self.standings.rows[0].improvements
        traces = len({setting.trace for setting in settings})
        return f"{counted(traces, 'trace')}" + f" in {len(settings):,} settings" * (len(settings) > traces)


def chart(panels: Sequence[Panel | BoxPlot]) -> Figure:
    heights = [_height(panel) for panel in panels]
    figure = new_figure(sum(heights))
    rows = figure.subfigures(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for row, panel in zip(rows, panels, strict=True):
        if isinstance(panel, BoxPlot):
            _draw_box_plot(row, panel)
        else:
            _draw(row, panel)
    return figure


def _series(panel: Panel) -> dict[str, list[Result]]:
    """The results of each bar or curve. Policies come best first, and configurations as they were given."""
    comparison, metric = panel.comparison, panel.comparison.metric
    results = [result for part in comparison.settings.values() for result in part]
    if not comparison.compares_policies and panel.configuration(results[0]):
        return grouped(results, panel.configuration)
    series = grouped(results, panel.sweep.curve if panel.sweep else lambda result: result.label)
    return dict(sorted(series.items(), key=lambda item: metric.cost(mean_of(item[1], metric))))


def _has_dots(panel: Panel) -> bool:
    return panel.comparison.compares_policies and bool(panel.comparison.dimensions) and not panel.sweep


def _height(panel: Panel | BoxPlot) -> float:
    if isinstance(panel, BoxPlot):
        return 1.4 + 0.3 * min(len(panel.standings.rows), MOST_POLICIES)
    count = min(len(_series(panel)), MOST_POLICIES)
    if panel.sweep or panel.over_time:
        return max(4.2 if panel.over_time else 3.6, 0.9 + 0.21 * count)
    if _has_dots(panel):
        return max(1.3 + 0.45 * min(len(panel.comparison.settings), MOST_POLICIES), 0.9 + 0.21 * count)
    return 1.3 + 0.28 * count


def _set_title(row: FigureBase, title: str, series: int) -> None:
    if series > MOST_POLICIES:
        title += f"\nOnly the best {MOST_POLICIES} of {series:,} policies are drawn"
    row.suptitle(title, x=0.01, horizontalalignment="left")


def _draw_box_plot(row: FigureBase, plot: BoxPlot) -> None:
    key = "A dot for each; the box holds the middle half, with a line at the median and a diamond at the mean"
    _set_title(row, f"{plot.title}\n{key}", len(plot.standings.rows))
    draw_boxes(row.subplots(), plot.standings.rows[:MOST_POLICIES], plot.comparison)


def _draw(row: FigureBase, panel: Panel) -> None:
    comparison, metric, everything = panel.comparison, panel.comparison.metric, _series(panel)
    series, title = dict(list(everything.items())[:MOST_POLICIES]), panel.title
    if comparison.seeds > 1:
        title += f"\nMeans of {counted(comparison.seeds, 'seed')}" + ", with 95% intervals" * (
            not panel.over_time
        )
    _set_title(row, title, len(everything))
    shown = [result for part in series.values() for result in part]
    if panel.over_time:
        first, traffic = row.subplots(2, sharex=True, height_ratios=[3.5, 1])
        draw_timelines(first, traffic, series, metric)
    elif panel.sweep:
        names = {id(result): name for name, part in series.items() for result in part}
        sweep = attrs.evolve(panel.sweep, curve=lambda result: names[id(result)])
        is_compared = any(each.baseline not in (None, each.label) for each in shown)
        has_bytes = metric in (HIT_RATIO, MISS_RATIO) and sizes_differ(shown)
        first, *others = row.subplots(1, 1 + has_bytes + is_compared, squeeze=False)[0]
        draw_metric(first, shown, sweep, metric)
        if has_bytes:
            draw_metric(others[0], shown, sweep, BYTE_MISS_RATIO)
        if is_compared:
            draw_improvement(others[-1], shown, sweep, comparison)
    else:
        figures = dict.fromkeys([metric, FETCHES] if comparison.dimensions else [metric])
        first, *_ = all_axes = row.subplots(1, len(figures), sharey=True, squeeze=False)[0]
        for axes, figure in zip(all_axes, figures, strict=True):
            if _has_dots(panel):
                in_order = [
                    each for part in comparison.settings.values() for each in part if each.label in series
                ]
                draw_dots(axes, in_order, panel.configuration, figure)
            else:
                draw_bars(axes, series, comparison, figure)
    if first.get_legend_handles_labels()[0]:
        add_legend(row, first)
