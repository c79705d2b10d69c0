"""Lines with a known pattern, such as ``$client [$time] "$request" $status``, split into their fields."""

import functools
import re
from collections.abc import Collection, Sequence
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._tables.column import Column
from trace_formats._tables.splitter import Bytes, byte_at, find_either
from vacdh_core import compiled

_SPACE, _QUOTE, _BACKSLASH, _COMMA, _COLON, _SLASH, _MINUS, _ZERO, _NINE, _H = b' "\\,:/-09H'
_VARIABLE = re.compile(r"\$(?:\{([^}]+)\}|(\w+))")
# A field ends at the text that follows it, but for most kinds not at each such place.
_PLAIN, _WORD, _REQUEST, _LIST, _BEFORE_STATUS, _BEFORE_DATE = range(6)


@attrs.frozen
class _Steps:
    """The text before field ``i`` is ``literals[bounds[i]:bounds[i + 1]]``. An unwanted field has slot -1."""

    literals: Bytes
    bounds: NDArray[np.int64]
    kinds: NDArray[np.int64]
    spaces: NDArray[np.int64]
    slots: NDArray[np.int64]
    is_padded: bool


@attrs.frozen
class Pattern:
    """
    Attributes:
        names: The fields in order. ``_`` is one that is not needed.
        literals: The text before each field, and after the last.
        is_padded: Whether a space stands for a run of spaces. If not, a field between two may be empty.
        has_quotes: Whether a field between spaces may stand in quotes, and then hold spaces.
        spaces: How many spaces each field holds, as a date with a zone does. By default none.
    """

    names: tuple[str, ...]
    literals: tuple[str, ...]
    is_padded: bool = False
    has_quotes: bool = False
    spaces: tuple[int, ...] = ()

    @classmethod
    @functools.cache
    def parse(cls, text: str, has_quotes: bool = False) -> Self:
        """From text in which ``$name`` or ``${name}`` is a field."""
        parts = _VARIABLE.split(text)
        names = (braced or bare for braced, bare in zip(parts[1::3], parts[2::3], strict=True))
        return cls(tuple(names), tuple(parts[::3]), True, has_quotes)

    def split(self, lines: Column, wanted: Collection[str]) -> tuple[dict[str, Column], NDArray[np.int32]]:
        """The wanted fields, which are empty where a line ends before them, and how many each line has."""
        steps, count = _steps(self, tuple(wanted)), len(lines)
        starts, ends = np.zeros((2, len(wanted) * count), np.int32)
        reached = np.empty(count, np.int32)
        _split_lines(lines.text, lines.starts, lines.ends, steps, starts, ends, reached)
        cells = {name: slice(slot * count, (slot + 1) * count) for slot, name in enumerate(wanted)}
        return {n: Column.of_spans(n, lines.text, starts[at], ends[at]) for n, at in cells.items()}, reached


@functools.lru_cache(maxsize=64)
def _steps(pattern: Pattern, wanted: Sequence[str]) -> _Steps:
    names = pattern.names
    literals = [literal.encode("utf-8", "surrogateescape") for literal in pattern.literals]
    slots = [wanted.index(n) if n in wanted and names.index(n) == at else -1 for at, n in enumerate(names)]
    kinds = [_kind(pattern, field) for field in range(len(names))]
    return _Steps(
        np.frombuffer(bytearray(b"".join(literals) + b"\0"), np.uint8),
        np.cumsum([0, *map(len, literals)], dtype=np.int64),
        np.array(kinds, np.int64),
        np.array(pattern.spaces or [0] * len(names), np.int64),
        np.array(slots, np.int64),
        pattern.is_padded,
    )


def _kind(pattern: Pattern, field: int) -> int:
    name, following = (*pattern.names, "")[field : field + 2]
    before, after = pattern.literals[field : field + 2]
    if after == '" ' and following in ("status", "%s"):
        return _BEFORE_STATUS  # old servers log quotes unescaped
    if after == "[" and following == "time":
        return _BEFORE_DATE
    if pattern.has_quotes and before[-1:] in ("", " ") and after[:1] in ("", " "):
        return _REQUEST if name in ("request", "request_uri") else _WORD
    # nginx lists the servers that it tried, and proxies list their clients, as "a, b : c".
    return _LIST if name.startswith("upstream_") or "forwarded" in name.lower() else _PLAIN


