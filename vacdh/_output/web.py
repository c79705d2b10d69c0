"""Tables and answers as HTML, for a page or a notebook. All text is escaped on its way in."""

import html
import re
from collections.abc import Iterable

from vacdh._output.tables import PLUS_MINUS, Answer, Block, Paragraph, facts
from vacdh._output.text import printable

STYLE = """
.vacdh .table { overflow-x: auto; margin: .6rem 0 1rem }
.vacdh table { border-collapse: collapse; font-variant-numeric: tabular-nums }
.vacdh th, .vacdh td { padding: .25rem .6rem; text-align: left; vertical-align: top }
.vacdh thead th { vertical-align: bottom; border-bottom: 2px solid #888 }
.vacdh thead + tbody td { border-bottom: 1px solid #8884 }
.vacdh .right { text-align: right; white-space: pre }
.vacdh .bold, .vacdh .best { font-weight: 600 }
.vacdh .best { background: #44aa9930 }
.vacdh .finding { font-size: 1.15em; font-weight: 600 }
.vacdh .caution { padding: .6rem 1rem; border-left: .3rem solid #c67; background: #cc667722 }
.vacdh .dim { opacity: .75 }
.vacdh p.dim { margin: .1rem 0; font-size: .9em }
.vacdh .green { color: light-dark(#17753a, #6c9) }
.vacdh .red { color: light-dark(#b03060, #f9a) }
"""
_SECRETS = re.compile(
    r"""(?<=://)[^\s/@]+(?=@) | (?<=[?&])([\w.\[\]-]+=)[^\s&'"]+ | (?<=\S\?)[\w.~%-]{12,}(?![\w.~%=-])
    | (?<=/)[\w.+\\-]{1,200}(?:@|%40|\\x40)[\w.\\-]+\.\w+""",
    re.VERBOSE,
)
"""In a URL: a user and password, a parameter's value, a long query with no name, and an e-mail address."""


def without_secrets(text: str) -> str:
    return _SECRETS.sub("\\1\N{HORIZONTAL ELLIPSIS}", text)


def escaped(text: str) -> str:
    return html.escape(printable(without_secrets(text), lines=True))


def element(tag: str, text: str, classes: str = "") -> str:
    attributes = f' class="{classes.strip()}"' if classes.strip() else ""
    return f"<{tag}{attributes}>{escaped(text)}</{tag}>"


def as_html(block: Block) -> str:
    """It takes its looks from `STYLE`."""
    if isinstance(block, Paragraph):
        return element("p", block.text, block.style) if block.text else ""
    head = [element("th", title) for title in block.titles]
    head += [element("th", heading, "right") for heading in block.headings]
    lines = [f"<thead><tr>{''.join(head)}</tr></thead>"] if any(block.titles) else []
    lines.append("<tbody>")
    for row, names in zip(block.rows, block.shown_names(), strict=True):
        cells = [element("td", name, row.style) for name in names]
        for each in row.cells:
            cells.append(
                element("td", each.text, f"right {'best' if each.is_best else row.style} {each.style}")
            )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join(['<div class="table"><table>', *lines, "</tbody></table></div>"])


def conclusion_of(answer: Answer, warnings: Iterable[str] = ()) -> list[Block]:
    blocks: list[Block] = [Paragraph(each, "caution") for each in (answer.caution, *warnings)]
    blocks += [Paragraph(line, "finding") for line in answer.finding.splitlines()]
    if PLUS_MINUS in answer.finding:
        blocks += [Paragraph(note, "dim") for note in answer.notes if note.startswith(PLUS_MINUS)]
    return blocks


def tables_of(answer: Answer) -> list[Block]:
    blocks: list[Block] = [Paragraph(answer.title, "bold"), answer.grid]
    blocks += [Paragraph(note, "dim") for note in answer.notes_with("Shaded")]
    for title, grid in answer.more.items():
        blocks += [Paragraph(title, "bold"), grid]
    return [*blocks, facts(answer.facts)]


def for_notebook(answer: Answer | None, remarks: Iterable[str]) -> str:
    blocks = [*conclusion_of(answer), *tables_of(answer)] if answer else []
    content = "".join(map(as_html, [*(Paragraph(each, "dim") for each in remarks), *blocks]))
    # The further classes keep dollar signs in a name from starting a formula.
    return f'<style>{STYLE}</style><div class="vacdh tex2jax_ignore mathjax_ignore">{content}</div>'
