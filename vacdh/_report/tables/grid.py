"""A table of figures, and how it is laid out in a terminal."""

import itertools
import textwrap
from collections.abc import Iterator, Sequence

import attrs
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.text import Text

from vacdh._output.text import printable

WIDTH = 80
PLUS_MINUS = "\N{PLUS-MINUS SIGN}"
BARS = "".join(map(chr, range(0x2581, 0x2589)))
"""Blocks from the lowest to the highest."""
_IN_ASCII = str.maketrans({PLUS_MINUS: "+/-"} | dict(zip(BARS, "_.:-=+*#", strict=True)))
_RULE = "\N{BOX DRAWINGS LIGHT HORIZONTAL}"
_NAME_ROOM = 16
"""A row's name may wrap, but is not squeezed into less than this."""


@attrs.frozen
class Cell:
    text: str
    style: str = ""
    is_best: bool = False


@attrs.frozen
class Row:
    names: Sequence[str]
    cells: Sequence[Cell]
    remark: str = ""
    """Text that runs across the row, which then has no cells."""
    style: str = ""


@attrs.frozen
class Grid:
    """Rows that start with their names, under headings that may have several levels.

    The neighbouring headings ``("on", "10s")`` and ``("on", "60s")`` share their upper level.
    """

    titles: Sequence[str]
    """Of the columns that hold the names."""
    headings: Sequence[tuple[str, ...]]
    rows: Sequence[Row]
    levels: Sequence[str] = ()
    """What each level of the headings shows, if they are the values of something."""

    def spans(self, level: int, columns: range | None = None) -> list[tuple[str, list[int]]]:
        """Each heading of a level, and the columns under it."""
        shown = range(len(self.headings)) if columns is None else columns
        if level == len(self.headings[0]) - 1:
            return [(self.headings[column][level], [column]) for column in shown]
        groups = itertools.groupby(shown, lambda column: self.headings[column][: level + 1])
        return [(path[-1], list(group)) for path, group in groups]

    def corner(self, level: int) -> list[str]:
        """What stands above the names of the rows, beside one level of the headings."""
        titles = list(self.titles) if level == len(self.headings[0]) - 1 else [""] * len(self.titles)
        return [*titles[:-1], self.levels[level]] if self.levels else titles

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

    def fits(self) -> bool:
        return _Layout(self, WIDTH, ascii_only=False).fits

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        for line in _Layout(self, options.max_width, options.ascii_only).lines():
            line.rstrip()
            yield line


