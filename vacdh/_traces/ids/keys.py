"""Ids as 64-bit keys, so that the integer 7 and the text "7" are one object and "007" is another."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import TextIds, compiled

Ids = NDArray[np.int64] | NDArray[np.uint64] | TextIds

# Kinds of key. The first two are needed because -1 and 2^64 - 1 have the same bits.
NATURAL, NEGATIVE, TEXT = 0, 1, 2

_MINUS, _ZERO = b"-0"


@attrs.frozen
class Keys:
    """A whole number is its own key. Other text has its hash, which is not unique."""

    bits: NDArray[np.uint64]
    kinds: NDArray[np.uint8]


def keys_of(ids: Ids, salt: int = 0) -> Keys:
    """With an odd `salt`, text has a hash that nobody can foresee."""
    if isinstance(ids, TextIds):
        keys = Keys(np.empty(len(ids), np.uint64), np.empty(len(ids), np.uint8))
        _parse_keys(ids.data, ids.offsets, salt, keys.bits, keys.kinds)
        return keys
    kinds = np.zeros(len(ids), np.uint8) if ids.dtype == np.uint64 else (ids < 0).view(np.uint8)
    return Keys(ids.view(np.uint64), kinds)


def sampled(ids: Ids, share: float, seed: int) -> NDArray[np.bool_]:
    """Which ids belong to a share of all objects. A smaller share picks from those of a larger one."""
    salt = _scramble(np.array([seed % 2**64], np.uint64))
    return _scramble(keys_of(ids).bits ^ salt) < np.uint64(int(share * 2**64))


def _scramble(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """One step of SplitMix64."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def _parse_keys(
    text: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    salt: int,
    bits: NDArray[np.uint64],
    kinds: NDArray[np.uint8],
) -> None:
    for row in range(len(bits)):
        start, end = offsets[row], offsets[row + 1]
        if end - start > 1 and text[start] == _MINUS:
            magnitude = _positive_number(text, start + 1, end)
            is_number = np.uint64(0) < magnitude <= np.uint64(1) << np.uint64(63)
            bits[row], kinds[row] = np.uint64(0) - magnitude, NEGATIVE
        else:
            magnitude = _positive_number(text, start, end)
            is_number = magnitude > np.uint64(0) or (end - start == 1 and text[start] == _ZERO)
            bits[row], kinds[row] = magnitude, NATURAL
        if not is_number:
            bits[row], kinds[row] = (
                _salted_hash(text, start, end, np.uint64(salt)) if salt else _hash(text, start, end),
                TEXT,
            )


def _positive_number(text: NDArray[np.uint8], start: int, end: int) -> np.uint64:
    """The value of digits with no leading zero, or 0 if the text is anything else or passes 64 bits."""
    if not 0 < end - start <= 20 or text[start] == _ZERO:
        return np.uint64(0)
    value = np.uint64(0)
    for position in range(start, end):
        digit = np.uint64(text[position]) - np.uint64(_ZERO)
        # The constant is a tenth of 2^64 - 1, whose last digit is 5.
        if digit > np.uint64(9) or value + np.uint64(digit > np.uint64(5)) > np.uint64(1844674407370955161):
            return np.uint64(0)
        value = value * np.uint64(10) + digit
    return value


def _hash(text: NDArray[np.uint8], start: int, end: int) -> np.uint64:
    """FNV-1a. It decides which objects a sample holds, so it must never change."""
    value = np.uint64(0xCBF29CE484222325)
    for position in range(start, end):
        value = (value ^ np.uint64(text[position])) * np.uint64(0x100000001B3)
    return value


def _salted_hash(text: NDArray[np.uint8], start: int, end: int, salt: np.uint64) -> np.uint64:
    """Four bytes a step: with eight, a change to the top bit could be undone whatever the salt."""
    value, at = salt ^ np.uint64(end - start), start
    while at < end:
        word = np.uint64(0)
        if at + 4 <= end:
            for index in range(4):
                word |= np.uint64(text[np.uint64(at + index)]) << np.uint64(8 * index)
        else:
            for position in range(at, end):
                word = word << np.uint64(8) | np.uint64(text[position])
        value = (value ^ word) * salt
        value, at = value ^ (value >> np.uint64(32)), at + 4
    return value
