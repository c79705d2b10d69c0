"""A row for each run and a column for each figure: for one setting, or for one policy in several."""

from collections.abc import Callable, Iterator, Sequence

import attrs

from vacdh._output.tables import PLUS_MINUS, Cell, Grid, Row
from vacdh._report.comparison import Comparison, Runs
from vacdh._report.settings import policy_name
from vacdh._report.tables.cells import LOGGED, MISSING, improvement_cell
from vacdh._results.metrics import COLUMNS, MEAN, Metric
from vacdh._results.seeds import estimate, grouped, mean_bound, setting_of

IMPROVEMENT, GAP_CLOSED, LOWER_BOUND = "Improvement", "Gap\nclosed", "Lower\nbound"


@attrs.frozen
class Listing:
    comparison: Comparison
    rows: Sequence[Runs]
    titles: Sequence[str] = ("Policy",)
    names: Callable[[Runs], Sequence[str]] = lambda runs: [policy_name(runs[0])]
    marks_best: bool = True

    def grid(self, headings: Sequence[str]) -> Grid:
        """Each heading is one of `COLUMNS`, `IMPROVEMENT`, `GAP_CLOSED` or `LOWER_BOUND`."""
        columns = [self._column(heading, has_margin=IMPROVEMENT not in headings) for heading in headings]
        rows, named = [], zip(self.rows, *columns, strict=True)
        for part in grouped(named, lambda row: row[0][0].trace).values():
            rows += [Row(self.names(runs), cells) for runs, *cells in part]
            rows += self._logged(part[0][0], headings)
        return Grid(self.titles, headings, rows)

    @property
    def has_bound(self) -> bool:
        return self.comparison.metric is MEAN and any(runs[0].lower_bound is not None for runs in self.rows)

    def compared(self) -> list[str]:
        """The headings that compare a policy with the baseline, if there are both."""
        if not self.comparison.baselines or all(map(self._is_baseline, self.rows)):
            return []
        return [IMPROVEMENT, GAP_CLOSED] if self.has_bound else [IMPROVEMENT]

    def fitted(self, compared: Sequence[str]) -> Grid:
        """With the figures that tell something of these runs, as far as there is room."""
        metric, results = self.comparison.metric, self.comparison.results
        figures = [each for each in COLUMNS.values() if each is metric or any(map(each.matters, results))]
        spare = sorted((each for each in figures if each.gives_way), key=lambda each: each.gives_way)
        spare = [each for each in spare if each is not metric]
        while not (grid := self.grid([*compared, *(each.column for each in figures)])).fits() and spare:
            figures.remove(spare.pop())
        return grid

    def _is_baseline(self, runs: Runs) -> bool:
        return runs[0].label == self.comparison.baseline(setting_of(runs[0]))

    def _column(self, heading: str, *, has_margin: bool) -> list[Cell]:
        if heading == IMPROVEMENT:
            return list(map(self._improvement, self.rows))
        if heading == GAP_CLOSED:
            gaps = (estimate(runs, "gain_taken") for runs in self.rows)
            return [Cell(f"{gap.mean:z.0%}") if gap else MISSING for gap in gaps]
        if heading == LOWER_BOUND:
            bounds = map(mean_bound, self.rows)
            return [MISSING if bound is None else Cell(MEAN.unit.format(bound)) for bound in bounds]
        if (figure := COLUMNS[heading]) is not self.comparison.metric:
            return [_cell(runs, figure) for runs in self.rows]
        best = self.comparison.best_of(dict(enumerate(self.rows))) if self.marks_best else []
        return [_cell(runs, figure, has_margin, place in best) for place, runs in enumerate(self.rows)]

    def _improvement(self, runs: Runs) -> Cell:
        if self._is_baseline(runs):
            return Cell("baseline", "dim")
        if self.comparison.fails_more(runs):
            return Cell("fails more", "red")
        return improvement_cell(self.comparison.improvement(runs))

    def _logged(self, runs: Runs, headings: Sequence[str]) -> Iterator[Row]:
        logged = runs[0].logged or {}
        known = {
            heading: figure.unit.format(value)
            for heading, figure in COLUMNS.items()
            if heading in headings and (value := logged.get(figure.field)) is not None
        }
        if known:
            cells = [Cell(known.get(heading, "")) for heading in headings]
            yield Row([LOGGED, *("" for _ in self.titles[1:])], cells, "dim")


def _cell(runs: Runs, figure: Metric, has_margin: bool = False, is_best: bool = False) -> Cell:
    if (found := estimate(runs, figure.field)) is None:
        return MISSING
    text = figure.unit.format(found.mean)
    if has_margin and found.margin is not None:
        text += f" {PLUS_MINUS}{figure.unit.format(found.margin)}"
    return Cell(text, is_best=is_best)
