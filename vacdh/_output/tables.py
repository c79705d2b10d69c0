"""The one kind of table, and the answer that is built around it. All their text is text, never markup.

A terminal prints them as they are. `vacdh._output.exports` and `vacdh._output.web` write them as documents.
"""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.padding import Padding
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from vacdh._output.text import printable

WIDTH = 80
PLUS_MINUS = "\N{PLUS-MINUS SIGN}"
BARS = "".join(map(chr, range(0x2581, 0x2589)))
"""Blocks from the lowest to the highest."""
BEST = "[ ]"
"""Starts the note that says what the brackets mean. A document puts its own kind of emphasis there."""
_IN_ASCII = str.maketrans({PLUS_MINUS: "+/-"} | dict(zip(BARS, "_.:-=+*#", strict=True)))
_UNIT, _GLUE = re.compile(r"(?<=\d) (?=(?:[mun]?s|min|[kMGT]?B)\b)"), "\ue000"
"""While a paragraph is wrapped, a letter stands for the space before a unit, which must not start a line."""
_LONGEST_WORD = 24
"""A row's name wraps between its words. Only a word that is longer than this may be broken."""


@attrs.frozen
class Cell:
    text: str
    style: str = ""
    """``bold``, ``dim``, ``green`` or ``red``."""
    is_best: bool = False


@attrs.frozen
class Row:
    names: Sequence[str]
    """Text, which stands on the left and may wrap."""
    cells: Sequence[Cell] = ()
    """Figures, which stand on the right and never wrap."""
    style: str = ""


@attrs.frozen
class Grid:
    """A table with `titles` above the rows' names, and `headings` above their cells."""

    titles: Sequence[str]
    headings: Sequence[str]
    rows: Sequence[Row]

    def shown_names(self) -> Iterator[list[str]]:
        """The names of each row, without the leading ones that repeat the row above."""
        above: Sequence[str] = ()
        for row in self.rows:
            last = len(row.names) - 1
            yield [
                "" if place < last and row.names[: place + 1] == above[: place + 1] else name
                for place, name in enumerate(row.names)
            ]
            above = row.names

    def fits(self, width: int = WIDTH) -> bool:
        return _total(self._name_widths(wraps=True) + self._cell_widths(wraps=True)) <= width

    def _name_widths(self, *, wraps: bool) -> list[int]:
        """Each has a space after it, to set text apart more than figures need to be."""
        widths = []
        for column in zip(self.titles, *(row.names for row in self.rows), strict=True):
            names = [printable(name.replace("\n", " ")) for name in column]
            parts = [word for name in names for word in name.split()] if wraps else names
            longest = max(map(cell_len, parts), default=0)
            widths.append(1 + (min(longest, _LONGEST_WORD) if wraps else longest))
        return widths

    def _cell_widths(self, *, wraps: bool) -> list[int]:
        """Each has a place on its right for the closing bracket of the best."""
        return [
            1
            + max(
                0,
                *map(cell_len, heading.split(None if wraps else "\n")),
                *(cell_len(cell.text) + cell.is_best for cell in cells),
            )
            for heading, *cells in zip(self.headings, *(row.cells for row in self.rows), strict=True)
        ]

    def _columns(self, part: slice, *, ascii_only: bool = False) -> "Grid":
        def cell(each: Cell) -> Cell:
            return attrs.evolve(each, text=each.text.translate(_IN_ASCII)) if ascii_only else each

        rows = [attrs.evolve(row, cells=list(map(cell, row.cells[part]))) for row in self.rows]
        return Grid(self.titles, self.headings[part], rows)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[RenderableType]:
        """Columns that do not fit continue underneath, since a figure must never be cut."""
        width, count = options.max_width, len(self.headings)
        whole = self._columns(slice(None), ascii_only=options.ascii_only)
        while count > 1 and not whole._columns(slice(count)).fits(width):
            count -= 1
        for segments in console.render_lines(whole._columns(slice(count))._table(width), options, pad=False):
            text = Text.assemble(*((each.text, each.style or "") for each in segments))
            text.rstrip()
            yield text
        if count < len(self.headings):
            yield from ("", whole._columns(slice(count, None)))

    def _table(self, width: int) -> Table:
        wanted, widths = self._name_widths(wraps=False), self._cell_widths(wraps=False)
        if (spare := width - _total(wanted + widths)) < 0:
            widths = self._cell_widths(wraps=True)
        elif spare >= len(widths):
            widths = [each + 1 for each in widths]
        names = self._name_widths(wraps=True)
        for place in sorted(range(len(names)), key=wanted.__getitem__):
            names[place] += max(0, min(wanted[place] - names[place], width - _total(names + widths)))
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0, show_header=any(self.titles))
        for title, room in zip(self.titles, names, strict=True):
            table.add_column(_spaced(title), overflow="fold", max_width=room)
        for heading, room in zip(self.headings, widths, strict=True):
            table.add_column(_spaced(heading), justify="right", width=room)
        for row, shown in zip(self.rows, self.shown_names(), strict=True):
            cells = [
                Text(f"[{each.text}]", f"bold {each.style}")
                if each.is_best
                else _spaced(each.text, each.style)
                for each in row.cells
            ]
            table.add_row(*(_spaced(name.replace("\n", " ")) for name in shown), *cells, style=row.style)
        return table


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + len(widths) - 1


