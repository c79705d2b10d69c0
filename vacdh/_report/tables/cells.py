"""What the tables have in common: the names of policies, improvements, and the log's own figures."""

import statistics
from collections.abc import Sequence

from vacdh._output.tables import PLUS_MINUS, Cell
from vacdh._output.text import counted, percent
from vacdh._report.comparison import Comparison, Runs
from vacdh._report.settings import spaced
from vacdh._results.records import Result
from vacdh._results.seeds import Estimate

MISSING = Cell("-")
LOGGED, BYTE_MISSES = "as logged", "Byte\nmisses"
MARKS = {
    "*": "sees future requests, so no real cache can run it; it is not a lower bound",
    "+": "this project's own policy, not the paper's",
    "~": "ran in Python, not compiled",
}


def marks_of(result: Result) -> str:
    return "*" * result.sees_future + "+" * (result.group == "ours") + "~" * (not result.compiled)


def policy_name(result: Result) -> str:
    return f"{spaced(result.label)} {marks_of(result)}".rstrip()


def improvement_cell(found: Estimate | None, is_best: bool = False) -> Cell:
    """It has a colour only if it is clearly not nothing."""
    if found is None:
        return MISSING
    margin = "" if found.margin is None else f" {PLUS_MINUS}{found.margin * 100:.1f}"
    is_clear = abs(found.mean) > max(found.margin or 0, 0.0005)
    return Cell(f"{found.mean:+z.1%}{margin}", ("green" if found.mean > 0 else "red") * is_clear, is_best)


def origin_load_differs(comparison: Comparison) -> bool:
    """Whether the fetches are worth showing beside the misses."""
    return any(
        result.server != "ideal" or result.ttl != "none" or result.fetches != result.misses or result.logged
        for result in comparison.results
    )


def stale_share(runs: Runs) -> str:
    return percent(statistics.fmean(result.stale_hits / result.requests for result in runs))


def unfinished(rows: Sequence[Runs]) -> list[str]:
    most = max(map(len, rows))
    return [
        f"{runs[0].label}: only {counted(len(runs), 'seed')} finished" for runs in rows if len(runs) < most
    ]
