"""Sorts any number of addresses into a few hundred shapes, such as ``/user/*/avatar.png``.

Each part of an address in turn keeps its most requested values, and the rest become ``*``. So ids, hashes,
dates and slugs fold away without a list of their forms, and a very popular page has a shape of its own.
"""

import re

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.addresses import AMPERSAND, DOT, EQUALS, QUESTION, SLASH, SPACE, Bytes, find, path_start
from vacdh._traces.requests import BATCH_SIZE
from vacdh_core import TextIds, compiled

Integers = NDArray[np.int64]

_FOLDERS = 4
_DEPTH, _SUFFIX, _HOST, _NAME, _PARAMETER = 0, *range(_FOLDERS + 1, _FOLDERS + 5)
_PARTS = _PARAMETER + 1
_SHARED_NAME = -1
"""A name that recurs in several folders, such as ``feed``, says more than they do."""
_STEPS = (
    *((_DEPTH, _FOLDERS + 3), (_HOST, 8), (_SUFFIX, 48), (_SHARED_NAME, 32)),
    *((1, 96), (2, 96), (3, 48), (4, 24), (_HOST, 64), (_NAME, 128), (_PARAMETER, 48)),
)
"""The parts in turn, each with how many new shapes it may give. The numbers are those of folders."""
_SAMPLE = 2**15
_FEWEST_FOLDERS = 5
_ID_PENALTY = 8
"""A value with a digit in it must be this many times as popular as a plain word, to be kept."""
_LONGEST_SUFFIX, _LONGEST_PART = 6, 80
_ZERO, _NINE, _V = b"09v"
_ADDRESS = re.compile(r"(?s)(?:((?:[^/?]*://)?[^/?]*)(?=/))?([^? ]*)(?:\?([^=& ]*=?))?")


@attrs.frozen(eq=False)
class Shapes:
    """
    Attributes:
        texts: Each shape as a pattern.
        of: The number of each object's shape.
    """

    texts: list[str]
    of: NDArray[np.int16]


def shapes_of(addresses: TextIds, requests: Integers) -> Shapes:
    """The values to keep are chosen from a sample of the requests, so the cost follows the objects."""
    totals = requests.cumsum()
    drawn = totals.searchsorted(np.linspace(0, totals[-1], min(_SAMPLE, totals[-1]), endpoint=False), "right")
    drawn, weights = np.unique(drawn, return_counts=True)
    sample = addresses[drawn]
    hashes, nodes = _hashes(sample, 0, len(sample)), np.zeros(len(sample), np.int64)
    kept_parts: list[dict[int, str]] = [{}]
    steps = []
    for step, most in _STEPS:
        part = _NAME if step == _SHARED_NAME else step
        is_open = np.array([part not in each for each in kept_parts])
        rows = np.flatnonzero(hashes[part] * is_open[nodes])
        keys, firsts, places = np.unique(
            nodes[rows] << 32 | hashes[part, rows], return_index=True, return_inverse=True
        )
        scores = np.bincount(places, weights[rows]) / np.where(keys & 1 & (part != _HOST), _ID_PENALTY, 1)
        if step == _SHARED_NAME:
            folders = np.unique(places << 36 | hashes[1 : _FOLDERS + 1, rows].sum(axis=0)) >> 36
            scores *= (np.bincount(folders) >= _FEWEST_FOLDERS) & (keys & 1 == 0)
        best = np.argsort(-scores, kind="stable")[:most]
        best = np.sort(best[scores[best] >= 1])
        steps.append((part, keys[best], len(kept_parts)))
        for row in rows[firsts[best]].tolist():
            address = sample.data[sample.offsets[row] : sample.offsets[row + 1]].tobytes()
            kept_parts.append(kept_parts[nodes[row]] | {part: _part(address, part)})
        _refine(nodes, hashes, *steps[-1])
    of = np.zeros(len(addresses), np.int16)
    for start in range(0, len(of), BATCH_SIZE):
        hashes = _hashes(addresses, start, min(start + BATCH_SIZE, len(of)))
        nodes = np.zeros(hashes.shape[1], np.int64)
        for each in steps:
            _refine(nodes, hashes, *each)
        of[start : start + BATCH_SIZE] = nodes
    numbers: dict[str, int] = {}
    renumbered = np.zeros(len(kept_parts), np.int16)
    for node in np.flatnonzero(np.bincount(of)).tolist():
        renumbered[node] = numbers.setdefault(_text(kept_parts[node]), len(numbers))
    return Shapes(list(numbers), renumbered[of])


