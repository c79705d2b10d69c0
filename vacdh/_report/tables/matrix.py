"""One figure for each policy and setting: policies down, and what was swept across."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs

from vacdh._output.tables import PLUS_MINUS, Cell, Grid, Row
from vacdh._output.text import percent
from vacdh._report.comparison import Comparison, Runs, mean_of, online
from vacdh._report.settings import Dimension, sizes_differ
from vacdh._report.tables.cells import (
    BYTE_MISSES,
    MISSING,
    origin_load_differs,
    policy_name,
    stale_share,
)
from vacdh._report.tables.listing import best_of
from vacdh._results.metrics import BYTE_MISS_RATIO, FETCHES, MEAN
from vacdh._results.seeds import Setting, estimate, grouped, mean_bound


@attrs.frozen
class Style:
    digits: int
    has_unit: bool
    has_margins: bool


_STYLES = Style(4, True, True), Style(4, False, True), Style(4, False, False), Style(3, False, False)
"""From the fullest to the narrowest."""
_MOST_WITH_AMOUNTS, _OF_A_CURVE = 5, 7
_MOST_COLUMNS = 16
"""More than this never fit, and need not be tried."""


class Matrix:
    """As many dimensions go across as fit. The others go down, and repeat the policies."""

    amounts: list[str]
    """What capacities such as 10% came to, if the headings have no room to say it."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, self._metric = comparison, comparison.metric
        self.unit, self._scale = self._metric.unit.scale(
            [mean_of([each], self._metric) for each in comparison.results]
        )
        self.has_bytes = (
            comparison.compares_policies
            and self._metric is not BYTE_MISS_RATIO
            and sizes_differ(comparison.results)
        )
        self._policies = comparison.policies()
        for split in range(len(comparison.dimensions)):
            self.down, self.across = comparison.dimensions[:split], comparison.dimensions[split:]
            self._columns = grouped(comparison.settings, lambda each: _values(self.across, each))
            if len(self._columns) > _MOST_COLUMNS and len(self.across) > 1:
                continue
            self.left_out = self._thin_out()
            for style in _STYLES:
                self.style = style
                self.grid = self._grid()
                if self.grid.fits():
                    return

    def _thin_out(self) -> int:
        """Of a long curve, keep both ends and some points between. Returns how many columns went."""
        paths = self._ordered_columns()
        if len(paths) <= _MOST_COLUMNS:
            return 0
        kept = (paths[round(step * (len(paths) - 1) / (_OF_A_CURVE - 1))] for step in range(_OF_A_CURVE))
        self._columns = {path: self._columns[path] for path in kept}
        return len(paths) - _OF_A_CURVE

    def _grid(self) -> Grid:
        comparison = self._comparison
        paths, self.amounts = self._ordered_columns(), []
        rows: list[Row] = []
        for names, settings in grouped(comparison.settings, lambda each: _values(self.down, each)).items():
            by_path = {_values(self.across, setting): setting for setting in settings}
            rows += self._group(names, [by_path.get(path) for path in paths])
        titles = [each.title for each in self.down] + ["Policy"]
        if len(self.across) > 1 or len(paths) > _MOST_WITH_AMOUNTS:
            values = dict.fromkeys(path[-1] for path in paths)
            self.amounts = [each.replace("\n(", " is ").removesuffix(")") for each in values if "\n(" in each]
        headings = list(map(self._heading, paths))
        return Grid(titles, [*headings, BYTE_MISSES] if self.has_bytes else headings, rows)

    def _heading(self, path: tuple[str, ...]) -> str:
        """A line for each dimension. The table's title names the last, and the others name themselves."""
        upper = (each.said(self._columns[path][0]) for each in self.across[:-1])
        return "\n".join([*upper, path[-1].partition("\n(")[0] if self.amounts else path[-1]])

    def _ordered_columns(self) -> list[tuple[str, ...]]:
        """Columns that share an upper heading stand together, and capacities rise."""
        places = {
            value: place
            for place, value in enumerate(
                dict.fromkeys(path[: level + 1] for path in self._columns for level in range(len(path)))
            )
        }

        def key(path: tuple[str, ...]) -> list[int]:
            found = [places[path[: level + 1]] for level in range(len(path))]
            if self.across[-1].field == "capacity":
                found[-1] = self._comparison.settings[self._columns[path][0]][0].capacity
            return found

        return sorted(self._columns, key=key)

    def _group(self, names: tuple[str, ...], settings: Sequence[Setting | None]) -> Iterator[Row]:
        """The policies under one value of each dimension that goes down."""
        runs = [self._comparison.runs[setting] if setting else {} for setting in settings]
        labels = [label for label in self._policies if any(label in each for each in runs)]
        bounds = [
            mean_bound(max(each.values(), key=len)) if each and self._metric is MEAN else None
            for each in runs
        ]
        columns = [
            self._column([by_policy.get(label) for label in labels], bound)
            for by_policy, bound in zip(runs, bounds, strict=True)
        ]
        by_label = [[result for each in runs for result in each.get(label, ())] for label in labels]
        if self.has_bytes:
            columns.append([*self._byte_misses(labels, [each for each in runs if each]), Cell("")])
        for place, results in enumerate(by_label):
            yield Row([*names, policy_name(results[0])], [column[place] for column in columns])
        if any(bound is not None for bound in bounds):
            yield Row([*names, "lower bound"], [column[-1] for column in columns], style="dim")
        if origin_load_differs(self._comparison):
            yield from self._origin_load(names, settings)

    def _byte_misses(self, labels: Sequence[str], settings: Sequence[Mapping[str, Runs]]) -> Iterator[Cell]:
        """Means along the rows, which can be compared only where a row is whole."""
        rows = {
            label: [result for by_policy in settings for result in by_policy[label]]
            for label in labels
            if all(label in by_policy for by_policy in settings)
        }
        means = {label: mean_of(results, BYTE_MISS_RATIO) for label, results in rows.items()}
        ranked = {label: means[label] for label in online(rows)}
        for label in labels:
            # These means have no intervals, so with several seeds none is called the best.
            is_best = self._comparison.seeds == 1 and label in ranked
            is_best = is_best and ranked[label] == min(ranked.values()) < max(ranked.values())
            yield Cell(percent(means[label]), is_best=is_best) if label in means else MISSING

    def _column(self, rows: Sequence[Runs | None], bound: float | None) -> list[Cell]:
        """A cell for each row, and one for the bound."""
        rivals = {place: runs for place, runs in enumerate(rows) if runs}
        found = {place: estimate(runs, self._metric.field) for place, runs in rivals.items()}
        decimals = self._decimals([each.mean for each in found.values() if each])
        best, cells = best_of(rivals, self._metric) if rivals else [], []
        for place in range(len(rows)):
            if each := found.get(place):
                text = self._number(each.mean, decimals)
                if self.style.has_margins and each.margin is not None:
                    text += f" {PLUS_MINUS}{each.margin * self._scale:,.{decimals}f}"
            cells.append(Cell(text, is_best=place in best) if each else MISSING)
        return [*cells, MISSING if bound is None else Cell(self._number(bound, decimals))]

    def _decimals(self, values: Sequence[float]) -> int:
        """The largest has the style's digits, and the smallest at least two."""
        scaled = [value * self._scale for value in values if value > 0]
        if not scaled or (self.unit in ("", "B") and not any(value % 1 for value in scaled)):
            return 0
        first, last = (math.floor(math.log10(value)) for value in (max(scaled), min(scaled)))
        return min(max(self.style.digits - 1 - first, 1 - last, 0), 9)

    def _number(self, value: float, decimals: int) -> str:
        text = f"{value * self._scale:,.{decimals}f}"
        if self.unit == "%" and value < 1 and float(text) == 100:
            text = f">{100 - 10**-decimals:.{decimals}f}"
        return text + (self.unit if self.unit == "%" else f" {self.unit}".rstrip()) * self.style.has_unit

    def _origin_load(self, names: tuple[str, ...], settings: Sequence[Setting | None]) -> Iterator[Row]:
        """Of the baseline, which is the server's own policy; with none, of the first policy."""

        def runs_at(setting: Setting | None) -> Runs:
            by_policy = self._comparison.runs[setting] if setting else {}
            wanted = [setting and self._comparison.baseline(setting), *self._policies]
            return next((by_policy[label] for label in wanted if label in by_policy), [])

        columns = list(map(runs_at, settings))
        labels = {runs[0].label for runs in columns if runs}
        whose = labels.pop() if len(labels) == 1 else "baseline"
        figures: dict[str, Callable[[Runs], str]] = {}
        if self._metric is not FETCHES:
            figures["fetches"] = lambda runs: FETCHES.unit.format(mean_of(runs, FETCHES))
        if any(result.stale_hits for result in self._comparison.results):
            figures["stale hits"] = stale_share
        for title, text in figures.items():
            cells = [Cell(text(runs)) if runs else MISSING for runs in columns] + [Cell("")] * self.has_bytes
            yield Row([*names, f"{whose}: {title}"], cells, style="dim")


def _values(dimensions: Sequence[Dimension], setting: Setting) -> tuple[str, ...]:
    return tuple(each.values[setting] for each in dimensions)
