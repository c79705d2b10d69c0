"""The table of a comparison as Markdown and LaTeX. Users' text stays text in each."""

import re
from collections.abc import Iterator

from vacdh._output.text import printable
from vacdh._report.tables.answer import Answer
from vacdh._report.tables.cells import BYTE_MISSES
from vacdh._report.tables.grid import PLUS_MINUS, Cell, Grid

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After the end of a row, these two would be taken for its argument.
    "*": "{*}",
    PLUS_MINUS: r"$\pm$",
}


def _one_line(text: str) -> str:
    return printable(text.replace("\n", " "))


def _caption(answer: Answer) -> str:
    return f"{answer.facts.get('Trace') or answer.facts['Traces']}. {answer.title}."


def as_markdown(answer: Answer) -> str:
    def text(content: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|~&$]", r"\\\g<0>", _one_line(content))

    def start(content: str) -> str:
        """Nor may a paragraph open a heading or a list."""
        return re.sub(r"^(\d*)([-+#=.)])", r"\1\\\2", text(content))

    def cell(each: Cell) -> str:
        return f"**{text(each.text)}**" if each.is_best else text(each.text)

    grid = answer.grid
    headings = [_flat_heading(grid, path) for path in grid.headings]
    rows = [list(map(text, [*grid.titles, *headings])), ["---"] * len(grid.titles) + ["--:"] * len(headings)]
    for row, names in zip(grid.rows, grid.shown_names(), strict=True):
        if row.cells:
            rows.append([*map(text, names), *map(cell, row.cells)])
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    notes = [*_remarks(grid), *answer.notes_with("Bold")]
    listed = "\n".join(f"- {start(note)}" for note in notes)
    return "\n\n".join(filter(None, [start(_caption(answer)), table, start(answer.finding), listed])) + "\n"


def _flat_heading(grid: Grid, path: tuple[str, ...]) -> str:
    """Markdown has one row of headings. A size explains itself, and other values need their name."""
    if path[0] and path[0] != BYTE_MISSES and list(grid.levels) not in ([], ["Capacity"]):
        return ", ".join(f"{level}={value}" for level, value in zip(grid.levels, path, strict=True))
    return ": ".join(filter(None, path))


def _remarks(grid: Grid) -> Iterator[str]:
    return (f"{row.names[-1].capitalize()}: {row.remark}" for row in grid.rows if row.remark)


def as_latex(answer: Answer) -> str:
    """A ``table`` environment that needs the ``booktabs`` package."""

    def text(content: str) -> str:
        return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(char, char) for char in _one_line(content)))

    def cell(each: Cell) -> str:
        number = re.sub("^-(?=.)", "$-$", text(each.text))
        return rf"\textbf{{{number}}}" if each.is_best else number

    grid, lines = answer.grid, []
    left, depth = len(grid.titles), len(grid.headings[0])
    for level in range(depth):
        spans = grid.spans(level)
        cells = [
            rf"\multicolumn{{{len(part)}}}{{c}}{{{text(name)}}}" if len(part) > 1 else text(name)
            for name, part in spans
        ]
        lines.append(" & ".join([*map(text, grid.corner(level)), *cells]) + r" \\")
        ruled = [part for name, part in spans if name and len(part) > 1]
        lines += [
            "".join(rf"\cmidrule(lr){{{left + part[0] + 1}-{left + part[-1] + 1}}}" for part in ruled)
        ] * bool(ruled)
    lines.append(r"\midrule")
    for row, names in zip(grid.rows, grid.shown_names(), strict=True):
        rest = (
            map(cell, row.cells)
            if row.cells
            else [rf"\multicolumn{{{len(grid.headings)}}}{{l}}{{{text(row.remark)}}}"]
        )
        lines.append(" & ".join([*map(text, names), *rest]) + r" \\")
    caption = " ".join(
        [_caption(answer), answer.finding, *(f"{note}." for note in answer.notes_with("Bold"))]
    )
    opening = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{text(caption)}}}",
    ]
    tabular = rf"\begin{{tabular}}{{{'l' * left}{'r' * len(grid.headings)}}}"
    return "\n".join(
        [*opening, tabular, r"\toprule", *lines, r"\bottomrule", r"\end{tabular}", "\\end{table}\n"]
    )
