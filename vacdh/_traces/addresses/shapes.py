"""Sorts any number of addresses into a few hundred shapes, such as ``/user/*/avatar.png``.

Each part of an address in turn keeps its most requested values, and the rest become ``*``. So ids, hashes,
dates and slugs fold away without a list of their forms, and a very popular page has a shape of its own.
"""

import re
from collections import defaultdict

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.addresses import (
    AMPERSAND,
    COLON,
    DOT,
    EQUALS,
    QUESTION,
    SLASH,
    SPACE,
    Bytes,
    find,
    matching,
    path_start,
)
from vacdh._traces.requests import BATCH_SIZE, Integers
from vacdh_core import TextIds, compiled

_FOLDERS = 4
_DEPTH, _SUFFIX, _HOST, _STEM, _NAME, _PARAMETER, _SELECTOR = 0, *range(_FOLDERS + 1, _FOLDERS + 7)
"""In ``/files/invoice-7.pdf?id=3&action=edit``, the stem is ``invoice-``, the parameter is the first one, and
the selector is ``action=edit``."""
_PARTS = _SELECTOR + 1
_SHARED_NAME = -1
"""A name that recurs in several folders or hosts, such as ``feed``, says more than they do."""
_STEPS = (
    *((_DEPTH, _FOLDERS + 3), (_HOST, 8), (_SUFFIX, 48), (_SHARED_NAME, 32)),
    *((1, 96), (2, 96), (3, 48), (4, 24), (_HOST, 64), (_STEM, 24), (_NAME, 128)),
    *((_PARAMETER, 48), (_SELECTOR, 64)),
)
"""The parts in turn, each with how many new shapes it may give. The numbers are those of folders."""
_SAMPLE = 2**15
_FEWEST_ALIKE = 5
_ID_PENALTY = 8
"""A value with a digit in it must be this many times as popular as a plain word, to be kept."""
_LONGEST_SUFFIX, _LONGEST_PART = 6, 80
_ZERO, _NINE, _V, _HYPHEN, _UNDERSCORE = b"09v-_"
_ADDRESS = re.compile(r"(?s)(?:((?:[^/?]*://)?[^/?]*)(?=/))?([^? ]*)(?:\?([^ ]*))?")
_WORD = re.compile(r"[A-Za-z_./-]{0,24}|\d")
_MOST_SELECTORS, _MOST_WORDS = 8, 32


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
    selectors = _selectors(sample)
    hashes, nodes = _hashes(sample, selectors, 0, len(sample)), np.zeros(len(sample), np.int64)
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
        if step == _STEM:  # It must stand for several names, or the name itself says more.
            scores *= _are_varied(places, hashes[_NAME, rows])
        if step == _SHARED_NAME:
            folders = hashes[1 : _FOLDERS + 1, rows].sum(axis=0) + hashes[_HOST, rows]
            scores *= _are_varied(places, folders) & (keys & 1 == 0)
        best = np.argsort(-scores, kind="stable")[:most]
        best = np.sort(best[scores[best] >= 1])
        steps.append((part, keys[best], len(kept_parts)))
        for row in rows[firsts[best]].tolist():
            address = sample.data[sample.offsets[row] : sample.offsets[row + 1]].tobytes()
            kept_parts.append(kept_parts[nodes[row]] | {part: _part(address, part, selectors)})
        _refine(nodes, hashes, *steps[-1])
    of = np.zeros(len(addresses), np.int16)
    for start in range(0, len(of), BATCH_SIZE):
        hashes = _hashes(addresses, selectors, start, min(start + BATCH_SIZE, len(of)))
        nodes = np.zeros(hashes.shape[1], np.int64)
        for each in steps:
            _refine(nodes, hashes, *each)
        of[start : start + BATCH_SIZE] = nodes
    numbers: dict[str, int] = {}
    renumbered = np.zeros(len(kept_parts), np.int16)
    for node in np.flatnonzero(np.bincount(of)).tolist():
        renumbered[node] = numbers.setdefault(_text(kept_parts[node]), len(numbers))
    return Shapes(list(numbers), renumbered[of])


def _are_varied(groups: Integers, hashes: Integers) -> NDArray[np.bool_]:
    """For each group, whether its members have several distinct hashes."""
    return np.bincount(np.unique(groups << 36 | hashes) >> 36) >= _FEWEST_ALIKE


