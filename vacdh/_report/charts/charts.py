"""The charts of a comparison."""

from collections.abc import Iterator, Mapping

from matplotlib.figure import FigureBase

from vacdh._output.charts import Chart, height_of_rows
from vacdh._output.palette import Look, looks_of
from vacdh._output.text import counted
from vacdh._report.charts.bars import draw_boxes, draw_dots, draw_runs
from vacdh._report.charts.curves import draw_improvement, draw_metric, draw_timelines, legend_name
from vacdh._report.charts.panels import Panel, panels_of
from vacdh._report.comparison import Comparison, Runs
from vacdh._report.standings import Standings
from vacdh._results.metrics import BYTE_MISS_RATIO, FAILED, FETCHES, FIGURES, SHARE, Metric
from vacdh._results.seeds import grouped
from vacdh_core import format_duration

MOST_POLICIES = 40
"""In one chart. The table has them all."""


def box_plot(comparison: Comparison) -> list[Chart]:
    """One, if policies can be compared over several traces."""
    if not (comparison.compares_policies and comparison.traces > 1) or comparison.failures_decide:
        return []
    if not (standings := Standings(comparison)).over_traces:
        return []
    rows, looks = standings.rows[:MOST_POLICIES], looks_of(comparison.policies())
    title = f"A dot for each of {counted(len(rows[0].samples), 'trace')}\n"
    title += f"The box holds the middle half, with a line at the median{_left_out(len(standings.rows))}"
    height = height_of_rows([row.example.label for row in rows]) + 0.2
    return [Chart(title, lambda part: draw_boxes(part.subplots(), rows, looks, comparison), height)]


def charts_of(comparison: Comparison, whole: Comparison | None = None) -> list[Chart]:
    """A name has one look in all of them, and in those of the `whole` that this comparison is part of."""
    panels = [(panel, _series(panel)) for panel in panels_of(comparison)]
    names = [name for _, series in panels for name in series]
    is_of_policies = comparison.compares_policies and set(names) <= set(comparison.policies())
    looks = looks_of((whole or comparison).policies() if is_of_policies else names)
    return [chart for panel, series in panels for chart in _charts(panel, series, looks)]


def _series(panel: Panel) -> Mapping[str, Runs]:
    """The results of each bar or curve. Policies come best first, and configurations as they were given."""
    comparison = panel.comparison
    results = [result for part in comparison.settings.values() for result in part]
    if not comparison.compares_policies and panel.configuration(results[0]):
        return grouped(results, panel.configuration)
    return comparison.best_first(
        grouped(results, panel.sweep.curve if panel.sweep else lambda run: run.label)
    )


def _left_out(count: int) -> str:
    return f"\nOnly the first {MOST_POLICIES} of {count:,} are drawn" if count > MOST_POLICIES else ""


def _charts(panel: Panel, everything: Mapping[str, Runs], looks: Mapping[str, Look]) -> Iterator[Chart]:
    comparison, sweep, series = panel.comparison, panel.sweep, dict(list(everything.items())[:MOST_POLICIES])
    results, names = comparison.results, [legend_name(name, runs[0]) for name, runs in series.items()]
    title = panel.title + _left_out(len(everything))
    if comparison.caution:
        title += "\nThe simulation does not fit the log"
    if comparison.seeds > 1:
        title += f"\nMeans of {comparison.seeds:,} seeds{'' if panel.over_time else ', with 95% intervals'}"
    if panel.over_time:
        yield _over_time(comparison, title, series, looks)
        return

    def chart(metric: Metric) -> Chart:
        if sweep:
            return Chart(
                title, lambda at: draw_metric(at.subplots(), series, looks, sweep, metric), legend=names
            )
        if comparison.compares_policies and comparison.dimensions:
            height = 0.8 + max(0.45, 0.07 * len(series)) * len(comparison.settings)
            return Chart(
                title, lambda at: draw_dots(at.subplots(), series, looks, panel, metric), height, names
            )
        height = height_of_rows(names) + 0.2
        return Chart(title, lambda at: draw_runs(at.subplots(), series, looks, comparison, metric), height)

    beside = {
        FAILED: any(result.failed for result in results),
        BYTE_MISS_RATIO: sweep
        and comparison.metric.unit is SHARE
        and any(map(BYTE_MISS_RATIO.matters, results)),
        FETCHES: not sweep and comparison.dimensions,
    }
    yield from map(chart, dict.fromkeys([comparison.metric, *filter(beside.get, beside)]))
    is_compared = comparison.baselines and any(each.baseline not in (None, each.label) for each in results)
    if sweep and is_compared and not comparison.failures_decide:
        yield Chart(
            title, lambda at: draw_improvement(at.subplots(), series, looks, sweep, comparison), legend=names
        )


def _over_time(
    comparison: Comparison, title: str, series: Mapping[str, Runs], looks: Mapping[str, Look]
) -> Chart:
    results, first = comparison.results, (comparison.results[0].timeline or [])[0]
    figures = [comparison.metric]
    if any(run.events or run.failed or run.peak_queue for run in results):
        load = FIGURES["peak_queue" if any(run.peak_queue for run in results) else "peak_fetches"]
        figures = list(dict.fromkeys([*figures, FAILED, load]))
    heights = [2, *(0.9 for _ in figures[1:]), 0.6]

    def draw(part: FigureBase) -> None:
        draw_timelines(
            part.subplots(len(heights), sharex=True, height_ratios=heights), series, looks, figures
        )

    title += f"\nIn windows of {format_duration(first['end'] - first['start'])}"
    return Chart(title, draw, 0.7 + sum(heights), list(series))
