"""The chart and the page of a comparison."""

from collections.abc import Iterable

from vacdh._output.checks import check_outputs
from vacdh._output.figures import house_style, save
from vacdh._output.files import StrPath
from vacdh._output.page import Page
from vacdh._output.web import conclusion_of, tables_of
from vacdh._report.charts.charts import BoxPlot, chart
from vacdh._report.charts.panels import Panel, panels_of
from vacdh._report.comparison import Comparison
from vacdh._report.loading import gathered
from vacdh._report.notices import shown_notices
from vacdh._report.results import Results, comparison_of
from vacdh._report.standings import Standings
from vacdh._report.tables.answer import answer
from vacdh._report.tables.detail import details
from vacdh._results.names import short_names
from vacdh._results.records import Result
from vacdh._results.seeds import grouped

MOST_PANELS = 12
"""In one picture, and for each trace of a page."""
_MOST_BESIDE_BOXES = 4


def report(
    results: Results | StrPath | Iterable[Results | Result | StrPath],
    *,
    metric: str | None = None,
    plot: StrPath | None = None,
    html: StrPath | None = None,
) -> Results:
    """Draw the results of `bench`, and return them.

    The chart suits what was swept: curves over capacity, latency or a policy's parameter, a box plot for
    several traces, and otherwise bars. A timeline gets a chart of its own.

    Args:
        results: The results, or a JSON file of them. A list of these is merged, as by `Results.merge`.
        metric: What is ranked, shown and drawn, such as ``"p99"``. By default, what `bench` was given.
        plot: A picture to write: ``.png``, ``.svg`` or ``.pdf``.
        html: A page to write, with the tables, the charts and the command that repeats the comparison.

    Raises:
        UsageError: There are no results, or a file cannot be read or written.
    """
    is_list = isinstance(results, Iterable) and not isinstance(results, Results | str | bytes | dict)
    sources = list(results) if is_list else [results]  # type: ignore[arg-type]
    check_outputs(sources, plot=plot, html=html)
    loaded = gathered(sources, metric)
    if plot is not None:
        write_plot(loaded, plot)
    if html is not None:
        write_html(loaded, html)
    return loaded


def write_plot(results: Results, path: StrPath) -> None:
    comparison = comparison_of(results)
    panels: list[Panel | BoxPlot] = list(panels_of(comparison))
    if boxes := _box_plot(comparison):
        has_timelines = any(result.timeline for result in results)
        panels = [boxes, *panels] if len(panels) <= _MOST_BESIDE_BOXES or has_timelines else [boxes]
    with house_style():
        figure = chart(panels[:MOST_PANELS])
        if len(panels) > MOST_PANELS:
            figure.supxlabel(_left_out(len(panels)))
        save(figure, path)


def _box_plot(comparison: Comparison) -> BoxPlot | None:
    if comparison.compares_policies and comparison.traces > 1:
        standings = Standings(comparison)
        if len(standings.rows[0].improvements) > 1:
            return BoxPlot(comparison, standings)
    return None


def write_html(results: Results, path: StrPath) -> None:
    comparison = comparison_of(results)
    page = Page(f"Cache policies by {comparison.metric.title}")
    page.show(*conclusion_of(answer(comparison)), *tables_of(answer(comparison)))
    notices = grouped(
        shown_notices(results.notices, results, verbose=True), lambda notice: notice.startswith("Warning: ")
    )
    for warning in notices.get(True, ()):
        page.paragraph(warning)
    if results.interrupted:
        page.paragraph("The comparison was interrupted, so some runs are missing.")
    traces = grouped(comparison.settings, lambda setting: setting.trace)
    with house_style():
        if boxes := _box_plot(comparison):
            page.figure(chart([boxes]), f"Box plot of the improvement over {boxes.title}")
        for name, settings in zip(short_names(traces).values(), traces.values(), strict=True):
            part = [result for setting in settings for result in comparison.settings[setting]]
            of_trace = Comparison(part, comparison.metric)
            if len(traces) > 1:
                page.heading(name)
                page.show(*conclusion_of(answer(of_trace)), *tables_of(answer(of_trace)))
            panels = list(panels_of(of_trace))
            for panel in panels[:MOST_PANELS]:
                page.figure(chart([panel]), panel.title)
            if len(panels) > MOST_PANELS:
                page.paragraph(_left_out(len(panels)))
            with page.folded("Every figure of each setting"):
                for item in details(comparison, settings):
                    page.show(item)
    page.bullets("Failed runs", (f"{run.label} on {run.trace}: {run.message}" for run in results.failures))
    page.bullets("Notes", notices.get(False, ()))
    page.heading("To repeat this")
    if results.command:
        page.command(results.command)
    else:
        page.paragraph("No command does: a trace or a policy existed only in a Python program.")
    page.paragraph(f"Measured with vacdh {results.version}.")
    page.write(path)


def _left_out(panels: int) -> str:
    return f"Only the first {MOST_PANELS} of {panels:,} charts are drawn."
