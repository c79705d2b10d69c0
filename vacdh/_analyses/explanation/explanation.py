"""The answer of `vacdh.explain`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs

from vacdh._output.files import StrPath, write_json
from vacdh._output.tables import GAP, Block, Cell, Grid, Paragraph, Row, as_text, plain_grid
from vacdh._output.text import counted, percent, printable
from vacdh._report.comparison import caution_of
from vacdh._report.finding import NO_WINNER
from vacdh._report.results import Results
from vacdh._report.settings import shared_conditions
from vacdh._results.rows import data_frame
from vacdh_core import UsageError, format_duration

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Rows = list[dict[str, Any]]

TITLES = {
    "reuse": "Requests since the last",
    "size": "Size",
    "popularity": "Requests for the object",
    "time": "Time",
}
_OBJECTS_SHOWN = 5


@attrs.frozen(repr=False)
class Explanation:
    """Why two policies differ. Printing it shows the tables.

    In a row, ``misses`` and ``total_latency`` are pairs, in the order of `results`.
    """

    results: Results
    """The two runs."""
    breakdowns: dict[str, Rows]
    """The rows by ``reuse``, ``size``, ``popularity`` and ``time``. Each list adds up to the runs' totals."""
    evictions: Rows
    """For each policy, the ages in seconds of the copies that it evicted, and the share never hit."""
    objects: Rows
    """The twenty that make most of the difference."""

    @property
    def _figure(self) -> str:
        return "misses" if self.results[0].latency == 0 else "total_latency"

    def _more(self, row: dict[str, Any]) -> float:
        """How much more the first policy misses or waits."""
        return float(row[self._figure][0] - row[self._figure][1])

    def _finding(self) -> str:
        if caution := caution_of(self.results):
            return f"{caution} {NO_WINNER}"
        fewer, more = sorted(self.results, key=lambda each: each.failed)
        if fewer.failed < more.failed:
            return (
                f"{more.label} fails {counted(more.failed, 'request')}, and {fewer.label} {fewer.failed:,}. "
                "A request that fails may wait less, so less waiting below need not be a gain."
            )
        totals = [getattr(each, self._figure) for each in self.results]
        if totals[0] == totals[1]:
            return f"{self.results[0].label} and {self.results[1].label} do equally well in all."
        loser, sign = (0, 1) if totals[0] > totals[1] else (1, -1)
        worse, better = self.results[loser].label, self.results[1 - loser].label
        row = max(self.breakdowns["reuse"], key=lambda row: sign * self._more(row))
        where = "on first requests" if row["from"] == 0 else f"at gaps of {row['group']} requests"
        verb = "misses" if self._figure == "misses" else "waits"
        amount = f"{percent(totals[loser] / min(totals) - 1)} more than" if min(totals) else "more than"
        return (
            f"{worse} {verb} {amount} {better}. It loses most {where}, where it misses "
            f"{row['misses'][loser]:,} times and {better} {row['misses'][1 - loser]:,}."
        )

    def _grid(self, title: str, rows: Rows, name: str = "group") -> Grid:
        labels, waits = [each.label for each in self.results], self._figure != "misses"
        whole = max(getattr(each, self._figure) for each in self.results) or 1

        def cells(row: dict[str, Any]) -> Iterator[Cell]:
            yield from (Cell(f"{count:,}") for count in (row["requests"], *row["misses"]))
            yield from map(Cell, map(format_duration, row["total_latency"] if waits else ()))
            more = round(self._more(row) / whole, 3)
            yield Cell(f"{more:+.1%}" if more else "", "red" if more > 0 else "green")

        figures = ["Misses", "Waiting"] if waits else ["Misses"]
        headings = [f"{what}\n{label}" for what in figures for label in labels]
        return Grid(
            [title], ["Requests", *headings, "Excess"], [Row([row[name]], [*cells(row)]) for row in rows]
        )

    def _blocks(self) -> Iterator[Block]:
        first, second = (each.label for each in self.results)
        yield Paragraph(self._finding(), "bold")
        yield Paragraph(f"On {self.results[0].trace}, with {shared_conditions(self.results)}.")
        for name, rows in self.breakdowns.items():
            if len(rows) > 1:
                yield from (GAP, self._grid(TITLES[name], rows))
        if self.objects:
            yield from (GAP, self._grid("Object", self.objects[:_OBJECTS_SHOWN], "id"))
        evicted = [
            [row["label"], f"{row['evictions']:,}", percent(row["unused_share"])]
            + [format_duration(row[name]) for name in ("p10_age", "median_age", "p90_age")]
            for row in self.evictions
            if row["evictions"]
        ]
        if evicted:
            yield from (
                GAP,
                plain_grid(["Evicted by", "Copies", "Never hit", "Age: p10", "Median", "p90"], evicted),
            )
        what = "misses" if self._figure == "misses" else "waits"
        yield from (
            GAP,
            Paragraph(
                f"Excess: how much more {first} {what} than {second}, as a share of the larger total", "dim"
            ),
        )

    def __rich__(self) -> Any:
        from rich.console import Group

        return Group(*self._blocks())

    def __repr__(self) -> str:
        return "\n".join([*map(printable, self.results.shown_notices()), as_text(self.__rich__())])

    def to_dict(self) -> dict[str, Any]:
        """The document that `to_json` writes: that of `results`, with the other three attributes."""
        return self.results.to_dict() | attrs.asdict(self, filter=attrs.filters.exclude("results"))

    def to_json(self, path: StrPath) -> None:
        """Write what ``vacdh explain --json`` does."""
        write_json(self.to_dict(), path)

    def to_frame(self, by: str = "reuse") -> "pandas.DataFrame":
        """One of `breakdowns`, or ``"objects"`` or ``"evictions"``, with a row for each policy and group."""
        if by == "evictions":
            return data_frame(self.evictions)
        tables = self.breakdowns | {"objects": self.objects}
        if by not in tables:
            raise UsageError(f"There is no table by {by!r}; choose from {', '.join(tables)} and evictions")
        return data_frame(
            [
                {"label": result.label}
                | {key: value[side] if isinstance(value, list) else value for key, value in row.items()}
                for row in tables[by]
                for side, result in enumerate(self.results)
            ]
        )

    def to_figure(self) -> "Figure":
        """A chart for each breakdown."""
        from vacdh._analyses.explanation.charts import figure_for

        tables = {
            TITLES[name]: rows for name, rows in self.breakdowns.items() if len(rows) > 1 or name == "reuse"
        }
        return figure_for(tables, [each.label for each in self.results], self._figure)
