"""The answers of `vacdh.size` as one table, with its finding."""

from collections.abc import Iterator, Sequence

from rich.console import Group

from vacdh._analyses.sizing.records import Sizing
from vacdh._output.tables import Cell, Grid, Paragraph, Row, facts
from vacdh._output.text import counted, listed, percent
from vacdh._report.settings import dimensions_of, shared_conditions
from vacdh._report.tables.answer import about_traces, legend_of_marks
from vacdh._report.tables.cells import policy_name
from vacdh._results.metrics import Target
from vacdh._results.records import Result
from vacdh._results.seeds import grouped, setting_of
from vacdh_core import format_size
from vacdh_core._driver import MAX_SIZE

Answer = tuple[Sizing, Result]
"""A sizing and its run with an unlimited cache, which describes the setting."""


def amount(capacity: int, unit: str) -> str:
    if capacity == MAX_SIZE:
        return "no limit"
    return counted(capacity, "object") if unit == "objects" else format_size(capacity)


def render(answers: Sequence[Answer], target: Target) -> Group:
    runs = [run for _, run in answers]
    dimensions = dimensions_of(grouped(runs, setting_of))
    compares = any(each.smaller_by is not None and each.label != each.baseline for each, _ in answers)
    has_several = len({run.label for run in runs}) > 1
    rows, findings = [], []
    for setting, part in grouped(answers, lambda answer: setting_of(answer[1])).items():
        part.sort(key=lambda answer: (answer[0].capacity or MAX_SIZE, target.metric.cost(answer[0].value)))
        possible = [sizing for sizing, run in part if not run.sees_future] or [part[0][0]]
        for sizing, run in part:
            names = [*(each.values[setting] for each in dimensions), policy_name(run)]
            is_best = has_several and bool(sizing.capacity) and sizing.capacity == possible[0].capacity
            rows.append(Row(names, list(_cells(sizing, target, is_best, compares))))
        where = ", ".join(each.said(setting) for each in dimensions)
        findings.append(f"{where}: " * bool(where) + _finding(possible, target))
    metric = target.metric.title.removeprefix("number of ")
    headings = [
        "Capacity",
        *["Against the baseline"] * compares,
        metric if metric[1].isdigit() else metric.capitalize(),
    ]
    # Every run here has the same capacity, which comes first among the conditions.
    conditions = shared_conditions(runs).partition(", ")[2]
    notes = [
        *["[ ] the least capacity"] * any(row.cells[0].is_best for row in rows),
        *legend_of_marks(runs),
    ]
    return Group(
        facts(about_traces(runs)),
        "",
        Paragraph(f"Least capacity for {target}" + f", with {conditions}" * bool(conditions), "bold"),
        Grid([*(each.title for each in dimensions), "Policy"], headings, rows),
        "",
        *(Paragraph(finding, "bold") for finding in findings),
        *[""] * bool(notes),
        *(Paragraph(note, "dim") for note in notes),
    )


def _cells(sizing: Sizing, target: Target, is_best: bool, compares: bool) -> Iterator[Cell]:
    value = target.metric.unit.format(sizing.value)
    yield Cell(
        amount(sizing.capacity, sizing.capacity_unit) if sizing.capacity else "out of reach", "", is_best
    )
    if compares and sizing.label == sizing.baseline:
        yield Cell("baseline", "dim")
    elif compares and (share := sizing.smaller_by):
        yield (
            Cell(f"{percent(share)} smaller", "green") if share > 0 else Cell(f"{-share:,.1%} larger", "red")
        )
    elif compares:
        yield Cell("" if sizing.smaller_by is None else "the same")
    yield Cell(value if sizing.capacity else f"at best {value}")


def _finding(best_first: Sequence[Sizing], target: Target) -> str:
    best = best_first[0]
    if not best.capacity:
        value = target.metric.unit.format(best.value)
        return f"No capacity reaches the target; the best {target.metric.title} is {value}. {best.reason}"
    winners = [each.label for each in best_first if each.capacity == best.capacity]
    finding = f"{listed(winners)} need{'s' * (len(winners) == 1)} {amount(best.capacity, best.capacity_unit)}"
    baseline = next((each for each in best_first if each.label == each.baseline), None)
    if baseline and not baseline.capacity:
        finding += f", while {baseline.label} cannot reach the target"
    elif baseline and baseline.capacity and best.smaller_by:
        whole = amount(baseline.capacity, best.capacity_unit)
        finding += f", which is {percent(best.smaller_by)} less than the {whole} of {baseline.label}"
    return f"{finding}."
