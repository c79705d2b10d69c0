"""An answer as Markdown and as LaTeX. Users' text stays text in each."""

import re

from vacdh._output.tables import PLUS_MINUS, Answer, Cell, Grid
from vacdh._output.text import printable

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
    subject = [f"{value}." for value in answer.facts.values()][:1]
    return " ".join([answer.caution, *subject, f"{answer.title}."]).lstrip()


def as_markdown(answer: Answer) -> str:
    def text(content: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|~&$]", r"\\\g<0>", _one_line(content))

    def start(content: str) -> str:
        """Nor may a paragraph open a heading or a list."""
        return re.sub(r"^(\d*)([-+#=.)])", r"\1\\\2", text(content))

    def cell(each: Cell) -> str:
        return f"**{text(each.text)}**" if each.is_best else text(each.text)

    def table(grid: Grid) -> str:
        rows = [list(map(text, [*grid.titles, *grid.headings]))]
        rows.append(["---" for _ in grid.titles] + ["--:" for _ in grid.headings])
        for row, names in zip(grid.rows, grid.shown_names(), strict=True):
            rows.append([*map(text, names), *map(cell, row.cells)])
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)

    more = [f"{start(title)}.\n\n{table(grid)}" for title, grid in answer.more.items()]
    notes = "\n".join(f"- {start(note)}" for note in answer.notes_with("Bold"))
    parts = [start(_caption(answer)), table(answer.grid), start(answer.finding), *more, notes]
    return "\n\n".join(filter(None, parts)) + "\n"


def as_latex(answer: Answer) -> str:
    """A ``table`` environment that needs the ``booktabs`` package."""

    def text(content: str) -> str:
        # pdfLaTeX stops at a letter that its fonts lack, so those beyond Latin-1 are spelt out.
        line = _one_line(content).encode("latin-1", "backslashreplace").decode("latin-1")
        escaped = "".join(_LATEX.get(char, char) for char in line)
        return re.sub(r"(?<![\w-])-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", escaped))

    def heading(content: str) -> str:
        lines = r" \\ ".join(map(text, content.split("\n")))
        return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{lines}\end{{tabular}}" if "\n" in content else lines

    def cell(each: Cell) -> str:
        return rf"\textbf{{{text(each.text)}}}" if each.is_best else text(each.text)

    grid = answer.grid
    rows = [[*map(text, grid.titles), *map(heading, grid.headings)]]
    for row, names in zip(grid.rows, grid.shown_names(), strict=True):
        rows.append([*map(text, names), *map(cell, row.cells)])
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    notes = " ".join(f"{note}." for note in answer.notes_with("Bold"))
    lines = [
        r"% Needs \usepackage{booktabs}. With graphicx too, a table that is too wide shrinks to fit.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{text(f'{_caption(answer)} {answer.finding}')}}}",
        r"\medskip\small\setlength{\tabcolsep}{4pt}",
        r"\ifdefined\resulttable\else\newsavebox{\resulttable}\fi",
        r"\sbox{\resulttable}{%",
        rf"\begin{{tabular}}{{{'l' * len(grid.titles)}{'r' * len(grid.headings)}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}",
        r"\ifdefined\resizebox\ifdim\wd\resulttable>\linewidth",
        r"\sbox{\resulttable}{\resizebox{\linewidth}{!}{\usebox{\resulttable}}}\fi\fi",
        r"\usebox{\resulttable}",
        rf"\par\medskip\footnotesize\raggedright {text(notes)}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
