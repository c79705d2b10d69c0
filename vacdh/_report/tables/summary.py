"""A row for each policy over many settings: its median, mean and worst improvement, and its mean rank."""

import statistics
from collections.abc import Iterator

from vacdh._output.tables import Cell, Grid, Row
from vacdh._report.comparison import Comparison
from vacdh._report.finding.words import p_value
from vacdh._report.settings import policy_name
from vacdh._report.standings import Standing, Standings
from vacdh._report.tables.cells import MISSING, improvement_cell
from vacdh._results.metrics import FAILED
from vacdh._results.seeds import Estimate, grouped

_WINS = "Wins:\nlosses"


def summary_grid(standings: Standings) -> Grid:
    rows = [dict(_cells(row, standings)) for row in standings.rows]
    named = zip(standings.rows, rows, strict=True)
    return Grid(
        ["Policy"], list(rows[0]), [Row([policy_name(row.example)], [*at.values()]) for row, at in named]
    )


def _cells(row: Standing, standings: Standings) -> Iterator[tuple[str, Cell]]:
    if any(each.failed for each in standings.rows):
        yield FAILED.column, Cell(FAILED.unit.format(row.failed))
    if standings.improved and row.example.label == row.example.baseline and not any(row.samples):
        yield from {
            "Median": Cell("baseline", "dim"),
            "Mean": MISSING,
            "Worst": MISSING,
            _WINS: MISSING,
        }.items()
    elif standings.improved:
        is_best = row in standings.leaders and len(standings.leaders) < len(standings.ranked)
        yield "Median", improvement_cell(Estimate(row.median or 0, None), is_best)
        yield "Mean", improvement_cell(row.mean)
        yield "Worst", improvement_cell(Estimate(row.worst or 0, None))
        yield _WINS, Cell(f"{row.wins:,}:{row.losses:,}")
    if standings.over_traces:
        yield "p", MISSING if (chance := row.p_value) is None else Cell(p_value(chance))
    yield "Mean\nrank", MISSING if row.mean_rank is None else Cell(f"{row.mean_rank:.1f}")
    yield "Best\nin", MISSING if row.best_in is None else Cell(f"{row.best_in:,}")


def breakdown(comparison: Comparison, standings: Standings) -> dict[str, Grid]:
    """The improvement on each trace, or else along the last dimension, if a table can hold it."""
    first, last = comparison.dimensions[0], comparison.dimensions[-1]
    for dimension in [first, last] if first.field == "trace" else [last]:
        parts, rows = grouped(standings.improved, dimension.values.__getitem__), []
        for row in standings.rows:
            means = (statistics.fmean(row.improvements[each] for each in part) for part in parts.values())
            rows.append(
                Row([policy_name(row.example)], [improvement_cell(Estimate(at, None)) for at in means])
            )
        if parts and (grid := Grid(["Policy"], list(parts), rows)).fits():
            return {f"Mean improvement by {dimension.noun}": grid}
    return {}
