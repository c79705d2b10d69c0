"""A batch of rows on their way to being requests."""

from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import as_text, quoted
from trace_formats._left_out import MUCH
from trace_formats._source import SKIP_BAD_ADVICE, Source
from trace_formats._tables.column import Column, Mask, joined
from trace_formats._tables.decimals import NOT_A_NUMBER, NOT_WHOLE, TOO_LARGE, Notation
from trace_formats._tables.odd_times import with_ticks
from vacdh_core import Rows, TextIds, TraceError, TraceSource

UNITS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
"""Each unit of time as a power of ten of nanoseconds."""

_NOT_WHOLE = "is not clearly a whole number (for thousands separators, set the csv option decimal)"


class Table:
    """A batch of rows, from which a `TextFormat` takes columns by name.

    Each method gives a value for every row. Rows that are skipped or found bad on the way are taken out
    afterwards, and what later methods give for them does not matter.

    Attributes:
        lines: The number of each row's line, from 1.
    """

    def __init__(
        self,
        columns: dict[str, Column],
        lines: NDArray[np.int64],
        decimal_marks: str = ".",
        place: str = "line",
    ) -> None:
        self.lines = lines
        self._columns = columns
        self._decimal_marks = decimal_marks
        self._place = place
        self._kept = np.ones(len(lines), bool)
        self._skipped: list[tuple[str, int]] = []
        self._problems: dict[int, tuple[Column | None, int, str]] = {}
        self._rows_in_whole: NDArray[np.intp] | None = None
        self._time_column: Column | None = None
        self._tick_ns = 0
        self._times_are_whole = False
        self._is_unfinished = False
        self._unit_advice = ""
        self._overflow: int | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def text(self, name: str) -> list[bytes]:
        """A column as it stands, for work that the other methods cannot do."""
        return list(self._columns[name].packed())

    def put(self, name: str, cells: Iterable[bytes]) -> None:
        """Add or replace a column."""
        label = self._columns[name].label if name in self else name
        self._columns[name] = Column.of_text(label, TextIds.of(cells))

    def equals(self, name: str, *words: str) -> NDArray[np.bool_]:
        """Which rows hold one of `words`."""
        matches: Mask = np.logical_or.reduce([self._columns[name].equals(word.encode()) for word in words])
        return matches

    def keep(self, rows: NDArray[np.bool_], otherwise: str) -> None:
        """Skip all but `rows`, and count the others under the reason `otherwise`."""
        self._skipped.append((otherwise, int(np.count_nonzero(self._kept & ~rows))))
        self._kept &= rows

    def reject(self, rows: NDArray[np.bool_], name: str | None, problem: str) -> None:
        """Mark `rows` as bad. With a column's name, `problem` follows its value: ``"is no operation"``."""
        for row in np.flatnonzero(self._kept & rows).tolist():
            self._problems[row] = self._columns[name] if name else None, row, problem
        self._kept &= ~rows

    def ids(self, *names: str) -> NDArray[np.int64] | TextIds:
        """The ids that one column gives, or several together."""
        columns = [self._columns[name] for name in names]
        for name, column in zip(names, columns, strict=True):
            if not column.is_plain:
                self.reject(column.is_empty(), name, "is empty")
        return columns[0].values if len(columns) == 1 and columns[0].is_plain else joined(columns)

    def integers(self, name: str, *addends: str, minimum: int = 0) -> NDArray[np.int64]:
        """Whole numbers, such as sizes: those of one column, or the sums of several."""
        total = self._numbers(name, 0, minimum, must_be_whole=True)
        for addend in addends:
            numbers = self._numbers(addend, 0, 0, must_be_whole=True)
            self.reject(total > 2**63 - 1 - numbers, addend, "makes the sum too large")
            total = total + numbers
        return total

    def durations(self, name: str, unit: str = "s") -> NDArray[np.int64]:
        """Nanoseconds, from decimal numbers of ``s``, ``ms``, ``us`` or ``ns``."""
        return self._numbers(name, UNITS[unit], 0)

    def times(self, name: str, unit: str = "s") -> NDArray[np.int64]:
        """Timestamps in nanoseconds, from decimal numbers of `unit`, which becomes the tick of the rows."""
        self._tick_ns, self._times_are_whole = 10 ** UNITS[unit], self._columns[name].is_plain
        was_kept, self._time_column = self._kept.copy(), self._columns[name]
        times = self._numbers(name, UNITS[unit], None)
        # One such time is a bad row. Times that stay too large are in a smaller unit.
        if self._unit_advice and was_kept.any() and times[was_kept][-1] == TOO_LARGE:
            self._overflow = int(np.flatnonzero(was_kept & (times == TOO_LARGE))[0])
        return times

    def dates(self, *names: str, day_first: bool | None = None) -> NDArray[np.int64]:
        """Timestamps in nanoseconds, from dates and times in one column or two.

        ISO 8601 and dates with English month names need no `day_first`; ``01/02/2024`` does.
        """
        from trace_formats._tables.dates import parse_dates

        self._tick_ns, self._times_are_whole = 10**9, False
        columns = [self._columns[name] for name in names]
        self._time_column = columns[-1]
        times = parse_dates(Column.of_text("", joined(columns)) if names[1:] else columns[0], day_first)
        self.reject(times == TOO_LARGE, names[0], "is not between the years 1678 and 2261")
        self.reject(times == NOT_A_NUMBER, names[-1], "is not a date and time, with any zone as an offset")
        return times

    def _instants(self, name: str) -> NDArray[np.int64]:
        """Typed timestamps count nanoseconds, but like dates they tick in seconds."""
        self._tick_ns, self._times_are_whole = 10**9, False
        self._time_column = self._columns[name]
        return self._numbers(name, 0, None)

    def _numbers(
        self, name: str, shift: int, minimum: int | None, must_be_whole: bool = False
    ) -> NDArray[np.int64]:
        marks = self._decimal_marks
        numbers = self._columns[name].numbers(Notation(shift, must_be_whole, "." in marks, "," in marks))
        smallest = numbers.min()
        if smallest <= NOT_WHOLE:
            self.reject(numbers == NOT_A_NUMBER, name, "is not a number")
            self.reject(numbers == NOT_WHOLE, name, _NOT_WHOLE)
            self.reject(
                numbers == TOO_LARGE, name, f"is too large: the limit is {(2**63 - 1) // 10**shift:,}"
            )
        if minimum is not None and smallest < minimum:
            self.reject(numbers < minimum, name, f"is below {minimum}" if minimum else "is negative")
        return numbers

    def _sample(self, name: str, count: int) -> list[str]:
        """The first values of a column, which may begin anywhere."""
        column = self._columns[name]
        cells = column.cells(np.flatnonzero(self._kept & ~column.is_empty())[:count])
        return [text for cell in cells if (text := as_text(cell).strip())]

    def _some_lines(self, rows: NDArray[np.intp], count: int) -> list[bytes]:
        """At most `count` of these rows of the column ``line``, from all over them."""
        return self._columns["line"].cells(rows[:: len(rows) // count + 1])

    def _part(self, rows: NDArray[np.intp]) -> "Table":
        """Some of the kept rows, to be read in a way of their own and then given to `_take_back`."""
        part = Table({name: column.take(rows) for name, column in self._columns.items()}, self.lines[rows])
        part._rows_in_whole = rows if self._rows_in_whole is None else self._rows_in_whole[rows]
        return part

    def _take_back(self, part: "Table") -> None:
        assert part._rows_in_whole is not None
        self._kept[part._rows_in_whole] = part._kept
        self._skipped += part._skipped
        self._problems |= {int(part._rows_in_whole[row]): found for row, found in part._problems.items()}

    def _settle(self, rows: Rows, source: TraceSource) -> Iterator[Rows]:
        """Report the skipped and the bad rows, and yield the others. `rows` are all, or those kept."""
        if self._is_unfinished and len(self) - 1 in self._problems:
            del self._problems[len(self) - 1]
            source.skip("unfinished last line")
            source.notice(f"The last line of {source.name} is unfinished, as in a log that is being written.")
        for reason, count in self._skipped:
            source.skip(reason, count)
        places = np.flatnonzero(self._kept)
        cast(Source, source).account.lines = self.lines[places]
        if len(rows) > len(places):
            rows = rows[self._kept]
        if self._problems:
            # What precedes the first bad row comes first: a reader with a limit may never need to fail.
            count = int(places.searchsorted(min(self._problems)))
            yield from with_ticks(rows[:count], self, places[:count], source)
            self._report_problems(source)
            rows, places = rows[count:], places[count:]
        yield from with_ticks(rows, self, places, source)

    def _report_problems(self, source: TraceSource) -> None:
        """Skipping is advised only where it leaves the trace much as it is."""
        if self._overflow is not None:
            place, problem = self._describe(self._overflow)
            advice = f"If the times are in a smaller unit, say which, as in {self._unit_advice}"
            raise TraceError(f"{source.name}, {place}: {problem}. {advice}")
        try:
            for row in sorted(self._problems):
                source.reject(*self._describe(row))
        except TraceError as error:
            if (count := len(self._problems)) < 2 or count <= MUCH * len(self):
                raise
            advice = (
                f"Of the {len(self):,} rows around it, {count:,} are bad, which is too many to leave out. "
                "Correct the file, or say how to read it with --format (see `vacdh list-formats`)."
            )
            raise TraceError(str(error).replace(SKIP_BAD_ADVICE, advice)) from None

    def _describe(self, row: int) -> tuple[str, str]:
        place = f"{self._place} {self.lines[row]}"
        column, row_in_column, problem = self._problems[row]
        if column is None:
            return place, problem
        value = as_text(column.cell(row_in_column))
        return (
            f"{place}, field {quoted(column.label)}",
            f"{quoted(value)} {problem}" if value else "it is empty",
        )
