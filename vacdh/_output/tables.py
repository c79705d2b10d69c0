"""The one kind of table, and the answer that is built around it. All their text is text, never markup.

A terminal prints them as they are. `vacdh._output.exports` and `vacdh._output.web` write them as documents.
"""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.padding import Padding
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
_NAME_ROOM = 16
"""A row's name may wrap, but is not squeezed into less than this."""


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
        widths = [min(each, _NAME_ROOM) for each in self._name_widths()] + self._cell_widths(wraps=True)
        return sum(widths) + len(widths) - 1 <= width

    def _name_widths(self) -> list[int]:
        """Each has a space after it, to set text apart more than figures need to be."""
        columns = zip(self.titles, *(row.names for row in self.rows), strict=True)
        return [max(cell_len(printable(name.replace("\n", " "))) for name in each) + 1 for each in columns]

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
        widths = self._cell_widths(wraps=False)
        spare = width - sum(self._name_widths() + widths) - (len(self.titles) + len(widths) - 1)
        if spare < 0:
            widths = self._cell_widths(wraps=True)
        elif spare >= len(widths):
            widths = [each + 1 for each in widths]
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0, show_header=any(self.titles))
        for title in self.titles:
            table.add_column(_spaced(title), overflow="fold")
        for heading, room in zip(self.headings, widths, strict=True):
            table.add_column(_spaced(heading), justify="right", width=room)
        for row, names in zip(self.rows, self.shown_names(), strict=True):
            cells = [
                Text(f"[{each.text}]", f"bold {each.style}")
                if each.is_best
                else _spaced(each.text, each.style)
                for each in row.cells
            ]
            table.add_row(*(_spaced(name.replace("\n", " ")) for name in names), *cells, style=row.style)
        return table


def _spaced(text: str, style: str = "") -> Padding:
    return Padding(Text(printable(text, lines=True), style), (0, 1, 0, 0))


@attrs.frozen
class Paragraph:
    text: str
    style: str = ""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        text = self.text.translate(_IN_ASCII) if options.ascii_only else self.text
        for each in Text(printable(text), self.style).wrap(console, options.max_width, overflow="fold"):
            each.rstrip()
            yield each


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
    Console(file=text, width=WIDTH, force_jupyter=False, force_terminal=False).print(content)
    return text.getvalue().removesuffix("\n")
