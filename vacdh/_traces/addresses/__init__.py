"""Ids as web addresses, ``host/path?query``: matching them with patterns, and shortening their queries.

An id that is no address is all path. One may end in a space and a variant, such as an encoding.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.ids.interning import Interner
from vacdh._traces.ids.keys import Ids
from vacdh._traces.requests import Integers
from vacdh_core import TextIds, compiled

Bytes = NDArray[np.uint8]

SLASH, QUESTION, SPACE, STAR, COLON, AMPERSAND, EQUALS, DOT = b"/? *:&=."


def as_text(ids: Ids) -> TextIds:
    return ids if isinstance(ids, TextIds) else TextIds.of(ids.tolist())


def matching(pattern: str, addresses: TextIds) -> NDArray[np.bool_]:
    """In a pattern, ``*`` stands for any text.

    One that starts with a slash holds for every host, and one with no ``?`` for every query.
    """
    found, wanted = np.empty(len(addresses), bool), TextIds.of([pattern]).data
    _match_all(wanted, pattern.startswith("/"), "?" in pattern, addresses.data, addresses.offsets, found)
    return found


def without_parameters(names: Sequence[str], addresses: TextIds) -> TextIds:
    """The addresses less the query parameters that one of `names` matches. The rest keep their order."""
    patterns = TextIds.of(names)
    kept = TextIds(np.empty(len(addresses.data), np.uint8), np.zeros(len(addresses) + 1, np.int64))
    _drop_all(patterns.data, patterns.offsets, addresses.data, addresses.offsets, kept.data, kept.offsets)
    return TextIds(kept.data[: kept.offsets[-1]], kept.offsets)


def shortened_keys(names: Sequence[str], addresses: TextIds) -> NDArray[np.int32]:
    """For each address, the first that is the same without these parameters."""
    numbers, firsts = Interner().intern(without_parameters(names, addresses))
    return firsts.astype(np.int32)[numbers]


def find(text: Bytes, start: int, end: int, one: int, other: int) -> int:
    """Where either byte first stands, or else `end`."""
    while start < end and text[start] != one and text[start] != other:
        start += 1
    return start


def path_start(text: Bytes, start: int, end: int) -> int:
    """Past any scheme and host."""
    slash = find(text, start, end, SLASH, QUESTION)
    if start < slash < end - 1 and text[slash - 1] == COLON and text[slash + 1] == SLASH:
        slash = find(text, slash + 2, end, SLASH, QUESTION)
    return slash if slash < end and text[slash] == SLASH else start


def _matches(pattern: Bytes, text: Bytes, at: int, end: int) -> bool:
    """After a mismatch only the latest star takes more text, so no pattern is slow."""
    place, star, resume = 0, -1, 0
    while at < end:
        if place < len(pattern) and pattern[place] == STAR:
            star, resume, place = place, at, place + 1
            if place == len(pattern):
                return True
        elif place < len(pattern) and pattern[place] == text[at]:
            place, at = place + 1, at + 1
        elif star >= 0:
            resume += 1
            place, at = star + 1, resume
        else:
            return False
    while place < len(pattern) and pattern[place] == STAR:
        place += 1
    return place == len(pattern)


@compiled
def _match_all(
    pattern: Bytes, any_host: bool, has_query: bool, text: Bytes, offsets: Integers, found: NDArray[np.bool_]
) -> None:
    for row in range(len(found)):
        start, end = offsets[row], offsets[row + 1]
        if any_host:
            start = path_start(text, start, end)
        cut = find(text, start, end, SPACE, SPACE if has_query else QUESTION)
        found[row] = _matches(pattern, text, start, cut) or (
            cut < end and text[cut] == SPACE and _matches(pattern, text, start, end)
        )


@compiled
def _drop_all(
    names: Bytes, name_offsets: Integers, text: Bytes, offsets: Integers, out: Bytes, out_offsets: Integers
) -> None:
    length = 0
    for row in range(len(offsets) - 1):
        start, end = offsets[row], offsets[row + 1]
        at, separator = find(text, start, end, QUESTION, QUESTION), QUESTION
        length = _copy(text, start, at, out, length)
        while at < end and text[at] != SPACE:
            stop = find(text, at + 1, end, AMPERSAND, SPACE)
            name_end, is_dropped = find(text, at + 1, stop, EQUALS, EQUALS), False
            for name in range(len(name_offsets) - 1):
                pattern = names[name_offsets[name] : name_offsets[name + 1]]
                is_dropped = is_dropped or _matches(pattern, text, at + 1, name_end)
            if not is_dropped:
                out[length], separator = separator, AMPERSAND
                length = _copy(text, at + 1, stop, out, length + 1)
            at = stop
        length = out_offsets[row + 1] = _copy(text, at, end, out, length)


def _copy(text: Bytes, start: int, end: int, out: Bytes, length: int) -> int:
    for place in range(end - start):
        out[length + place] = text[start + place]
    return length + end - start
