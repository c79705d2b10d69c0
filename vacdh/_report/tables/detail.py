"""Every figure: tables for each trace and setting, and what the policies count of themselves."""

import statistics
from collections.abc import Iterator

from rich.console import Group

from vacdh._output.tables import GAP, Block, Paragraph, facts
from vacdh._report.comparison import Comparison, Runs
from vacdh._report.finding import finding
from vacdh._report.settings import shared_conditions
from vacdh._report.tables.answer import (
    about_bound,
    about_traces,
    first_requests,
    legend_of,
    legend_of_margins,
    legend_of_marks,
)
from vacdh._report.tables.cells import unfinished
from vacdh._report.tables.listing import Listing
from vacdh._report.tables.site import class_grid
from vacdh._report.tables.systems import tier_grid
from vacdh._results.metrics import BYTES, COLUMNS, FAILED, SECONDS, SHARE
from vacdh._results.seeds import grouped


def in_detail(comparison: Comparison) -> Group:
    tables = details(comparison)
    caution = [Paragraph(comparison.caution, "bold red"), GAP] if comparison.caution else []
    return Group(
        *caution, *tables, GAP, *(Paragraph(line, "bold") for line in finding(comparison).split("\n"))
    )


def details(comparison: Comparison) -> Iterator[Block]:
    """The tables of each setting, and their legend."""
    headings: set[str] = set()
    for trace in grouped(comparison.settings, lambda setting: (setting.trace, setting.options)).values():
        results = [result for setting in trace for result in comparison.settings[setting]]
        yield from (facts(about_traces(results, whole_names=True)), GAP)
        for setting in trace:
            results, by_policy = comparison.settings[setting], comparison.runs[setting]
            rows = list(comparison.best_first(by_policy).values())
            listing = Listing(comparison, rows, marks_best=False)
            known = [each for each in COLUMNS.values() if any(each.of(run) is not None for run in results)]
            known = [each for each in known if each.unit is not BYTES or results[0].capacity_unit == "bytes"]
            first = [
                each.column for each in known if each.unit in (SECONDS, SHARE) and each.matters(results[0])
            ]
            first += [FAILED.column] if any(result.failed for result in results) else []
            headings.update(listing.compared())
            title = [shared_conditions(results)]
            title += [each.said(setting) for each in comparison.dimensions if each.field == "options"]
            yield Paragraph("C" + ", ".join(title)[1:], "bold")
            yield listing.grid(listing.compared() + first)
            notes = [first_requests(results), *about_bound(rows), *unfinished(rows)]
            yield from (Paragraph(note, "dim") for note in notes)
            yield GAP
            yield listing.grid([each.column for each in known if each.column not in first])
            for tiers in tier_grid(Comparison(results, comparison.metric), rows).values():
                yield from (GAP, tiers)
            if (fit := results[0].fit) and fit.get("by_class") and setting == trace[0]:
                yield from (
                    GAP,
                    Paragraph(f"By class, simulated as {fit['server']}", "bold"),
                    class_grid(fit),
                )
            yield from (Paragraph(_counters(runs), "dim") for runs in rows if runs[0].counters)
            yield GAP
    yield from (
        Paragraph(note, "dim")
        for note in (
            *legend_of(comparison, list(headings)),
            *legend_of_margins(comparison),
            *legend_of_marks(comparison.results),
        )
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