@compiled
def _split_lines(
    text: Bytes,
    line_starts: NDArray[np.int32],
    line_ends: NDArray[np.int32],
    steps: _Steps,
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
    reached: NDArray[np.int32],
) -> None:
    for row in range(len(reached)):
        end, field = int(line_ends[row]), 0
        at = _after_literal(text, int(line_starts[row]), end, steps, 0)
        while at >= 0 and field < len(steps.slots):
            start, kind = at, steps.kinds[field]
            is_quoted = kind in (_WORD, _REQUEST) and at < end and byte_at(text, at) == _QUOTE
            stop, at = _earliest_end(text, start, end, is_quoted, steps, field), -1
            first = byte_at(steps.literals, steps.bounds[field + 1])
            while at < 0:
                stop = find_either(text, stop, end, first, first)
                if stop == end:
                    break
                at = _after_literal(text, stop, end, steps, field + 1)
                if at < 0 or not _may_end(text, start, stop, at, end, kind):
                    at, stop = -1, _after_run(text, stop, end, steps.is_padded)
            # The end of the line ends a field as a blank would, but does not close a quote or a bracket.
            if at < 0 and first > _SPACE and first != _COMMA:
                break
            if steps.slots[field] >= 0:
                cell = steps.slots[field] * len(reached) + row
                margin = int(is_quoted and stop - start > 1)
                starts[cell], ends[cell] = start + margin, stop - margin
            field += 1
        reached[row] = field


def _closing_quote(text: Bytes, start: int, end: int, is_request: bool) -> int:
    """S3 logs a quote in a URL unescaped. It is followed by more of the URL, or by `` HTTP/1.1``."""
    for at in range(start + 1, end):
        if byte_at(text, at) == _QUOTE and not is_escaped(text, start, at):
            is_in_url = at + 2 < end and (byte_at(text, at + 1) != _SPACE or byte_at(text, at + 2) == _H)
            if not (is_request and is_in_url):
                return at
    return end


def _earliest_end(text: Bytes, at: int, end: int, is_quoted: bool, steps: _Steps, field: int) -> int:
    if steps.bounds[field + 1] == len(steps.literals) - 1:  # No text follows, so this is the last field.
        return end
    if is_quoted:
        return _closing_quote(text, at, end, steps.kinds[field] == _REQUEST)
    spaces = steps.spaces[field]
    while spaces > 0 and at < end:
        at, spaces = at + 1, spaces - int(byte_at(text, at) == _SPACE)
    return at


def _after_run(text: Bytes, at: int, end: int, is_padded: bool) -> int:
    """What does not end a field at one space of a run will not do so at the next."""
    while is_padded and at + 1 < end and byte_at(text, at) == _SPACE and byte_at(text, at + 1) == _SPACE:
        at += 1
    return at + 1


def _after_literal(text: Bytes, at: int, end: int, steps: _Steps, field: int) -> int:
    """Where the field starts, if the text before it stands at `at`, and otherwise -1."""
    for index in range(steps.bounds[field], steps.bounds[field + 1]):
        byte = byte_at(steps.literals, index)
        if at == end or byte_at(text, at) != byte:
            return -1
        at += 1
        while byte == _SPACE and steps.is_padded and at < end and byte_at(text, at) == _SPACE:
            at += 1
    return at


def _may_end(text: Bytes, start: int, stop: int, after: int, end: int, kind: int) -> bool:
    if byte_at(text, stop) == _QUOTE:
        is_before_number = after < end and _ZERO <= byte_at(text, after) <= _NINE
        return not is_escaped(text, start, stop) and (kind != _BEFORE_STATUS or is_before_number)
    if kind == _BEFORE_DATE:
        return after + 5 < end and (
            _SLASH in (byte_at(text, after + 1), byte_at(text, after + 2))
            or byte_at(text, after + 4) == _MINUS
        )
    return kind != _LIST or not continues_list(text, start, stop, end)


def is_escaped(text: Bytes, start: int, at: int) -> bool:
    first = at
    while first > start and byte_at(text, first - 1) == _BACKSLASH:
        first -= 1
    return (at - first) % 2 == 1


def continues_list(text: Bytes, start: int, at: int, end: int) -> bool:
    """Whether the byte at `at` is a space within ``a, b : c``."""
    if at == start or at + 2 > end or byte_at(text, at) != _SPACE:
        return False
    before = byte_at(text, at - 1)
    is_after_colon = before == _COLON and at - start > 1 and byte_at(text, at - 2) == _SPACE
    is_before_colon = byte_at(text, at + 1) == _COLON and at + 2 < end and byte_at(text, at + 2) == _SPACE
    return before == _COMMA or is_after_colon or is_before_colon
