"""Numbers objects 0, 1, 2, ... in order of first appearance.

The table is open addressing with linear probing. A slot takes 16 bytes and the table is between 3/8 and
3/4 full; with 9 more bytes for its key, an object takes 30 to 52 bytes. A text id adds 8 and its length.

Many traces number their objects already. Such small ids index an array directly, which is several times
faster. Whichever of the array and the slots a trace does not use is never written, and takes no memory.
"""

import os
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.ids.keys import NATURAL, NEGATIVE, TEXT, Ids, keys_of
from vacdh_core import TextIds, TraceError, compiled, prefetch
from vacdh_jit import zero_pages

MAX_OBJECTS = 2**31 - 2
_LOOKAHEAD = 64
_ABSENT = -1
_ONE = np.uint64(1)  # Unsigned indexes spare the compiled code its test for negative ones.
_FEWEST_SMALL = 2**22
_NO_TEXT = TextIds.of([])


@attrs.define
class _Table:
    small: NDArray[np.int32]
    """``number + 1`` for each id below this array's length, or 0."""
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
    salt: int
    """Odd and secret, so that no ids can be made to crowd one slot. Numbers do not depend on it."""


class Interner:
    """The dense number of each id, and the id of each number. Distinct ids never share a number."""

    def __init__(self) -> None:
        no_bits, no_bytes = np.zeros(0, np.uint64), np.zeros(0, np.uint8)
        salt = int.from_bytes(os.urandom(8)) >> 1 | 1
        self._table = _Table(
            np.zeros(0, np.int32), no_bits, 0, 0, no_bits, no_bytes, no_bytes, np.zeros(1, np.int64), 0, salt
        )
        self._make_room(1)

    def __len__(self) -> int:
        return self._table.count

    def intern(self, ids: Ids) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """The number of each id, and the rows at which new objects first appear."""
        table, keys = self._table, keys_of(ids, self._table.salt)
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
        keys = keys_of(text, self._table.salt)
        _look_up(self._table, keys.bits, keys.kinds, text.data, text.offsets, False, number, unused)
        return None if number[0] == _ABSENT else int(number[0])

    def name(self, number: int) -> str:
        """The id that has this number."""
        table = self._table
        if not 0 <= number < table.count:
            raise IndexError(f"no object has the number {number}")
        return self._spelling(number).decode("utf-8", "backslashreplace")

    def _spelling(self, number: int) -> bytes:
        table = self._table
        if table.kinds[number] == TEXT:
            return table.text[table.offsets[number] : table.offsets[number + 1]].tobytes()
        return b"%d" % (int(table.bits[number]) - (2**64 if table.kinds[number] == NEGATIVE else 0))

    def names(self) -> Ids:
        """Each object's id by number."""
        table = self._table
        if (table.kinds[: table.count] == TEXT).all():
            return TextIds(table.text[: table.text_used], table.offsets[: table.count + 1])
        if (natural := self.natural_ids()) is not None:
            return natural
        return TextIds.of(map(self._spelling, range(table.count)))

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
        table.small = np.frombuffer(zero_pages(4 * max(_FEWEST_SMALL, capacity)), np.int32)
        table.slots, table.shift = np.frombuffer(zero_pages(16 * 2**slot_bits), np.uint64), 64 - slot_bits
        table.bits = _enlarged(table.bits, table.count, capacity)[:capacity]
        table.kinds = _enlarged(table.kinds, table.count, capacity)[:capacity]
        if table.count:
            _refill(table)


def _enlarged(array: NDArray[Any], used: int, needed: int) -> NDArray[Any]:
    """An array of at least the needed length. Its unused end takes no memory until it is written."""
    if needed <= len(array):
        return array
    larger = np.empty(max(needed, 2 * len(array)), array.dtype)
    larger[: min(used, len(array))] = array[:used]
    return larger


def _is_small(table: _Table, key: np.uint64, kind: np.uint8) -> bool:
    return bool(key < np.uint64(len(table.small)) and kind == NATURAL)


def _home(table: _Table, key: np.uint64) -> np.uint64:
    """Where the search for a key starts. One secret multiplier alone could spread ids of even steps badly."""
    mixed = (key ^ (key >> np.uint64(32))) * np.uint64(table.salt)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return mixed >> np.uint64(table.shift) << _ONE


def _after(table: _Table, slot: np.uint64) -> np.uint64:
    return (slot + np.uint64(2)) & np.uint64(len(table.slots) - 1)


def _prefetch_key(table: _Table, key: np.uint64) -> None:
    if key < np.uint64(len(table.small)):
        prefetch(table.small, int(key))
    else:
        home = int(_home(table, key))
        prefetch(table.slots, home)
        prefetch(table.slots, home + 2)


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
    known = table.count
    for row in range(len(bits)):
        if row + _LOOKAHEAD < len(bits):
            _prefetch_key(table, bits[row + _LOOKAHEAD])
        key, kind = bits[row], kinds[row]
        if _is_small(table, key, kind):
            number = table.small[key] - 1
        else:
            number = _search(table, key, kind, text, offsets, row)
        if number == _ABSENT and add:
            number = table.count
            if kind == TEXT:
                _keep_text(table, text, offsets[row], offsets[row + 1])
            table.bits[number], table.kinds[number], firsts[number - known] = key, kind, row
            _enter(table, number)
            table.count += 1
        numbers[row] = number


def _search(
    table: _Table,
    key: np.uint64,
    kind: np.uint8,
    text: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    row: int,
) -> int:
    slot = _home(table, key)
    while True:
        label = np.int64(table.slots[slot + _ONE])
        number = (label >> 2) - 1
        if label == 0 or (
            table.slots[slot] == key
            and label & 3 == kind
            and (kind != TEXT or _has_text(table, number, text, offsets[row], offsets[row + 1]))
        ):
            return int(number)
        slot = _after(table, slot)


def _enter(table: _Table, number: int) -> None:
    key, kind = table.bits[number], table.kinds[number]
    if _is_small(table, key, kind):
        table.small[key] = number + 1
        return
    slot = _home(table, key)
    while table.slots[slot + _ONE] != 0:
        slot = _after(table, slot)
    table.slots[slot], table.slots[slot + _ONE] = key, 4 * (number + 1) + kind


def _has_text(table: _Table, number: np.int64, text: NDArray[np.uint8], start: int, end: int) -> bool:
    kept = table.offsets[number]
    if table.offsets[number + 1] - kept != end - start:
        return False
    # In slices, no index needs a check, and the bytes are compared many at a time.
    ours, theirs = table.text[kept : kept + end - start], text[start:end]
    differences = np.uint8(0)
    for position in range(min(len(ours), len(theirs))):
        differences |= np.uint8(ours[position] ^ theirs[position])
    return bool(differences == 0)


def _keep_text(table: _Table, text: NDArray[np.uint8], start: int, end: int) -> None:
    table.offsets[table.count] = table.text_used
    kept, given = table.text[table.text_used :], text[start:end]
    for position in range(min(len(kept), len(given))):
        kept[position] = given[position]
    table.text_used += end - start
    table.offsets[table.count + 1] = table.text_used


@compiled
def _refill(table: _Table) -> None:
    """In order of first appearance, which gives the most requested objects their home slots."""
    for number in range(table.count):
        _prefetch_key(table, table.bits[min(number + _LOOKAHEAD, table.count - 1)])
        _enter(table, number)
