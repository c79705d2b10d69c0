"""The words that end a log's line: bare, quoted or bracketed, and with or without a ``key=`` in front."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from trace_formats._lines.patterns import continues_list, is_escaped
from trace_formats._tables.column import Column
from trace_formats._tables.decimals import after_digits
from trace_formats._tables.splitter import Bytes, byte_at, find_either
from vacdh_core import TextIds, compiled

_SPACE, _QUOTE, _EQUALS, _OPEN, _CLOSE, _DOT, _SLASH, _A = b' "=[]./A'
_LONGEST_KEY = 40
_LONGEST_TIMING = 9
_MAX_WORDS = 60
_HASH_MASK = 2**56 - 1
_KINDS_OF_LINE = 4096
_LINES_AHEAD = 2000
_HIT, _MIS = int.from_bytes(b"hit"), int.from_bytes(b"mis")
_KEY = re.compile(r"(?<!\S)[A-Za-z][\w-]{0,38}=")


def words_of(lines: Column, wanted: Sequence[str | int]) -> list[Column]:
    """A column for each key, such as ``rt=``, and for each position among the words that have no key."""
    keys = TextIds.of(word if isinstance(word, str) else "" for word in wanted)
    slots = np.full(_MAX_WORDS, -1, np.int64)
    for slot, word in enumerate(wanted):
        if isinstance(word, int):
            slots[word] = slot
    starts, ends = np.zeros((2, len(wanted), len(lines)), np.int32)
    _find_words(lines.text, lines.starts, lines.ends, keys, slots, starts.reshape(-1), ends.reshape(-1))
    return [Column.of_spans(str(w), lines.text, starts[slot], ends[slot]) for slot, w in enumerate(wanted)]


def all_words(lines: Column) -> dict[str | int, list[str]]:
    """The words of a few lines, by key or position."""
    texts = (re.sub(r'"[^"]*"', "", cell.decode("latin-1")) for cell in lines.cells(np.arange(len(lines))))
    keys = list(dict.fromkeys(found[0] for text in texts for found in _KEY.finditer(text)))
    wanted: list[str | int] = [*range(_MAX_WORDS), *keys[:_MAX_WORDS]]
    found = zip(wanted, words_of(lines, wanted), strict=True)
    rows = np.arange(len(lines))
    return {
        w: [c.decode("latin-1") for c in each.cells(rows)]
        for w, each in found
        if (each.ends > each.starts).any()
    }


class Shapes:
    """Hashes how many words a line has, which are enclosed and which have which key.

    It also counts which word says hit or miss, and which are seconds. A line that has a hyphen or another
    word in such a place is taken to be like the last of its kind.
    """

    def __init__(self) -> None:
        self._latest = np.zeros((2, _KINDS_OF_LINE), np.int64)
        self._has_begun = False

    def of(self, lines: Column) -> NDArray[np.uint64]:
        if not self._has_begun:  # The first lines have none before them, so they follow the next.
            self._has_begun = True
            self.of(lines.take(np.arange(min(len(lines), _LINES_AHEAD))[::-1]))
        shapes = np.empty(len(lines), np.uint64)
        _hash_shapes(lines.text, lines.starts, lines.ends, self._latest[0], self._latest[1], shapes)
        return shapes


@compiled
def _hash_shapes(
    text: Bytes,
    line_starts: NDArray[np.int32],
    line_ends: NDArray[np.int32],
    cache_places: NDArray[np.int64],
    seconds_places: NDArray[np.int64],
    shapes: NDArray[np.uint64],
) -> None:
    """Places are kept for each kind of line, with a bit for each word."""
    for row in range(len(shapes)):
        at, end, shape, place = int(line_starts[row]), int(line_ends[row]), 0, 1
        cache = seconds = whole_numbers = 0
        while at < end:
            if byte_at(text, at) > _SPACE:
                start = _after_key(text, at, end)
                for index in range(at, start):
                    shape = (shape * 31 + byte_at(text, index)) & _HASH_MASK
                is_enclosed = start < end and byte_at(text, start) in (_QUOTE, _OPEN)
                shape = (shape * 31 + 1 + int(is_enclosed)) & _HASH_MASK
                at = _closing(text, start, end) if is_enclosed else _end_of_word(text, start, end)
                start += int(is_enclosed)
                if 3 <= at - start <= _LONGEST_TIMING:
                    point = after_digits(text, start, at)
                    if point == at:
                        whole_numbers |= place
                    elif start < point <= start + 2 and _are_decimals(text, point, at):
                        seconds |= place
                    elif cache == 0 and _says_hit_or_miss(text, start, at):
                        cache = place
                place = (place << 1) & _HASH_MASK
            at += 1
        kind = shape % _KINDS_OF_LINE
        if cache:
            cache_places[kind] = cache
        seconds_places[kind] = (seconds_places[kind] | seconds) & ~whole_numbers
        shape = (shape * 31 + cache_places[kind]) & _HASH_MASK
        shapes[row] = (shape * 31 + seconds_places[kind]) & _HASH_MASK


def _are_decimals(text: Bytes, point: int, end: int) -> bool:
    return end - point > 3 and byte_at(text, point) == _DOT and after_digits(text, point + 1, end) == end


def _says_hit_or_miss(text: Bytes, start: int, end: int) -> bool:
    if end - start > 4:
        return False
    letters = (
        byte_at(text, start) << 16 | byte_at(text, start + 1) << 8 | byte_at(text, start + 2)
    ) | 0x202020
    return letters in (_HIT, _MIS)


@compiled
def _find_words(
    text: Bytes,
    line_starts: NDArray[np.int32],
    line_ends: NDArray[np.int32],
    keys: TextIds,
    slots: NDArray[np.int64],
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
) -> None:
    for row in range(len(line_starts)):
        at, end, position = int(line_starts[row]), int(line_ends[row]), 0
        while at < end:
            if byte_at(text, at) <= _SPACE:
                at += 1
                continue
            start = _after_key(text, at, end)
            if start > at:
                slot = _slot_of_key(text, at, start, keys)
            else:
                slot, position = slots[position] if position < len(slots) else -1, position + 1
            is_enclosed = start < end and byte_at(text, start) in (_QUOTE, _OPEN)
            at = _closing(text, start, end) if is_enclosed else _end_of_word(text, start, end)
            if slot >= 0 and (at < end or not is_enclosed):
                cell = slot * len(line_starts) + row
                starts[cell], ends[cell] = start + is_enclosed, at
            at += 1


def _after_key(text: Bytes, start: int, end: int) -> int:
    """Where the value starts."""
    if byte_at(text, start) < _A or byte_at(text, start) == _OPEN:
        return start
    for at in range(start + 1, min(end, start + _LONGEST_KEY)):
        byte = byte_at(text, at)
        if byte == _EQUALS:
            return at + 1
        if byte <= _QUOTE or byte in (_DOT, _SLASH):
            break
    return start


def _slot_of_key(text: Bytes, start: int, end: int, keys: TextIds) -> int:
    for slot in range(len(keys.offsets) - 1):
        first, same = keys.offsets[slot], 0
        if keys.offsets[slot + 1] - first == end - start:
            while same < end - start and byte_at(keys.data, first + same) == byte_at(text, start + same):
                same += 1
            if same == end - start:
                return slot
    return -1


def _closing(text: Bytes, start: int, end: int) -> int:
    mark = _QUOTE if byte_at(text, start) == _QUOTE else _CLOSE
    at = find_either(text, start + 1, end, mark, mark)
    while at < end and is_escaped(text, start, at):
        at = find_either(text, at + 1, end, mark, mark)
    return at


def _end_of_word(text: Bytes, start: int, end: int) -> int:
    at = start
    while at < end and (byte_at(text, at) > _SPACE or continues_list(text, start, at, end)):
        at += 1
    return at
