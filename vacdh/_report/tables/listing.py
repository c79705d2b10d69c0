"""A row for each run and a column for each figure: for one setting, or for one policy in several."""

from collections.abc import Callable, Mapping, Sequence

import attrs

from vacdh._output.tables import PLUS_MINUS, Cell, Grid, Row
from vacdh._report.comparison import Comparison, Runs, leaders, online
from vacdh._report.logged import logged_figures
from vacdh._report.settings import sizes_differ
from vacdh._report.tables.cells import (
    BYTE_MISSES,
    LOGGED,
    MISSING,
    improvement_cell,
    origin_load_differs,
    policy_name,
    stale_share,
)
from vacdh._results import metrics
from vacdh._results.metrics import COUNT, SHARE, Metric
from vacdh._results.seeds import estimate, mean_bound, setting_of

GAP_CLOSED, LOWER_BOUND = "Gap\nclosed", "Lower\nbound"
FIGURES = {
    "Mean": metrics.MEAN,
    "p99": metrics.P99,
    "Hits": metrics.HIT_RATIO,
    "Delayed": Metric("", "delayed_hit_ratio", "", SHARE),
    "Misses": metrics.MISS_RATIO,
    BYTE_MISSES: metrics.BYTE_MISS_RATIO,
    "Fetches": metrics.FETCHES,
    "Peak\nfetches": Metric("", "peak_fetches", "", COUNT),
    "Stale\nhits": Metric("", "stale_hits", "", SHARE),
    "Evictions": Metric("", "evictions", "", COUNT),
    "Bytes\nwritten": metrics.BYTES_WRITTEN,
}
"""By heading, in the order of the columns. Those without a name are shown and never ranked."""
_DISPENSABLE = ("Misses", "Delayed", "p99", "Hits")
"""What gives way, in this order, in a table that is too wide."""


@attrs.frozen
class Listing:
    comparison: Comparison
    rows: Sequence[Runs]
    titles: Sequence[str] = ("Policy",)
    names: Callable[[Runs], Sequence[str]] = lambda runs: [policy_name(runs[0])]
    marks_best: bool = True

    def grid(self, headings: Sequence[str]) -> Grid:
        """Each heading is one of `FIGURES`, ``Improvement``, `GAP_CLOSED` or `LOWER_BOUND`."""
        columns = [self._column(heading, "Improvement" in headings) for heading in headings]
        rows = [Row(self.names(runs), cells) for runs, *cells in zip(self.rows, *columns, strict=True)]
        return Grid(self.titles, headings, rows + self._logged(headings))

    def compared(self) -> list[str]:
        """The headings that compare a policy with the baseline, if there are both."""
        if not self.comparison.baselines:
            return []
        has_bound = self.comparison.metric is metrics.MEAN and any(
            runs[0].lower_bound is not None for runs in self.rows
        )
        is_alone = all(runs[0].label == self.comparison.baseline(setting_of(runs[0])) for runs in self.rows)
        return [] if is_alone else ["Improvement"] + [GAP_CLOSED] * has_bound

    def fitted(self, compared: Sequence[str]) -> Grid:
        """With the figures that tell something of these runs, as far as there is room."""
        comparison = self.comparison
        waits = any(result.latency != 0 for result in comparison.results)
        wanted = {
            "Mean": waits,
            "p99": waits,
            "Hits": True,
            "Delayed": waits,
            "Misses": True,
            BYTE_MISSES: sizes_differ(comparison.results),
            "Fetches": origin_load_differs(comparison),
            "Stale\nhits": any(result.stale_hits for result in comparison.results),
        }
        headings = [
            each for each, figure in FIGURES.items() if wanted.get(each) or figure is comparison.metric
        ]
        for heading in _DISPENSABLE:
            if not self.grid([*compared, *headings]).fits() and FIGURES[heading] is not comparison.metric:
                headings = [each for each in headings if each != heading]
        return self.grid([*compared, *headings])

    def _column(self, heading: str, has_improvement: bool) -> list[Cell]:
        if heading == "Improvement":
            return [self._improvement(runs) for runs in self.rows]
        if heading == GAP_CLOSED:
            gaps = (estimate(runs, "gain_taken") for runs in self.rows)
            return [Cell(f"{gap.mean:z.0%}") if gap else MISSING for gap in gaps]
        if heading == LOWER_BOUND:
            bounds = map(mean_bound, self.rows)
            return [MISSING if bound is None else Cell(metrics.SECONDS.format(bound)) for bound in bounds]
        figure = FIGURES[heading]
        if figure.field == "stale_hits":
            return [Cell(stale_share(runs)) for runs in self.rows]
        found = [estimate(runs, figure.field) for runs in self.rows]
        best = (
            best_of(dict(enumerate(self.rows)), figure)
            if self.marks_best and figure is self.comparison.metric
            else ()
        )
        has_margin = figure is self.comparison.metric and not has_improvement
        return [
            Cell(
                figure.unit.format(each.mean)
                + (
                    f" {PLUS_MINUS}{figure.unit.format(each.margin)}"
                    if has_margin and each.margin is not None
                    else ""
                ),
                is_best=place in best,
            )
            if each
            else MISSING
            for place, each in enumerate(found)
        ]

    def _improvement(self, runs: Runs) -> Cell:
        if runs[0].label == self.comparison.baseline(setting_of(runs[0])):
            return Cell("baseline", "dim")
        return improvement_cell(self.comparison.improvement(runs))

    def _logged(self, headings: Sequence[str]) -> list[Row]:
        rows = []
        for first in {runs[0].trace: runs for runs in self.rows}.values():
            figures = logged_figures(first[0].logged or {})
            cells = [
                Cell(figures.get(FIGURES[each].field, "") if each in FIGURES else "") for each in headings
            ]
            if any(cell.text for cell in cells):
                trace = self.names(first)[:1] if self.titles[0] == "Trace" else []
                rows.append(
                    Row([" ".join([*trace, LOGGED])] + [""] * (len(self.titles) - 1), cells, style="dim")
                )
        return rows


def best_of(rivals: Mapping[int, Runs], metric: Metric) -> list[int]:
    """None where all are as good as each other."""
    best = leaders(rivals, metric)
    return best if len(best) < len(online(rivals)) else []
