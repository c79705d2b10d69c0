"""Every figure: tables for each trace and setting, and what the policies count of themselves."""

import statistics
from collections.abc import Iterator, Sequence

from rich.console import Group

from vacdh._output.tables import GAP, Block, Paragraph, facts
from vacdh._report.comparison import Comparison, Runs
from vacdh._report.finding import finding
from vacdh._report.settings import shared_conditions
from vacdh._report.tables.answer import (
    about_bound,
    about_traces,
    best_first,
    first_requests,
    legend_of,
    legend_of_marks,
)
from vacdh._report.tables.cells import unfinished
from vacdh._report.tables.listing import FIGURES, Listing
from vacdh._results.seeds import Setting, grouped

_FIRST_TABLE = 5
"""So many figures are about waiting. The rest, about the origin and the storage, get a second table."""


def in_detail(comparison: Comparison) -> Group:
    tables = details(comparison, list(comparison.settings))
    return Group(*tables, GAP, Paragraph(finding(comparison), "bold"))


def details(comparison: Comparison, settings: Sequence[Setting]) -> Iterator[Block]:
    """The tables of these settings, and their legend."""
    headings: set[str] = set()
    for trace in grouped(settings, lambda setting: (setting.trace, setting.options)).values():
        results = [result for setting in trace for result in comparison.settings[setting]]
        yield from (facts(about_traces(results, whole_names=True)), GAP)
        for setting in trace:
            results, by_policy = comparison.settings[setting], comparison.runs[setting]
            rows = best_first(comparison, list(by_policy.values()))
            listing, figures = Listing(comparison, rows, marks_best=False), list(FIGURES)
            headings.update(listing.compared())
            title = [shared_conditions(results)]
            title += [each.said(setting) for each in comparison.dimensions if each.field == "options"]
            yield Paragraph("C" + ", ".join(title)[1:], "bold")
            yield listing.grid(listing.compared() + figures[:_FIRST_TABLE])
            notes = [first_requests(results), *about_bound(rows), *unfinished(rows)]
            yield from (Paragraph(note, "dim") for note in notes)
            yield GAP
            yield listing.grid(figures[_FIRST_TABLE:])
            yield from (Paragraph(_counters(runs), "dim") for runs in rows if runs[0].counters)
            yield GAP
    shown = [result for setting in settings for result in comparison.settings[setting]]
    yield from (
        Paragraph(note, "dim") for note in (*legend_of(comparison, list(headings)), *legend_of_marks(shown))
    )


def _counters(runs: Runs) -> str:
    means = {
        name: statistics.fmean(each.counters.get(name) or 0 for each in runs) for name in runs[0].counters
    }
    figures = (
        f"{name.replace('_', ' ')} {value:{',.0f' if abs(value) >= 1000 else '.4g'}}"
        for name, value in means.items()
    )
    return f"{runs[0].label}: {', '.join(figures)}"
