"""Finds the wanted fields in JSON objects, and leaves their values as text.

pyarrow's JSON reader cannot stand in: it refuses a field that is a number in one line and ``"-"`` in the
next, rounds timestamps to floats, and does not say in which line a value stood.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._tables.column import Column, Mask
from trace_formats._tables.splitter import Bytes, byte_at, find_either
from vacdh_core import compiled

_SPACE, _QUOTE, _BACKSLASH, _COLON, _COMMA, _DOT, _N, _U, _ZERO, _NINE, _A, _F = b' "\\:,.nu09af'
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY = b"{}[]"
_MAX_DEPTH = 32
_MULTIPLIER, _HASH_MASK = 0x100000001B3, 2**64 - 1
_ESCAPES = np.frombuffer(
    bytes(range(256)).translate(bytes.maketrans(b"bfnrt", b"\b\f\n\r\t")), np.uint8
).copy()


@attrs.frozen
class _Wanted:
    """The hash of each wanted path, and where its values lie: one field's rows, then the next one's."""

    hashes: NDArray[np.uint64]
    starts: NDArray[np.int32]
    ends: NDArray[np.int32]
    is_escaped: NDArray[np.bool_]
    parents: NDArray[np.uint64]
    """Scratch space for the hashes of the objects that are open."""
    shapes: NDArray[np.uint64]


class Fields:
    """The fields with these dotted paths. A null or a list is an empty cell.

    Attributes:
        is_object: Which cells are JSON objects.
        shapes: For each, a hash of the paths that it has, in any order.
    """

    def __init__(self, objects: Column, paths: Sequence[str]) -> None:
        self._objects, self._paths = objects, paths
        starts, ends = np.zeros((2, len(paths) * len(objects)), np.int32)
        self.is_object, self.shapes = np.empty(len(objects), bool), np.zeros(len(objects), np.uint64)
        hashes, parents = (
            np.array([_hash_of(path) for path in paths], np.uint64),
            np.zeros(_MAX_DEPTH, np.uint64),
        )
        self._wanted = _Wanted(hashes, starts, ends, np.zeros(len(starts), bool), parents, self.shapes)
        _scan_objects(objects.text, objects.starts, objects.ends, self._wanted, self.is_object)
        self.shapes[~self.is_object] = 0

    def columns(self) -> dict[str, Column]:
        """Escapes are undone in place, so the objects cannot be read again after this."""
        text, found, count = self._objects.text, self._wanted, len(self._objects)
        if found.is_escaped.any():
            _unescape(text, found.starts, found.ends, np.flatnonzero(found.is_escaped), _ESCAPES)
        cells = {path: slice(slot * count, (slot + 1) * count) for slot, path in enumerate(self._paths)}
        return {
            path: Column.of_spans(path, text, found.starts[at], found.ends[at]) for path, at in cells.items()
        }


def _hash_of(path: str) -> int:
    value = 0
    for byte in b"." + path.encode("utf-8", "surrogateescape"):
        value = (value ^ byte) * _MULTIPLIER & _HASH_MASK
    return value


@compiled
def _scan_objects(
    text: Bytes, starts: NDArray[np.int32], ends: NDArray[np.int32], wanted: _Wanted, is_object: Mask
) -> None:
    for row in range(len(starts)):
        is_object[row] = _scan_object(text, int(starts[row]), int(ends[row]), wanted, row, len(starts))


def _scan_object(text: Bytes, at: int, end: int, wanted: _Wanted, row: int, rows: int) -> bool:
    """The last byte is a closing brace, so that a scan for anything else stops at the latest there."""
    last = end - 1
    if last <= at or byte_at(text, at) != _OPEN_OBJECT or byte_at(text, last) != _CLOSE_OBJECT:
        return False
    at, depth = _after_blanks(text, at + 1), 0
    while True:
        if byte_at(text, at) == _QUOTE:
            path = (wanted.parents[depth] ^ np.uint64(_DOT)) * np.uint64(_MULTIPLIER)
            at, is_escaped = at + 1, False
            while at < last and (byte_at(text, at) != _QUOTE or is_escaped):
                is_escaped = byte_at(text, at) == _BACKSLASH and not is_escaped
                path = (path ^ np.uint64(byte_at(text, at))) * np.uint64(_MULTIPLIER)
                at += 1
            at = _after_blanks(text, min(at + 1, last))
            if byte_at(text, at) != _COLON:
                return False
            at = _after_blanks(text, at + 1)
            if byte_at(text, at) == _OPEN_OBJECT and depth + 1 < len(wanted.parents):
                at, depth = _after_blanks(text, at + 1), depth + 1
                wanted.parents[depth] = path
                continue
            wanted.shapes[row] ^= path
            at = _scan_value(text, at, last, path, wanted, row, rows)
            if at < 0:
                return False
        at = _after_blanks(text, at)
        while at < last and depth > 0 and byte_at(text, at) == _CLOSE_OBJECT:
            at, depth = _after_blanks(text, at + 1), depth - 1
        if byte_at(text, at) != _COMMA:
            return at == last and depth == 0
        at = _after_blanks(text, at + 1)


def _scan_value(
    text: Bytes, start: int, last: int, path: np.uint64, wanted: _Wanted, row: int, rows: int
) -> int:
    """Returns where the value ends, or -1."""
    first, at, is_escaped = byte_at(text, start), start, False
    if first in (_OPEN_ARRAY, _OPEN_OBJECT):
        return after_nested(text, start, last)
    if first == _QUOTE:
        start = at = at + 1
        while (at := find_either(text, at, last, _QUOTE, _BACKSLASH)) < last and byte_at(text, at) != _QUOTE:
            at, is_escaped = at + 2, True
    else:
        while byte_at(text, at) > _SPACE and byte_at(text, at) not in (_COMMA, _CLOSE_OBJECT, _QUOTE):
            at += 1
    if at >= last if first == _QUOTE else at == start:
        return -1
    for slot in range(len(wanted.hashes)):
        if wanted.hashes[slot] == path and first != _N:
            cell = slot * rows + row
            wanted.starts[cell], wanted.ends[cell], wanted.is_escaped[cell] = start, at, is_escaped
    return at + 1 if first == _QUOTE else at


def _after_blanks(text: Bytes, at: int) -> int:
    while byte_at(text, at) <= _SPACE:
        at += 1
    return at


def after_nested(text: Bytes, at: int, end: int) -> int:
    """Where the list or the object that starts at `at` ends, or -1 if that is not by `end`."""
    depth = 0
    while at < end:
        byte = byte_at(text, at)
        at += 1
        if byte == _QUOTE:
            while at < end and byte_at(text, at) != _QUOTE:
                at += 2 if byte_at(text, at) == _BACKSLASH else 1
            at += 1
        elif byte in (_OPEN_ARRAY, _OPEN_OBJECT):
            depth += 1
        elif byte in (_CLOSE_ARRAY, _CLOSE_OBJECT):
            depth -= 1
            if depth == 0:
                return at
    return -1


@compiled
def _unescape(
    text: Bytes, starts: NDArray[np.int32], ends: NDArray[np.int32], cells: NDArray[np.int64], escapes: Bytes
) -> None:
    """In place, as no escape is shorter than what it stands for."""
    for cell in cells:
        at, to, end = int(starts[cell]), int(starts[cell]), int(ends[cell])
        while at < end:
            code = _code_point(text, at, end)
            if code >= 0:
                low = _code_point(text, at + 6, end)
                if code >> 10 == 0x36 and low >> 10 == 0x37:
                    at, code = at + 6, 0x10000 + ((code & 0x3FF) << 10) + (low & 0x3FF)
                at, to = at + 6, _put_utf8(text, to, code)
            elif text[at] == _BACKSLASH and at + 1 < end:
                text[to] = escapes[text[at + 1]]
                at, to = at + 2, to + 1
            else:
                text[to] = text[at]
                at, to = at + 1, to + 1
        ends[cell] = to


def _code_point(text: Bytes, at: int, end: int) -> int:
    """The value of a ``\\u`` escape, or -1."""
    if at + 6 > end or text[at] != _BACKSLASH or text[at + 1] != _U:
        return -1
    code = 0
    for place in range(at + 2, at + 6):
        digit = byte_at(text, place) | 0x20
        if not (_ZERO <= digit <= _NINE or _A <= digit <= _F):
            return -1
        code = code * 16 + (digit - _ZERO if digit <= _NINE else digit - _A + 10)
    return code


def _put_utf8(text: Bytes, at: int, code: int) -> int:
    tail = int(code >= 0x80) + int(code >= 0x800) + int(code >= 0x10000)
    text[at] = code if tail == 0 else (0xFF80 >> tail) & 0xFF | code >> 6 * tail
    for index in range(1, tail + 1):
        text[at + index] = 0x80 | (code >> 6 * (tail - index)) & 0x3F
    return at + tail + 1
