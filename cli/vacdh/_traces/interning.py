"""Numbers objects 0, 1, 2, ... in order of first appearance.

The table is open addressing with linear probing. A slot takes 16 bytes and the table is between 3/8 and
3/4 full; with 9 more bytes for its key, an object takes 30 to 52 bytes. A text id adds 8 and its length.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.keys import NATURAL, NEGATIVE, TEXT, Ids, keys_of
from vacdh_core import TextIds, TraceError, compiled, prefetch

MAX_OBJECTS = 2**31 - 2
_LOOKAHEAD = 24
_ABSENT = -1
_NO_TEXT = TextIds.of([])


@attrs.define
class _Table:
    slots: NDArray[np.uint64]
    """Pairs of a key and a label, ``(number + 1) * 4 + kind``. The label of a free slot is 0."""
    shift: int
    """How many bits of a hash to drop, to leave a slot."""
    count: int
    bits: NDArray[np.uint64]
    kinds: NDArray[np.uint8]
    text: NDArray[np.uint8]
    offsets: NDArray[np.int64]
    """Where an object's id starts and ends in `text`; unset for whole numbers."""
    text_used: int


class Interner:
    """The dense number of each id, and the id of each number. Distinct ids never share a number."""

    def __init__(self) -> None:
        no_bits, no_bytes = np.zeros(0, np.uint64), np.zeros(0, np.uint8)
        self._table = _Table(no_bits, 0, 0, no_bits, no_bytes, no_bytes, np.zeros(1, np.int64), 0)
        self._make_room(1)

    def __len__(self) -> int:
        return self._table.count

    def intern(self, ids: Ids) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """The number of each id, and the rows at which new objects first appear."""
        table, keys = self._table, keys_of(ids)
        known, text = table.count, ids if isinstance(ids, TextIds) else _NO_TEXT
        self._make_room(len(keys.bits))
        if text is not _NO_TEXT:
            table.text = _enlarged(table.text, table.text_used, table.text_used + len(text.data))
            table.offsets = _enlarged(table.offsets, known + 1, known + 1 + len(keys.bits))
        numbers, firsts = np.empty(len(keys.bits), np.int32), np.empty(len(keys.bits), np.int64)
        _look_up(table, keys.bits, keys.kinds, text.data, text.offsets, True, numbers, firsts)
        if table.count > MAX_OBJECTS:
            raise TraceError(
                f"more than {MAX_OBJECTS:,} distinct objects; keep fewer with --sample or --limit"
            )
        return numbers, firsts[: table.count - known]

    def find(self, object_id: str | int) -> int | None:
        """The number of an id, or None if it has not been seen."""
        text, number, unused = TextIds.of([object_id]), np.empty(1, np.int32), np.empty(1, np.int64)
        keys = keys_of(text)
        _look_up(self._table, keys.bits, keys.kinds, text.data, text.offsets, False, number, unused)
        return None if number[0] == _ABSENT else int(number[0])

    def name(self, number: int) -> str:
        """The id that has this number."""
        table = self._table
        if not 0 <= number < table.count:
            raise IndexError(f"no object has the number {number}")
        if table.kinds[number] == TEXT:
            text = table.text[table.offsets[number] : table.offsets[number + 1]]
            return text.tobytes().decode("utf-8", "backslashreplace")
        return str(int(table.bits[number]) - (2**64 if table.kinds[number] == NEGATIVE else 0))

    def natural_ids(self) -> NDArray[np.uint64] | None:
        """Each object's id by number, if all are whole numbers and none is negative."""
        table = self._table
        return table.bits[: table.count] if (table.kinds[: table.count] == NATURAL).all() else None

    def _make_room(self, newcomers: int) -> None:
        table = self._table
        needed = table.count + newcomers
        if needed <= len(table.bits):
            return
        slot_bits = max(10, ((4 * needed - 1) // 3).bit_length())
        capacity = 3 * 2**slot_bits // 4
        # The slots are rebuilt from the keys, so the old and the new never take memory together.
        table.slots = np.zeros(0, np.uint64)
        table.bits = _enlarged(table.bits, table.count, capacity)[:capacity]
        table.kinds = _enlarged(table.kinds, table.count, capacity)[:capacity]
        table.slots, table.shift = _zeroed_lines(2 * 2**slot_bits), 64 - slot_bits
        if table.count:
            _refill(table)


def _zeroed_lines(length: int) -> NDArray[np.uint64]:
    """Zeros that start on a cache line, so that no slot lies across two."""
    words = np.zeros(length + 8, np.uint64)
    start = -words.ctypes.data % 64 // 8
    return words[start : start + length]


def _enlarged(array: NDArray[Any], used: int, needed: int) -> NDArray[Any]:
    """An array of at least the needed length. Its unused end takes no memory until it is written."""
    if needed <= len(array):
        return array
    larger = np.empty(max(needed, 2 * len(array)), array.dtype)
    larger[: min(used, len(array))] = array[:used]
    return larger


def _home(table: _Table, key: np.uint64) -> int:
    """Where the search for a key starts: Fibonacci hashing, with the upper half folded in first."""
    mixed = (key ^ (key >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return 2 * int(np.int64(mixed >> np.uint64(table.shift)))


@compiled
def _look_up(
    table: _Table,
    bits: NDArray[np.uint64],
    kinds: NDArray[np.uint8],
    text: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    add: bool,
    numbers: NDArray[np.int32],
    firsts: NDArray[np.int64],
) -> None:
    slots, known = table.slots, table.count
    for row in range(len(bits)):
        if row + _LOOKAHEAD < len(bits):
            prefetch(slots, _home(table, bits[row + _LOOKAHEAD]))
        key, kind = bits[row], kinds[row]
        slot = _home(table, key)
        while True:
            label = np.int64(slots[slot + 1])
            if label == 0 or (
                slots[slot] == key
                and label & 3 == kind
                and (kind != TEXT or _has_text(table, (label >> 2) - 1, text, offsets[row], offsets[row + 1]))
            ):
                break
            slot = (slot + 2) & (len(slots) - 1)
        if label == 0 and add:
            if kind == TEXT:
                _keep_text(table, text, offsets[row], offsets[row + 1])
            firsts[table.count - known] = row
            table.bits[table.count], table.kinds[table.count] = key, kind
            table.count += 1
            label = np.int64(4 * table.count + kind)
            slots[slot], slots[slot + 1] = key, label
        numbers[row] = (label >> 2) - 1


def _has_text(table: _Table, number: np.int64, text: NDArray[np.uint8], start: int, end: int) -> bool:
    kept = table.offsets[number]
    if table.offsets[number + 1] - kept != end - start:
        return False
    differences = 0
    for position in range(end - start):
        differences |= table.text[kept + position] ^ text[start + position]
    return differences == 0


def _keep_text(table: _Table, text: NDArray[np.uint8], start: int, end: int) -> None:
    table.offsets[table.count] = table.text_used
    for position in range(end - start):
        table.text[table.text_used + position] = text[start + position]
    table.text_used += end - start
    table.offsets[table.count + 1] = table.text_used


@compiled
def _refill(table: _Table) -> None:
    """In order of first appearance, which gives the most requested objects their home slots."""
    slots = table.slots
    for number in range(table.count):
        if number + _LOOKAHEAD < table.count:
            prefetch(slots, _home(table, table.bits[number + _LOOKAHEAD]))
        slot = _home(table, table.bits[number])
        while slots[slot + 1] != 0:
            slot = (slot + 2) & (len(slots) - 1)
        slots[slot], slots[slot + 1] = table.bits[number], 4 * (number + 1) + table.kinds[number]
