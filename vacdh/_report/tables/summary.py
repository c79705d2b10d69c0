"""A row for each policy over many settings: its mean and worst improvement, and its mean rank."""

import statistics
from collections.abc import Callable, Sequence

from vacdh._output.tables import Cell, Grid, Row
from vacdh._report.comparison import Comparison, is_clearly_below
from vacdh._report.settings import Dimension
from vacdh._report.standings import Standing, Standings
from vacdh._report.tables.cells import MISSING, improvement_cell, policy_name
from vacdh._results.seeds import Estimate, Setting, estimate_of, grouped


def summary_grid(comparison: Comparison, standings: Standings) -> Grid:
    """If there is room, the mean improvement on each trace, or else at each capacity, stands beside them."""
    rows, columns = standings.rows, dict[str, list[Cell]]()
    if improved := list(rows[0].improvements):
        columns["Mean"] = _means(rows)
        columns["Worst"] = _improvements(rows, lambda row: row.worst or 0)
    ranks = [row.mean_rank for row in rows if row.mean_rank is not None]
    columns["Mean\nrank"] = [
        MISSING
        if row.mean_rank is None
        else Cell(f"{row.mean_rank:.1f}", is_best=row.mean_rank == min(ranks) < max(ranks))
        for row in rows
    ]
    columns[f"Best in\n(of {len(standings.settings):,})"] = [
        MISSING if row.wins is None else Cell(f"{row.wins:,}") for row in rows
    ]
    dimensions = comparison.dimensions
    for dimension in [dimensions[0]] * (dimensions[0].field == "trace") + [dimensions[-1]]:
        if improved and (grid := _grid(rows, columns | _breakdown(rows, dimension, improved))).fits():
            return grid
    return _grid(rows, columns)


def _grid(rows: Sequence[Standing], columns: dict[str, list[Cell]]) -> Grid:
    cells = zip(rows, *columns.values(), strict=True)
    return Grid(["Policy"], list(columns), [Row([policy_name(row.example)], rest) for row, *rest in cells])


def _breakdown(
    rows: Sequence[Standing], dimension: Dimension, settings: Sequence[Setting]
) -> dict[str, list[Cell]]:
    def column(part: Sequence[Setting]) -> list[Cell]:
        return _improvements(rows, lambda row: statistics.fmean(row.improvements[each] for each in part))

    return {value: column(part) for value, part in grouped(settings, dimension.values.__getitem__).items()}


def _improvements(rows: Sequence[Standing], value: Callable[[Standing], float]) -> list[Cell]:
    ranked = [value(row) for row in rows if row.mean_rank is not None]
    return [
        improvement_cell(
            Estimate(value(row), None), row.mean_rank is not None and value(row) == max(ranked) > min(ranked)
        )
        for row in rows
    ]


def _means(rows: Sequence[Standing]) -> list[Cell]:
    """With several seeds, the best are those that the first does not clearly beat."""
    ranked = [row for row in rows if row.mean_rank is not None]
    if not all(len(row.by_seed) > 1 for row in rows):
        return _improvements(rows, lambda row: row.mean or 0)
    best = [row for row in ranked if not is_clearly_below(row.by_seed, ranked[0].by_seed)]
    return [
        improvement_cell(
            Estimate(row.mean or 0, estimate_of(list(row.by_seed.values())).margin),
            row in best and len(best) < len(ranked),
        )
        for row in rows
    ]