class _Layout:
    """Columns that do not fit, even closed up and with their headings wrapped, continue underneath."""

    def __init__(self, grid: Grid, width: int, ascii_only: bool) -> None:
        self._grid, self._width = grid, width
        self._rule, self._ascii_only = "-" if ascii_only else _RULE, ascii_only
        self._names = [[printable(name.replace("\n", " ")) for name in row] for row in grid.shown_names()]
        whole = [max(map(cell_len, column)) for column in zip(grid.titles, *self._names, strict=True)]
        whole[-1] += max(0, max(map(cell_len, grid.levels), default=0) - _across(whole))
        least = [min(each, _NAME_ROOM) for each in whole]
        for gap, wraps, names in (2, False, whole), (1, False, whole), (1, True, whole), (0, True, least):
            self._widths = self._column_widths(gap, wraps)
            self.fits = _across(names) + 1 + sum(self._widths) <= width
            if self.fits:
                break
        else:
            self._widths = self._column_widths(1, wraps=True)
        spare = max(0, width - 1 - sum(self._widths) - _across(least))
        self._name_widths = []
        for wanted, given in zip(whole, least, strict=True):
            self._name_widths.append(given + min(spare, wanted - given))
            spare -= self._name_widths[-1] - given

    def _column_widths(self, gap: int, wraps: bool) -> list[int]:
        """Each has a place on either side for the brackets of the best. A heading may take the left one."""

        def room(heading: str) -> int:
            lines = printable(heading, lines=True).split(None if wraps else "\n")
            return max(map(cell_len, lines), default=0) + 1 + max(gap - 1, 0)

        grid = self._grid
        widths = [2 + max(gap - 1, 0)] * len(grid.headings)
        for row in grid.rows:
            for column, cell in enumerate(row.cells):
                widths[column] = max(widths[column], len(self._text(cell)) + 2 + max(gap - 1, 0))
        for level in reversed(range(len(grid.headings[0]))):
            for heading, columns in grid.spans(level):
                for extra in range(room(heading) - sum(widths[column] for column in columns)):
                    widths[columns[extra % len(columns)]] += 1
        return widths

    def _text(self, cell: Cell) -> str:
        return cell.text.translate(_IN_ASCII) if self._ascii_only else cell.text

    def lines(self) -> Iterator[Text]:
        start, room = 0, self._width - 1 - _across(self._name_widths)
        while start < len(self._widths):
            fitting = sum(total <= room for total in itertools.accumulate(self._widths[start:]))
            columns = range(start, start + max(fitting, 1))
            if start:
                yield Text()
            yield from self._heading_lines(columns)
            for row, names in zip(self._grid.rows, self._names, strict=True):
                if row.cells or not start:
                    yield from self._row_lines(row, names, columns)
            start = columns.stop

    def _heading_lines(self, columns: range) -> Iterator[Text]:
        grid, left, lines = self._grid, _across(self._name_widths) + 1, list[str]()
        for level in range(len(grid.headings[0])):
            parts = [self._heading(*span) for span in grid.spans(level, columns)]
            height, title = max(map(len, parts)), printable(grid.levels[level]) if grid.levels else ""
            for line in range(height):
                # Values hang from the name of their level; plain titles stand on the rule.
                cut = [(part, line if grid.levels else line - height + len(part)) for part in parts]
                texts = (part[at] if 0 <= at < len(part) else " " * cell_len(part[0]) for part, at in cut)
                lines.append(_padded(title * (line == 0), left) + "".join(texts))
        titles = self._joined(list(map(printable, grid.titles)))
        if not grid.levels:
            lines[-1] = titles + lines[-1][left:]
        elif len(grid.titles) > 1:
            lines.append(titles)
        yield from (Text(line, "bold") for line in lines)
        yield Text(self._rule * (left + sum(self._widths[column] for column in columns) - 1))

    def _heading(self, heading: str, columns: list[int]) -> list[str]:
        room = sum(self._widths[column] for column in columns) - 1
        lines = [each for line in heading.split("\n") for each in _wrapped(printable(line), room)]
        if len(columns) == 1:
            return [" " * (room - cell_len(line)) + line + " " for line in lines]
        first, *others = lines
        ruled = f" {first} ".center(room - 1, self._rule) if 0 < len(first) <= room - 5 else first
        return [line.center(room + 1) for line in (ruled, *others)]

    def _row_lines(self, row: Row, names: list[str], columns: range) -> Iterator[Text]:
        wrapped = [_wrapped(name, room, " ") for name, room in zip(names, self._name_widths, strict=True)]
        room = self._width - 2 - _across(self._name_widths)
        for place, (*parts, remark) in enumerate(
            itertools.zip_longest(*wrapped, _wrapped(row.remark, room), fillvalue="")
        ):
            line = Text(f"{self._joined(parts)}{' ' * bool(remark)}{remark}", row.style)
            for column in columns if row.cells and not place else ():
                cell = row.cells[column]
                text = f"[{self._text(cell)}]" if cell.is_best else f"{self._text(cell)} "
                line.append(text.rjust(self._widths[column]), f"{cell.style} {'bold' * cell.is_best}".strip())
            yield line

    def _joined(self, names: Sequence[str]) -> str:
        return "  ".join(map(_padded, names, self._name_widths)) + " "


def _across(name_widths: Sequence[int]) -> int:
    return sum(name_widths) + 2 * (len(name_widths) - 1)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """The indent keeps the rest of a name from being taken for another row."""
    if cell_len(text) <= width:
        return [text]
    characters = max(2, width if cell_len(text) == len(text) else width // 2)
    return textwrap.wrap(text, characters, subsequent_indent=indent, break_on_hyphens=False) or [""]
