"""The delimiter and the header of a user's text table."""

import collections
import functools
import itertools
import re
from collections.abc import Collection, Sequence

import attrs

from trace_formats._roles import headers
from trace_formats._tables.layout import BLANKS, MAX_TITLES, WHOLE_LINE, Line, sample

# Commas come late, as they also mark decimals.
DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_RARE_DELIMITERS = (":", "^", "~", "\x01", "\x1f", WHOLE_LINE)
_STARTS_LIKE_NUMBER = re.compile(r"[-+\[]?\.?\d")


@attrs.frozen(slots=False)
class Shape:
    """The first rows of a table, and the lines above them."""

    delimiter: str
    width: int
    preamble: Sequence[Line]
    header: Line | None
    rows: Sequence[Line]

    @functools.cached_property
    def columns(self) -> list[tuple[str, ...]]:
        """The values in the rows that have all their fields."""
        rows = (row.fields[: self.width] for row in self.rows if len(row.fields) >= self.width)
        return list(zip(*rows, strict=True))


def sniff(
    head: bytes, delimiter: str | None, has_header: bool | None, asked: Collection[str]
) -> Shape | None:
    """The likeliest shape: one under a header with usual or `asked` names, or else one of even width."""
    if has_header is not False:
        named = [_named_shape(head, each, asked) for each in delimiter or DELIMITERS + _RARE_DELIMITERS]
        score, shape = max(named, key=lambda found: found[0])
        if score:
            return shape
    for each in delimiter or (*DELIMITERS, WHOLE_LINE):
        shape = _even_shape(head, each, has_header)
        if shape and (delimiter or shape.width > 1 or each == WHOLE_LINE):
            return shape
    return None


def _named_shape(head: bytes, delimiter: str, asked: Collection[str]) -> tuple[int, Shape | None]:
    """The line that names the most roles, and its score. One name alone may be a word in a title."""
    lines = sample(head, delimiter)
    best: tuple[int, Shape | None] = 0, None
    for index, line in enumerate(lines[:MAX_TITLES]):
        if _is_data(line):
            rows = [row for row in lines[index:] if not row.is_comment]
            if line.width > 1 and _fit(line.width, rows):
                break
            continue
        rows = _rows_under(lines[index + 1 :])
        if (line.width == 1) == (delimiter == WHOLE_LINE) and _fit(line.width, rows):
            score = _score(line, asked, is_unusual=line.is_comment or delimiter not in DELIMITERS[:-1])
            if score > best[0]:
                best = score, Shape(delimiter, line.width, lines[: index + 1], line, rows)
            if score > 1 or (line.width == 1 and " " not in line.text):
                break
    return best


def _rows_under(lines: Sequence[Line]) -> list[Line]:
    """Up to any further header, as files that were joined have."""
    rows = [line for line in lines if not line.is_comment]
    for count, (row, line) in enumerate(itertools.pairwise(rows), 1):
        if (
            row.width > 1
            and _has_number(row)
            and not _has_number(line)
            and headers.is_surely_header(line.fields)
        ):
            return rows[:count]
    return rows


def _has_number(line: Line) -> bool:
    return any(map(_STARTS_LIKE_NUMBER.match, line.fields))


def _is_data(line: Line) -> bool:
    return not line.is_comment and _has_number(line) and headers.roles_named(line.fields) < 2


def _score(line: Line, asked: Collection[str], is_unusual: bool) -> int:
    """Prose may hold a word such as "key", so a comment or an odd delimiter needs surer signs."""
    names = line.fields[: line.width]
    found = {name for name in asked if headers.squashed(name) in map(headers.squashed, names)}
    has_number = any(map(_STARTS_LIKE_NUMBER.match, names))
    if is_unusual and not found and (has_number or not headers.is_surely_header(names)):
        return 0
    return 2 * len(found) + headers.roles_named(names)


def _fit(width: int, rows: Sequence[Line]) -> bool:
    """Whether at least half the rows have this many fields."""
    return 2 * sum(row.width <= width <= len(row.fields) for row in rows) >= len(rows)


def _even_shape(head: bytes, delimiter: str, has_header: bool | None) -> Shape | None:
    lines = sample(head, delimiter)
    rows = [line for line in lines if not line.is_comment]
    if not rows:
        return None
    width = collections.Counter(row.width for row in reversed(rows)).most_common(1)[0][0]
    if not _fit(width, rows):
        return None
    first = next(
        index for index, row in enumerate(rows) if _fit(width, [row]) or _STARTS_LIKE_NUMBER.match(row.text)
    )
    for index, line in enumerate(rows[:first]):
        if has_header is None and line.width > 1 and headers.is_surely_header(line.fields):
            # Rows that do not fit their header are bad rows, and it is no title.
            return Shape(delimiter, line.width, lines[: lines.index(line) + 1], line, rows[index + 1 :])
    if has_header is None:
        has_header = not _is_data(rows[first]) and _has_numeric_column(rows[first + 1 :], width)
    header = rows[first] if has_header else None
    above = lines.index(rows[first]) + has_header
    return Shape(delimiter, width, lines[:above], header, rows[first + has_header :])


def _has_numeric_column(rows: Sequence[Line], width: int) -> bool:
    """Ids may start with a digit by chance, so a lone column does not count."""
    columns = zip(*(row.fields for row in rows if len(row.fields) >= width), strict=False)
    return width > 1 and any(all(map(_STARTS_LIKE_NUMBER.match, column)) for column in columns)


def usual_positions(shape: Shape) -> dict[str, str]:
    """With no header, only ``time, id, size`` and its beginnings are usual enough to assume."""
    rows = [row.fields for row in shape.rows if row.width == shape.width]

    def mostly(pattern: str, position: int) -> bool:
        return 2 * sum(bool(re.fullmatch(pattern, row[position])) for row in rows) >= len(rows)

    if shape.width == 1:
        return {"id": "1"}
    times = [(len(re.split(r"[.,]", row[0])[0]), row[0]) for row in rows]
    steps_back = sum(later < earlier for earlier, later in zip(times, times[1:], strict=False))  # noqa: RUF007
    if not mostly(r"[-+\[]?\d([\d.,eE+-]*|.*\d:\d.*)", 0) or 4 * steps_back > len(rows):
        return {}
    if shape.width == 3 and mostly(r"\d+", 2):
        return {"time": "1", "id": "2", "size": "3"}
    could_be_id_and_size = mostly(r"-?\d+", 0) and mostly(r"\d+", 1)
    return {"time": "1", "id": "2"} if shape.width == 2 and not could_be_id_and_size else {}
