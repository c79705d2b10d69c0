"""The picture and the page of a comparison."""

from collections.abc import Sequence

from vacdh._output.charts import Chart, figure_of
from vacdh._output.figures import save
from vacdh._output.files import StrPath
from vacdh._output.page import Page
from vacdh._output.text import counted, listed
from vacdh._output.web import conclusion_of, tables_of
from vacdh._report.charts.charts import box_plot, charts_of
from vacdh._report.comparison import Comparison
from vacdh._report.finding.events import event_in_words
from vacdh._report.notices import WARNING
from vacdh._report.results import Results, comparison_of
from vacdh._report.tables.answer import answer
from vacdh._report.tables.detail import details
from vacdh._results.metrics import SECONDS
from vacdh._results.names import file_name, short_names
from vacdh._results.seeds import grouped

MOST_CHARTS = 24
"""In one picture, and for each trace of a page."""
_MOST_BESIDE_BOXES = 5


def write_plot(results: Results, path: StrPath) -> None:
    comparison = comparison_of(results)
    boxes, charts = box_plot(comparison), charts_of(comparison)
    if boxes and len(charts) > _MOST_BESIDE_BOXES and not any(result.timeline for result in results):
        charts = []
    charts = [*boxes, *charts]
    save(figure_of(*charts[:MOST_CHARTS], note=_left_out(charts)), path)


def write_html(results: Results, path: StrPath) -> None:
    comparison, notices = comparison_of(results), results.shown_notices(verbose=True)
    page, found = Page(_title(comparison)), answer(comparison)
    warnings = [notice for notice in results.shown_notices() if notice.startswith(WARNING)]
    if results.interrupted:
        warnings.append("The comparison was interrupted, so some runs are missing.")
    page.show(*conclusion_of(found, warnings))
    if comparison.metric.unit is SECONDS:
        page.paragraph("Latency is how long a request waits for the origin. A hit waits for nothing.", "dim")
    traces = grouped(comparison.results, lambda result: result.trace)
    if len(traces) > 1:
        page.charts(*box_plot(comparison))
        page.show(*tables_of(found))
    for name, part in zip(short_names(traces).values(), traces.values(), strict=True):
        of_trace = Comparison(part, comparison.metric)
        if len(traces) > 1:
            found = answer(of_trace)
            page.heading(name)
            page.show(*conclusion_of(found))
        charts = charts_of(of_trace, comparison)
        page.charts(*charts[:MOST_CHARTS])
        page.paragraph(_left_out(charts))
        page.show(*tables_of(found))
        with page.folded("Every figure of each setting"):
            page.show(*details(of_trace))
    page.bullets("Failed runs", results.shown_failures())
    page.bullets("Notes", (notice for notice in notices if not notice.startswith(WARNING)))
    page.heading("To repeat this")
    if results.command:
        page.command(results.command)
    else:
        page.paragraph("No command does: a trace or a policy existed only in a Python program.")
    page.paragraph(f"Simulated with vacdh {results.version}.")
    page.write(path)


def _title(comparison: Comparison) -> str:
    first = comparison.results[0]
    where = counted(comparison.traces, "trace") if comparison.traces > 1 else file_name(first.trace)
    if first.events:
        return f"The effect of {listed(list(map(event_in_words, first.events)))} on {where}"
    if comparison.compares_policies:
        return f"Cache policies compared on {where}"
    swept = listed([each.noun for each in comparison.dimensions if each.field != "trace"])
    return f"{comparison.metric.heading} by {swept} on {where}" if swept else f"A cache simulated on {where}"


def _left_out(charts: Sequence[Chart]) -> str:
    return (
        f"Only the first {MOST_CHARTS} of {len(charts):,} charts are drawn." if charts[MOST_CHARTS:] else ""
    )
