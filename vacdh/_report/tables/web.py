"""The table of a comparison as HTML, for a page or a notebook. All text is escaped on its way in."""

import html
from collections.abc import Iterable

from vacdh._output.text import printable
from vacdh._report.tables.answer import Answer
from vacdh._report.tables.grid import Grid, Row

STYLE = """
.vacdh .table { overflow-x: auto; margin: 1rem 0 }
.vacdh table { border-collapse: collapse; font-variant-numeric: tabular-nums }
.vacdh th, .vacdh td { padding: .25rem .7rem; text-align: left; vertical-align: top; white-space: pre-line }
.vacdh thead th { vertical-align: bottom }
.vacdh thead { border-bottom: 2px solid #888 }
.vacdh thead + tbody td { border-bottom: 1px solid #8884 }
.vacdh .right { text-align: right; white-space: pre }
.vacdh .span { text-align: center; border-bottom: 1px solid #888; border-inline: .5rem solid #0000 }
.vacdh .bold, .vacdh .best { font-weight: 600 }
.vacdh .best { background: #44aa9930 }
.vacdh .finding { font-size: 1.15em; font-weight: 600 }
.vacdh .dim { opacity: .72 }
.vacdh p.dim { margin: .1rem 0; font-size: .9em }
.vacdh .green { color: #1a8540 }
.vacdh .red { color: #b03060 }
"""


def element(tag: str, text: str, classes: str = "", span: int = 1) -> str:
    attributes = f' class="{classes.strip()}"' * bool(classes.strip()) + f' colspan="{span}"' * (span > 1)
    return f"<{tag}{attributes}>{html.escape(printable(text, lines=True))}</{tag}>"


def html_table(head: list[list[str]], body: list[list[str]]) -> str:
    """From rows of elements."""
    top, rest = ("\n".join(f"<tr>{''.join(row)}</tr>" for row in rows) for rows in (head, body))
    top = f"<thead>{top}</thead>" if head else ""
    return f'<div class="table"><table>{top}<tbody>\n{rest}\n</tbody></table></div>'


def grid_as_html(grid: Grid) -> str:
    def cells(row: Row) -> list[str]:
        found = [
            element("td", each.text, f"right {row.style or each.style}{' best' * each.is_best}")
            for each in row.cells
        ]
        return found or [element("td", row.remark, row.style, len(grid.headings))]

    head = [
        [element("th", title) for title in grid.corner(level)]
        + [
            element("th", name, "span" if name and len(part) > 1 else "right", len(part))
            for name, part in grid.spans(level)
        ]
        for level in range(len(grid.headings[0]))
    ]
    rows = zip(grid.rows, grid.shown_names(), strict=True)
    body = [
        [element("td", name.replace("\n", " "), row.style) for name in names] + cells(row)
        for row, names in rows
    ]
    return html_table(head, body)


def as_html(answer: Answer) -> str:
    """The finding comes first. It takes its looks from `STYLE`."""
    facts = html_table(
        [], [[element("td", name, "dim"), element("td", value)] for name, value in answer.facts.items()]
    )
    notes = (element("p", note, "dim") for note in answer.notes_with("Shaded"))
    parts = (
        element("p", answer.finding, "finding"),
        element("p", answer.title),
        grid_as_html(answer.grid),
        *notes,
        *([element("p", answer.over_time[0]), grid_as_html(answer.over_time[1])] if answer.over_time else []),
        facts,
    )
    return "\n".join(parts)


def for_notebook(answer: Answer | None, remarks: Iterable[str]) -> str:
    parts = [*([as_html(answer)] if answer else []), *(element("p", each, "dim") for each in remarks)]
    # The further classes keep dollar signs in a name from starting a formula.
    return f'<style>{STYLE}</style><div class="vacdh tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
