"""What a cache's log says of a request, in words that all vendors share."""

import re
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._vendors._cache_status import meaning_of
from vacdh_core import PRIVATE, Rows, TextIds

UNKNOWN, HIT, FETCH, UNCACHEABLE = 0, 1, 2, 4
HAS_OUTCOME, PARTIAL, OLD = 8, 16, 32
"""With `HIT` and `FETCH`, the flags of a row: the log states its outcome; its size is not the object's; it
found a copy that had expired."""

EXPIRED, UPDATING, STALE = OLD | FETCH, OLD | HIT, OLD | HIT | FETCH
"""The client of an expired copy waited for a new one; was served the old one; or that and started a fetch."""

PASSED, NOT_A_GET = -1, -2
"""In place of an HTTP status, why a row is no request."""

_OUTCOMES = {
    "hit": HIT,
    "stale": UPDATING,
    "miss": FETCH,
    "expired": EXPIRED,
    "revalidated": EXPIRED,
    "uncacheable": UNCACHEABLE,
    None: UNKNOWN,
}
_NOT_STORED = re.compile(r"\b(private|no-store|no-cache)\b(?!=)")
_LIFETIMES = [re.compile(rf'\b{name}="?(\d{{1,9}})') for name in ("s-maxage", "max-age")]


def outcome_of(word: str) -> int:
    """Only the bare word ``STALE`` tells of the request that starts the refresh."""
    return STALE if word.upper() == "STALE" else _OUTCOMES[meaning_of(word)]


def ttl_in(cache_control: str) -> int:
    """The nanoseconds for which a shared cache may keep an answer with this header, `PRIVATE`, or -1."""
    if _NOT_STORED.search(cache_control := cache_control.lower()):
        return PRIVATE
    found = next(filter(None, (lifetime.search(cache_control) for lifetime in _LIFETIMES)), None)
    return -1 if found is None else int(found[1]) * 10**9 or PRIVATE


@attrs.frozen(eq=False)
class Labels:
    """A column of few distinct words: row ``i`` has ``names[codes[i]]``."""

    codes: NDArray[np.int16]
    names: Sequence[str]

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def numbered(self, numbers: dict[str, int]) -> NDArray[np.int16]:
        """Each row's word by its number among `numbers`, to which new words are added."""
        codes = np.zeros(len(self.names), np.int16)
        for code in np.flatnonzero(np.bincount(self.codes)).tolist():
            codes[code] = number_of(self.names[code], numbers)
        return codes[self.codes]


def number_of(word: str, numbers: dict[str, int]) -> int:
    """A column that is misread may have more words than a code can count. The rest share the first code."""
    return numbers.setdefault(word, len(numbers)) if len(numbers) < 2**15 else numbers.get(word, 0)


@attrs.frozen(eq=False)
class LoggedRows(Rows):
    """Requests with what their log says of them. A row that shows no fetch has the latency -1.

    A column that the log lacks is None.

    Attributes:
        waits: The nanoseconds that each client waited, or -1.
        flags: Any of `HIT`, `FETCH`, `OLD`, `HAS_OUTCOME` and `PARTIAL`. None for a table that is no log.
        words: The cache statuses as they are written.
        edges: The edge locations.
        files: Where small files are read as one, the file that each row came from.
        stated_ttls: What a logged Cache-Control or TTL says, in the manner of `ttls`.
        server: The name of the server that writes such a log.
        coarse_tick_ns: As `tick_ns`, where only some of the rows have whole ticks.
        may_have_parts: Whether any row of the trace may be `PARTIAL`.
    """

    HIT, FETCH, OLD, HAS_OUTCOME, PARTIAL = HIT, FETCH, OLD, HAS_OUTCOME, PARTIAL

    waits: NDArray[np.int64] | None = attrs.field(default=None, kw_only=True)
    flags: NDArray[np.uint8] | None = attrs.field(default=None, kw_only=True)
    words: Labels | None = attrs.field(default=None, kw_only=True)
    edges: Labels | None = attrs.field(default=None, kw_only=True)
    files: Labels | None = attrs.field(default=None, kw_only=True)
    stated_ttls: NDArray[np.int64] | None = attrs.field(default=None, kw_only=True)
    server: str = attrs.field(default="", kw_only=True)
    coarse_tick_ns: int = attrs.field(default=0, kw_only=True)
    may_have_parts: bool = attrs.field(default=False, kw_only=True)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        columns = {name: getattr(self, name) for name in ("ids", *_BLANKS, *_LABELS)}
        return attrs.evolve(self, **{name: c[rows] for name, c in columns.items() if c is not None})

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Self:
        """One batch of several, in which a part has blanks for the columns that only the others have."""
        columns: dict[str, Any] = {}
        for name, blank in _BLANKS.items():
            found = [getattr(part, name, None) for part in parts]
            if any(column is not None for column in found):
                filled = (
                    np.full(len(p), blank) if c is None else c for p, c in zip(parts, found, strict=True)
                )
                columns[name] = np.concatenate(list(filled))
        lengths = [len(part) for part in parts]
        for name in _LABELS:
            if any(found := [getattr(part, name, None) for part in parts]):
                numbers = {"": 0}
                codes = [
                    labels.numbered(numbers) if labels else np.zeros(length, np.int16)
                    for labels, length in zip(found, lengths, strict=True)
                ]
                columns[name] = Labels(np.concatenate(codes), list(numbers))
        is_sizeless = np.repeat([part.sizes is None and "sizes" in columns for part in parts], lengths)
        columns["flags"] = np.asarray(columns.get("flags", 0) | PARTIAL * is_sizeless, np.uint8)
        return cls(
            _joined_ids(parts),
            **columns,
            tick_ns=int(np.gcd.reduce(ticks)) if all(ticks := [part.tick_ns for part in parts]) else 0,
            server=getattr(parts[-1], "server", ""),
            may_have_parts=bool(is_sizeless.any()) or any(getattr(p, "may_have_parts", False) for p in parts),
        )


_LABELS = "words", "edges", "files"
_BLANKS: dict[str, Any] = {
    **dict.fromkeys(("latencies", "ttls", "waits", "stated_ttls"), -1),
    "times": 0,
    "sizes": 1,
    "depths": 0,
    "operations": np.int8(0),
    "flags": np.uint8(0),
}


def _joined_ids(parts: Sequence[Rows]) -> TextIds:
    texts = [part.ids if isinstance(part.ids, TextIds) else TextIds.of(part.ids.tolist()) for part in parts]
    lengths = np.concatenate([[0], *(np.diff(text.offsets) for text in texts)])
    data = np.concatenate([text.data[text.offsets[0] : text.offsets[-1]] for text in texts])
    return TextIds(data, lengths.cumsum())


@attrs.frozen(eq=False)
class OtherRows:
    """Rows that are no requests, but reached the origin.

    Attributes:
        latencies: The nanoseconds that the origin took, or -1.
        kinds: The HTTP status, `PASSED` or `NOT_A_GET`.
    """

    PASSED, NOT_A_GET = PASSED, NOT_A_GET

    ids: NDArray[Any] | TextIds
    times: NDArray[np.int64]
    latencies: NDArray[np.int64]
    kinds: NDArray[np.int16]
