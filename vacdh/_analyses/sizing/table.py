"""The answers of `vacdh.size` as one table, with its finding."""

import re
from collections.abc import Iterator, Sequence

from vacdh._analyses.sizing.quantities import CAPACITY, UNLIMITED, Quantity
from vacdh._analyses.sizing.records import Sizing
from vacdh._output.tables import BEST, Answer, Cell, Grid, Row
from vacdh._output.text import listed, percent
from vacdh._report.comparison import caution_of
from vacdh._report.finding import NO_WINNER
from vacdh._report.settings import dimensions_of, policy_name, shared_conditions
from vacdh._report.tables.answer import about_traces, legend_of_marks
from vacdh._results.metrics import FAILED, Target
from vacdh._results.seeds import grouped, setting_of


def named(sizings: Sequence[Sizing], target: Target) -> Iterator[tuple[list[str], Sizing]]:
    """Each with what tells it from the others. Within a setting the best comes first."""
    dimensions = dimensions_of(grouped((each._unlimited for each in sizings), setting_of))
    for setting, part in grouped(sizings, lambda each: setting_of(each._unlimited)).items():
        if not caution_of([each._unlimited for each in part]):
            part.sort(key=lambda each: (each._least or UNLIMITED, target.metric.cost(each.value)))
        for each in part:
            yield [*(at.said(setting) for at in dimensions), policy_name(each._unlimited)], each


def answer(sizings: Sequence[Sizing], target: Target, quantity: Quantity) -> Answer:
    runs = [each._unlimited for each in sizings]
    caution, dimensions = caution_of(runs), dimensions_of(grouped(runs, setting_of))
    compares = not caution and any(
        each.smaller_by is not None and each.label != each.baseline for each in sizings
    )
    has_failures = target.metric is not FAILED and any(each.result and each.result.failed for each in sizings)
    rows, findings = [], []
    for where, part in grouped(named(sizings, target), lambda row: ", ".join(row[0][:-1])).items():
        possible = [each for _, each in part if not each._unlimited.sees_future] or [part[0][1]]
        for names, each in part:
            is_best = (
                len(part) > 1 and not caution and bool(each._least) and each._least == possible[0]._least
            )
            cells = [Cell(amount_of(each, quantity), "", is_best), *_cells(each, target, compares)]
            cells += [Cell(f"{each.result.failed:,}" if each.result else "-")] if has_failures else []
            rows.append(
                Row([*(at.values[setting_of(each._unlimited)] for at in dimensions), names[-1]], cells)
            )
        findings.append((where and f"{where}: ") + _finding(possible, target, quantity))
    what = quantity.title.removeprefix("number of ")
    headings = [
        what[0].upper() + what[1:],
        *(["Against the baseline"] if compares else []),
        target.metric.heading,
    ]
    conditions = shared_conditions(runs, with_capacity=quantity is not CAPACITY)
    conditions = re.sub(r", origin workers=inf(?![:\w])|workers=inf:", "", conditions)
    notes = [f"{BEST} the least {quantity.title}"] if any(row.cells[0].is_best for row in rows) else []
    return Answer(
        caution=caution,
        facts=about_traces(runs),
        title=f"Least {quantity.title} for {target}" + (conditions and f", with {conditions}"),
        grid=Grid(
            [*(each.title for each in dimensions), "Policy"],
            [*headings, FAILED.column] if has_failures else headings,
            rows,
        ),
        finding=NO_WINNER if caution else "\n".join(findings),
        notes=[*notes, *legend_of_marks(runs)],
    )


def amount_of(sizing: Sizing, quantity: Quantity) -> str:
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
    finding = f"{listed(winners)} {'needs' if len(winners) == 1 else 'need'} {amount_of(best, quantity)}"
    baseline = next((each for each in best_first if each.label == each.baseline), None)
    if baseline and not baseline._least:
        finding += f", while {baseline.label} cannot reach the target"
    elif baseline and best.smaller_by:
        whole = amount_of(baseline, quantity)
        finding += f", which is {percent(best.smaller_by)} less than the {whole} of {baseline.label}"
    if baseline and baseline.maxmemory:
        return f"{finding}. For Redis as it is, set maxmemory {baseline.maxmemory}."
    return f"{finding}."
