"""Results as text that fits 80 columns."""

import io

from rich.console import Console, Group, RenderableType

from vacdh._output.tables import facts, line
from vacdh._report.comparison import Comparison
from vacdh._report.finding import finding
from vacdh._report.tables.answer import answer
from vacdh._report.tables.detail import details
from vacdh._report.tables.grid import PLUS_MINUS, WIDTH


def render(comparison: Comparison, *, detail: bool = False, ascii_only: bool = False) -> Group:
    def said(text: str, style: str) -> RenderableType:
        return line(text.replace(PLUS_MINUS, "+/-") if ascii_only else text, style)

    if detail:
        return Group(*details(comparison, list(comparison.settings)), "", said(finding(comparison), "bold"))
    found = answer(comparison)
    parts: list[RenderableType] = [facts(found.facts), "", said(found.title, "bold"), found.grid]
    parts += ["", said(found.finding, "bold")]
    if found.over_time:
        parts += ["", said(found.over_time[0], "bold"), found.over_time[1]]
    return Group(*parts, *[""] * bool(found.notes), *(said(note, "dim") for note in found.notes))


def as_text(content: RenderableType) -> str:
    text = io.StringIO()
    Console(file=text, width=WIDTH, force_jupyter=False, force_terminal=False).print(content)
    return "\n".join(each.rstrip() for each in text.getvalue().splitlines())