def _spaced(text: str, style: str = "") -> Padding:
    return Padding(Text(printable(text, lines=True), style), (0, 1, 0, 0))


@attrs.frozen
class Paragraph:
    text: str
    style: str = ""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        text = self.text.translate(_IN_ASCII) if options.ascii_only else self.text
        for line in Text(_UNIT.sub(_GLUE, printable(text))).wrap(console, options.max_width, overflow="fold"):
            yield Text(line.plain.replace(_GLUE, " ").rstrip(), self.style)


class Verbatim(Paragraph):
    """A line to paste, which is therefore never wrapped. Print it with ``crop=False``."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Any]:
        yield from (Segment(printable(self.text), console.get_style(self.style or "none")), Segment.line())


Block = Grid | Paragraph
GAP = Paragraph("")


def facts(values: Mapping[str, str]) -> Grid:
    """Names and their values, with no headings. Each line of a value gets a row."""
    rows = [Row([name, line]) for name, value in values.items() for line in value.split("\n")]
    return Grid(["", ""], [], rows)


def plain_grid(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Grid:
    """Rows of a name and then figures."""
    return Grid(headings[:1], headings[1:], [Row([name], list(map(Cell, rest))) for name, *rest in rows])


@attrs.frozen(kw_only=True)
class Answer:
    """What a command found: a table, a sentence, and what a reader needs to follow them."""

    facts: Mapping[str, str] = attrs.Factory(dict)
    """What was studied."""
    title: str
    grid: Grid
    finding: str = ""
    caution: str = ""
    """Why the figures cannot be trusted, if so. It comes before all else."""
    more: Mapping[str, Grid] = attrs.Factory(dict)
    """Further tables, by their titles."""
    notes: Sequence[str] = ()

    def notes_with(self, emphasis: str) -> list[str]:
        """For a document, which marks the best in another way, and whose reader has no options to give."""
        notes = (note.partition("; --")[0] for note in self.notes if not note.startswith("--"))
        return [note.replace(BEST, f"{emphasis}:", 1) for note in notes]

    def __rich__(self) -> Group:
        sections: list[list[Block]] = [
            [Paragraph(self.caution, "bold red")] if self.caution else [],
            [facts(self.facts)] if self.facts else [],
            [Paragraph(self.title, "bold"), self.grid],
            [Paragraph(line, "bold") for line in self.finding.splitlines()],
        ]
        sections += [[Paragraph(title, "bold"), grid] for title, grid in self.more.items()]
        sections += [[Paragraph(note, "dim") for note in self.notes]]
        return Group(*[block for section in sections if section for block in (GAP, *section)][1:])


def as_text(content: RenderableType) -> str:
    text = io.StringIO()
    Console(file=text, width=WIDTH, force_jupyter=False, force_terminal=False).print(content, crop=False)
    return text.getvalue().removesuffix("\n")