def _refine(nodes: Integers, hashes: Integers, part: int, kept: Integers, first_new: int) -> None:
    if len(kept):
        rows = np.flatnonzero(hashes[part])
        keys = nodes[rows] << 32 | hashes[part, rows]
        places = np.minimum(kept.searchsorted(keys), len(kept) - 1)
        is_kept = kept[places] == keys
        nodes[rows[is_kept]] = first_new + places[is_kept]


def split(address: str) -> tuple[str, str, str]:
    """The host, the path, and the start of the query up to its first value."""
    found = _ADDRESS.match(address)
    assert found is not None
    return found[1] or "", found[2], found[3] or ""


def _part(address: bytes, part: int) -> str:
    host, path, parameter = split(address.decode("utf-8", "surrogateescape"))
    *folders, name = path.split("/")
    if part == _DEPTH:
        return "/" * min(len(folders), _FOLDERS + 2)
    return {_SUFFIX: name[name.rfind(".") :], _HOST: host, _NAME: name, _PARAMETER: parameter}.get(
        part, folders[part] if part < len(folders) else ""
    )


def _text(parts: dict[int, str]) -> str:
    slashes = len(parts.get(_DEPTH, ""))
    folders = [parts.get(place, "*") if place <= _FOLDERS else "*" for place in range(1, slashes)]
    path = "/".join([""] * bool(slashes) + folders + [parts.get(_NAME, "*" + parts.get(_SUFFIX, ""))])
    return parts.get(_HOST, "") + path + (f"?{parts[_PARAMETER]}*" if _PARAMETER in parts else "")


def _hashes(addresses: TextIds, start: int, stop: int) -> Integers:
    """A row for each part, which has 0 for an address that lacks it."""
    hashes = np.zeros((_PARTS, stop - start), np.int64)
    _hash_parts(addresses.data, addresses.offsets[start : stop + 1], hashes)
    return hashes


@compiled
def _hash_parts(text: Bytes, offsets: Integers, hashes: Integers) -> None:
    for row in range(len(offsets) - 1):
        end = offsets[row + 1]
        at, depth = path_start(text, offsets[row], end), 0
        if at > offsets[row]:
            hashes[_HOST, row] = _hash(text, offsets[row], at)
        name, dot = at, -1
        while at < end and text[at] != QUESTION and text[at] != SPACE:
            if text[at] == SLASH:
                if 0 < depth <= _FOLDERS:
                    hashes[depth, row] = _hash(text, name, at)
                name, dot, depth = at + 1, -1, depth + 1
            elif text[at] == DOT:
                dot = at
            at += 1
        hashes[_DEPTH, row] = 2 + 2 * min(depth, _FOLDERS + 2)
        hashes[_NAME, row] = _hash(text, name, at)
        if dot >= 0 and at - dot <= _LONGEST_SUFFIX:
            hashes[_SUFFIX, row] = _hash(text, dot, at) & ~1
        if at < end and text[at] == QUESTION:
            stop = min(find(text, at, end, EQUALS, AMPERSAND), find(text, at, end, SPACE, SPACE))
            hashes[_PARAMETER, row] = _hash(text, at, stop + int(stop < end and text[stop] == EQUALS))


def _hash(text: Bytes, start: int, end: int) -> int:
    """FNV-1a in 32 bits, of which the last says whether there is a digit. Overlong text is never kept."""
    if end - start > _LONGEST_PART:
        return 0
    value, has_digit = 0x811C9DC5, 0
    for place in range(start, end):
        value = ((value ^ int(text[place])) * 0x01000193) & 0xFFFFFFFF
        has_digit |= int(_ZERO <= text[place] <= _NINE)
    is_version = end - start == 2 and text[start] == _V
    return (value << 2 | 2 | (0 if is_version else has_digit)) & 0xFFFFFFFF