def _selectors(sample: TextIds) -> list[str]:
    """The parameters that choose among kinds of page, as ``action`` does: their values are a few plain words.

    No other value is ever kept, since it may be a secret.
    """
    values = defaultdict[str, set[str]](set)
    queried = np.flatnonzero(matching("*?*", sample))
    for address in sample[queried[:: len(queried) // 2000 + 1]]:
        for name, _, value in _pairs(address):
            values[name].add(value)
    return [
        name
        for name, words in values.items()
        if len(words) <= _MOST_WORDS and all(map(_WORD.fullmatch, words)) and not name.startswith("utm_")
    ][:_MOST_SELECTORS]


def _pairs(address: bytes) -> list[tuple[str, str, str]]:
    return [pair.partition("=") for pair in split(address.decode("utf-8", "surrogateescape"))[2].split("&")]


def _refine(nodes: Integers, hashes: Integers, part: int, kept: Integers, first_new: int) -> None:
    if len(kept):
        rows = np.flatnonzero(hashes[part])
        keys = nodes[rows] << 32 | hashes[part, rows]
        places = np.minimum(kept.searchsorted(keys), len(kept) - 1)
        is_kept = kept[places] == keys
        nodes[rows[is_kept]] = first_new + places[is_kept]


def split(address: str) -> tuple[str, str, str]:
    """The host, the path and the query."""
    found = _ADDRESS.match(address)
    assert found is not None
    return found[1] or "", found[2], found[3] or ""


def stem_of(name: str) -> str:
    """Up to and with the first mark that parts its words, or else nothing."""
    found = re.match(r"[^-_:]*[-_:]", name)
    return found[0] if found else ""


def _part(address: bytes, part: int, selectors: list[str]) -> str:
    host, path, _ = split(address.decode("utf-8", "surrogateescape"))
    (*folders, name), pairs = path.split("/"), _pairs(address)
    selector = next((pair for pair in pairs if pair[0] in selectors), ("", "", ""))
    parts = dict(enumerate(folders[: _FOLDERS + 1])) | {
        _DEPTH: "/" * min(len(folders), _FOLDERS + 2),
        _SUFFIX: name[name.rfind(".") :],
        _HOST: host,
        _STEM: stem_of(name),
        _NAME: name,
        _PARAMETER: "".join(pairs[0][:2]),
        _SELECTOR: "".join(selector if _WORD.fullmatch(selector[2]) else selector[:2]),
    }
    return parts.get(part, "")


def _text(parts: dict[int, str]) -> str:
    slashes = len(parts.get(_DEPTH, ""))
    folders = [parts.get(place, "*") if place <= _FOLDERS else "*" for place in range(1, slashes)]
    name = parts.get(_NAME, f"{parts.get(_STEM, '')}*{parts.get(_SUFFIX, '')}")
    path = "/".join(["", *folders, name]) if slashes else name
    first, selector = parts.get(_PARAMETER, ""), parts.get(_SELECTOR, "")
    if first and selector.startswith(first):
        query = f"?{selector}*"
    elif selector:
        query = f"?{first}*&{selector}*" if first else f"?*{selector}*"
    else:
        query = f"?{first}*" if _PARAMETER in parts else ""
    return parts.get(_HOST, "") + path + query


def _hashes(addresses: TextIds, selectors: list[str], start: int, stop: int) -> Integers:
    """A row for each part, which has 0 for an address that lacks it."""
    hashes = np.zeros((_PARTS, stop - start), np.int64)
    encoded = [name.encode("utf-8", "surrogateescape") for name in selectors]
    names = np.array([_hash(np.frombuffer(name, np.uint8), 0, len(name)) for name in encoded], np.int64)
    _hash_parts(addresses.data, addresses.offsets[start : stop + 1], names, hashes)
    return hashes


@compiled
def _hash_parts(text: Bytes, offsets: Integers, selectors: Integers, hashes: Integers) -> None:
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
        stem = find(text, name, find(text, name, at, COLON, COLON), _HYPHEN, _UNDERSCORE)
        hashes[_STEM, row] = _hash(text, name, stem + 1) if stem < at else 0
        if dot >= 0 and at - dot <= _LONGEST_SUFFIX:
            hashes[_SUFFIX, row] = _hash(text, dot, at) & ~1
        if at < end and text[at] == QUESTION:
            stop = min(find(text, at, end, EQUALS, AMPERSAND), find(text, at, end, SPACE, SPACE))
            hashes[_PARAMETER, row] = _hash(text, at, stop + int(stop < end and text[stop] == EQUALS))
            hashes[_SELECTOR, row] = _hash_selector(text, at, end, selectors)


def _hash_selector(text: Bytes, at: int, end: int, selectors: Integers) -> int:
    """Of the first of them in the query, with its value."""
    while len(selectors) and at < end and text[at] != SPACE:
        stop = find(text, at + 1, end, AMPERSAND, SPACE)
        name = _hash(text, at + 1, find(text, at + 1, stop, EQUALS, EQUALS))
        for place in range(len(selectors)):
            if selectors[place] == name:
                return _hash(text, at + 1, stop) & ~1
        at = stop
    return 0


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
