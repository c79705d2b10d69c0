"""What the tables have in common: improvements, and what is missing."""

from collections.abc import Sequence

from vacdh._output.tables import PLUS_MINUS, Cell
from vacdh._output.text import counted
from vacdh._report.comparison import Runs
from vacdh._results.seeds import Estimate

MISSING = Cell("-")
LOGGED = "as logged"


def improvement_cell(found: Estimate | None, is_best: bool = False) -> Cell:
    """It has a colour only if it is clearly not nothing."""
    if found is None:
        return MISSING
    margin = "" if found.margin is None else f" {PLUS_MINUS}{found.margin * 100:.1f}"
    is_clear = abs(found.mean) > max(found.margin or 0, 0.0005)
    colour = "green" if found.mean > 0 else "red"
    return Cell(f"{found.mean:+z.1%}{margin}", colour if is_clear else "", is_best)


def unfinished(rows: Sequence[Runs]) -> list[str]:
    most = max(map(len, rows))
    return [
        f"{runs[0].label}: only {counted(len(runs), 'seed')} finished" for runs in rows if len(runs) < most
    ]
