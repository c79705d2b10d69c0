"""The answers of `vacdh.size` as one table, with its finding."""

import re
from collections.abc import Iterator, Sequence

from rich.console import Group

from vacdh._analyses.sizing.quantities import CAPACITY, UNLIMITED, Quantity
from vacdh._analyses.sizing.records import Sizing
from vacdh._output.tables import Cell, Grid, Paragraph, Row, facts
from vacdh._output.text import listed, percent
from vacdh._report.settings import dimensions_of, shared_conditions
from vacdh._report.tables.answer import about_traces, legend_of_marks
from vacdh._report.tables.cells import policy_name
from vacdh._results.metrics import Target
from vacdh._results.seeds import grouped, setting_of


def render(sizings: Sequence[Sizing], target: Target, quantity: Quantity) -> Group:
    runs = [each._unlimited for each in sizings]
    dimensions = dimensions_of(grouped(runs, setting_of))
    compares = any(each.smaller_by is not None and each.label != each.baseline for each in sizings)
    has_several = len({run.label for run in runs}) > 1
    rows, findings = [], []
    for setting, part in grouped(sizings, lambda each: setting_of(each._unlimited)).items():
        part.sort(key=lambda each: (each._least or UNLIMITED, target.metric.cost(each.value)))
        possible = [each for each in part if not each._unlimited.sees_future] or part[:1]
        for sizing in part:
            names = [*(each.values[setting] for each in dimensions), policy_name(sizing._unlimited)]
            is_best = has_several and bool(sizing._least) and sizing._least == possible[0]._least
            answer = Cell(_amount(sizing, quantity), "", is_best)
            rows.append(Row(names, [answer, *_cells(sizing, target, compares)]))
        where = ", ".join(each.said(setting) for each in dimensions)
        findings.append((where and f"{where}: ") + _finding(possible, target, quantity))
    headings = [
        quantity.title.removeprefix("number of "),
        *["Against the baseline"] * compares,
        target.metric.heading,
    ]
    headings[0] = headings[0][0].upper() + headings[0][1:]
    conditions = shared_conditions(runs)
    if quantity is CAPACITY:  # Every run here has no limit, which comes first among the conditions.
        conditions = conditions.partition(", ")[2]
    conditions = re.sub(r", origin workers=inf(?![:\w])|workers=inf:", "", conditions)
    notes = [*legend_of_marks(runs)]
    if any(row.cells[0].is_best for row in rows):
        notes = [f"[ ] the least {quantity.title}", *notes]
    return Group(
        facts(about_traces(runs)),
        "",
        Paragraph(f"Least {quantity.title} for {target}" + (conditions and f", with {conditions}"), "bold"),
        Grid([*(each.title for each in dimensions), "Policy"], headings, rows),
        "",
        *(Paragraph(finding, "bold") for finding in findings),
        *([""] if notes else []),
        *(Paragraph(note, "dim") for note in notes),
    )


def _amount(sizing: Sizing, quantity: Quantity) -> str:
    return quantity.in_words(sizing._least, sizing._unlimited) if sizing._least else "out of reach"


def _cells(sizing: Sizing, target: Target, compares: bool) -> Iterator[Cell]:
    value = target.metric.unit.format(sizing.value)
    if compares and sizing.label == sizing.baseline:
        yield Cell("baseline", "dim")
    elif compares and (share := sizing.smaller_by):
        yield (
            Cell(f"{percent(share)} smaller", "green") if share > 0 else Cell(f"{-share:,.1%} larger", "red")
        )
    elif compares:
        yield Cell("" if sizing.smaller_by is None else "the same")
    yield Cell(value if sizing._least else f"at best {value}")


def _finding(best_first: Sequence[Sizing], target: Target, quantity: Quantity) -> str:
    best = best_first[0]
    if not best._least:
        value = f"the best {target.metric.title} is {target.metric.unit.format(best.value)}"
        return f"No {quantity.title} reaches the target; {value}. {best.reason}"
    winners = [each.label for each in best_first if each._least == best._least]
    finding = f"{listed(winners)} {'needs' if len(winners) == 1 else 'need'} {_amount(best, quantity)}"
    baseline = next((each for each in best_first if each.label == each.baseline), None)
    if baseline and not baseline._least:
        finding += f", while {baseline.label} cannot reach the target"
    elif baseline and best.smaller_by:
        whole = _amount(baseline, quantity)
        finding += f", which is {percent(best.smaller_by)} less than the {whole} of {baseline.label}"
    if baseline and baseline.maxmemory:
        return f"{finding}. For Redis as it is, set maxmemory {baseline.maxmemory}."
    return f"{finding}."
