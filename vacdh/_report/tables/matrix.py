"""One figure for each policy and setting: policies down, and what was swept across."""

import math
from collections.abc import Iterator, Mapping, Sequence

from vacdh._output.tables import PLUS_MINUS, Cell, Grid, Row
from vacdh._output.text import listed, percent
from vacdh._report.comparison import Comparison, Runs, mean_of
from vacdh._report.settings import Dimension, policy_name
from vacdh._report.tables.cells import MISSING
from vacdh._results.metrics import BYTE_MISS_RATIO, COLUMNS, COUNT, FAILED, MEAN, Metric
from vacdh._results.seeds import Setting, estimate, grouped, mean_bound

_STYLES = (4, True, True), (4, False, True), (4, False, False), (3, False, False)
"""From the fullest to the narrowest: the digits of a figure, and whether it has its unit and its interval."""
_MOST_WITH_AMOUNTS, _OF_A_CURVE = 5, 7
_MOST_COLUMNS = 16
"""More than this never fit, and need not be tried."""
_Path = tuple[str, ...]


class Matrix:
    """As many dimensions go across as fit. The others go down, and repeat the policies."""

    amounts: list[str]
    """What capacities such as 10% came to, if the headings have no room to say it."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, self._metric, results = comparison, comparison.metric, comparison.results
        self.unit, self._scale = self._metric.unit.scale([mean_of([each], self._metric) for each in results])
        beside = [
            each for each in COLUMNS.values() if each is not self._metric and any(map(each.matters, results))
        ]
        self.has_bytes = comparison.compares_policies and BYTE_MISS_RATIO in beside
        self._counts = [each for each in beside if each.unit is COUNT]
        self._policies = comparison.policies()
        for split in range(len(comparison.dimensions)):
            self.down, self.across = comparison.dimensions[:split], comparison.dimensions[split:]
            self._columns = grouped(comparison.settings, lambda each: _values(self.across, each))
            if len(self._columns) > _MOST_COLUMNS and len(self.across) > 1:
                continue
            paths = self._ordered_columns()
            if len(paths) > _MOST_COLUMNS:  # Of a long curve, keep both ends and some points between.
                paths = [paths[round(at * (len(paths) - 1) / (_OF_A_CURVE - 1))] for at in range(_OF_A_CURVE)]
            self.left_out = len(self._columns) - len(paths)
            for style in _STYLES:
                self._digits, self.has_unit, self.has_margins = style
                self.grid = self._grid(paths)
                if self.grid.fits():
                    return

    def _grid(self, paths: Sequence[_Path]) -> Grid:
        rows: list[Row] = []
        for names, part in grouped(self._comparison.settings, lambda each: _values(self.down, each)).items():
            by_path = {_values(self.across, setting): setting for setting in part}
            rows += self._group(names, [by_path.get(path) for path in paths])
        self.amounts = []
        if len(self.across) > 1 or len(paths) > _MOST_WITH_AMOUNTS:
            values = dict.fromkeys(path[-1] for path in paths)
            self.amounts = [each.replace("\n(", " is ").removesuffix(")") for each in values if "\n(" in each]
        headings = list(map(self._heading, paths))
        if self.has_bytes:
            headings.append(BYTE_MISS_RATIO.column)
        return Grid([*(each.title for each in self.down), "Policy"], headings, rows)

    def _heading(self, path: _Path) -> str:
        """A line for each dimension. The table's title names the last, and the others name themselves."""
        upper = (each.said(self._columns[path][0]) for each in self.across[:-1])
        return "\n".join([*upper, path[-1].partition("\n(")[0] if self.amounts else path[-1]])

    def _ordered_columns(self) -> list[_Path]:
        """Columns that share their upper lines stand together, and capacities rise."""
        by_start = grouped(self._columns, lambda path: path[:-1]).values()
        if self.across[-1].field == "capacity":
            for paths in by_start:
                paths.sort(key=lambda path: self._comparison.settings[self._columns[path][0]][0].capacity)
        return [path for paths in by_start for path in paths]

    def _group(self, names: _Path, settings: Sequence[Setting | None]) -> Iterator[Row]:
        """The policies under one value of each dimension that goes down."""
        runs = [self._comparison.runs[setting] if setting else {} for setting in settings]
        labels = [label for label in self._policies if any(label in each for each in runs)]
        columns = [self._column(by_policy, labels) for by_policy in runs]
        if self.has_bytes:
            columns.append([*(_byte_misses(label, runs) for label in labels), Cell("")])
        *rows, bounds = zip(*columns, strict=True)
        for label, cells in zip(labels, rows, strict=True):
            example = next(by_policy[label][0] for by_policy in runs if label in by_policy)
            yield Row([*names, policy_name(example)], cells)
        if any(cell is not MISSING for cell in bounds[: len(runs)]):
            yield Row([*names, "lower bound"], bounds, "dim")
        # The load on the origin is that of the server's own policy. Failures can decide, so all are shown.
        own = [label for label in labels if label in self._comparison.baselines] or labels[:1]
        for figure in self._counts:
            shown = dict.fromkeys([*own, *labels]) if figure is FAILED else own
            alike = grouped(shown, lambda label: tuple(_count(at.get(label), figure) for at in runs))  # noqa: B023
            for counts, part in alike.items():
                title = f"{listed(part, 2)}: {figure.column.lower()}"
                yield Row([*names, title], [*counts, Cell("")] if self.has_bytes else counts, "dim")

    def _column(self, rivals: Mapping[str, Runs], labels: Sequence[str]) -> list[Cell]:
        """A cell for each label, and one for the lower bound."""
        found = {label: estimate(runs, self._metric.field) for label, runs in rivals.items()}
        decimals = self._decimals([each.mean for each in found.values() if each])
        best, cells = self._comparison.best_of(rivals), []
        for label in labels:
            if each := found.get(label):
                text = self._number(each.mean, decimals)
                if self.has_margins and each.margin is not None:
                    text += f" {PLUS_MINUS}{each.margin * self._scale:,.{decimals}f}"
            cells.append(Cell(text, is_best=label in best) if each else MISSING)
        bound = mean_bound(max(rivals.values(), key=len)) if rivals and self._metric is MEAN else None
        return [*cells, MISSING if bound is None else Cell(self._number(bound, decimals))]

    def _decimals(self, values: Sequence[float]) -> int:
        """The largest has the style's digits, and the smallest at least two."""
        scaled = [value * self._scale for value in values if value > 0]
        if not scaled or (self.unit in ("", "B") and not any(value % 1 for value in scaled)):
            return 0
        first, last = (math.floor(math.log10(value)) for value in (max(scaled), min(scaled)))
        return min(max(self._digits - 1 - first, 1 - last, 0), 9)

    def _number(self, value: float, decimals: int) -> str:
        text = f"{value * self._scale:,.{decimals}f}"
        if self.unit == "%" and value < 1 and float(text) == 100:
            text = f">{100 - 10**-decimals:.{decimals}f}"
        return f"{text} {self.unit}".replace(" %", "%").rstrip() if self.has_unit else text


def _byte_misses(label: str, columns: Sequence[Mapping[str, Runs]]) -> Cell:
    """The mean along a row, which can be compared with the others only if the row is whole."""
    if any(rivals and label not in rivals for rivals in columns):
        return MISSING
    return Cell(
        percent(mean_of((run for rivals in columns for run in rivals.get(label, ())), BYTE_MISS_RATIO))
    )


def _count(runs: Runs | None, figure: Metric) -> Cell:
    found = estimate(runs, figure.field) if runs else None
    return Cell(figure.unit.format(found.mean)) if found else MISSING


def _values(dimensions: Sequence[Dimension], setting: Setting) -> _Path:
    return tuple(each.values[setting] for each in dimensions)
