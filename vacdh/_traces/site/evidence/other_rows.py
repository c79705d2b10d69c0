"""The rows of a log that are no requests but reached the origin: passes, errors, POSTs and the like."""

import weakref
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import OtherRows
from vacdh._traces.addresses import as_text
from vacdh._traces.addresses.classes import Classifier
from vacdh._traces.addresses.shapes import shapes_of
from vacdh._traces.ids.interning import Interner
from vacdh._traces.requests import Integers, RequestFile, Requests, concatenate, grown
from vacdh._traces.site.records import OtherLoad
from vacdh._traces.times.sorting import sorted_by_time
from vacdh_core import NEVER
from vacdh_core._driver import LOAD_ONLY

_KINDS = {OtherRows.PASSED: "pass", OtherRows.NOT_A_GET: "not a GET"}


class OtherRowFile:
    """Keeps them on disk as requests, with their kinds for words.

    Attributes:
        span: The timestamps of the first and the last request.
        is_cut: Whether a limit ends the requests before the log does.
        clock: Turns times from the first request's into those of the replay.
    """

    def __init__(self) -> None:
        self.span, self.is_cut = (0, 0), False
        self.clock: Callable[[Iterable[Requests]], Iterable[Requests]] = lambda _: ()
        self._file, self._ids = RequestFile(), Interner()
        weakref.finalize(self, self._file.close)

    def add(self, rows: OtherRows) -> None:
        objects, _ = self._ids.intern(rows.ids)
        sizes = np.ones(len(objects), np.int64)
        self._file.append(Requests(rows.times, objects, sizes, rows.latencies, words=rows.kinds))

    def loads(self) -> tuple[OtherLoad, ...]:
        """By class and kind, the heaviest first."""
        pairs, counts, seconds = self._totals()
        if not len(pairs):
            return ()
        objects, kinds, loads = pairs >> 16, pairs.astype(np.int16), []
        requests = np.bincount(objects, counts, len(self._ids)).astype(np.int64)
        shapes = shapes_of(as_text(self._ids.names()), requests)
        per_shape = np.bincount(shapes.of, requests).astype(np.int64)
        for pattern, members in Classifier(shapes.texts, per_shape, [(0, NEVER)] * len(per_shape)).classes():
            places = np.flatnonzero(members[shapes.of[objects]])
            for kind in np.unique(kinds[places]).tolist():
                own, name = places[kinds[places] == kind], _KINDS.get(kind, str(kind))
                loads.append(
                    OtherLoad(pattern, name, int(counts[own].sum()), len(own), float(seconds[own].sum()))
                )
        return tuple(sorted(loads, key=lambda load: (-load.total_latency, -load.rows)))

    def _totals(self) -> tuple[Integers, Integers, NDArray[np.float64]]:
        """Each pair of an address and a kind as one number, its rows, and the seconds that they took."""
        pairs, counts, seconds = Interner(), np.zeros(0, np.int64), np.zeros(0)
        for rows in self._file.read():
            rows = rows[rows.times <= self.span[1]] if self.is_cut else rows
            numbers, _ = pairs.intern(
                rows.objects.astype(np.int64) << 16 | rows.columns["words"].view(np.uint16)
            )
            counts, seconds = grown(counts, len(pairs), 0), grown(seconds, len(pairs), 0)
            np.add.at(counts, numbers, 1)
            np.add.at(seconds, numbers, np.maximum(rows.columns["latencies"], 0) / 1e9)
        return (
            np.asarray(pairs.natural_ids() if len(pairs) else [], np.int64),
            counts[: len(pairs)],
            seconds[: len(pairs)],
        )

    def among(self, batches: Iterable[Requests]) -> Iterator[Requests]:
        """The batches with those of these rows that have a duration, as load on the origin."""
        first, last = self.span
        timed = (
            rows[(rows.times >= first) & (rows.times <= last) & (rows.columns["latencies"] >= 0)]
            for rows in self._file.read()
        )
        with sorted_by_time(rows.at(rows.times - first) for rows in timed if len(rows)) as in_order:
            loads = map(_as_load, self.clock(in_order))
            pending = next(loads, None)
            for requests in batches:
                parts = [requests.filled(["operations"])]
                while pending is not None and pending.times[0] <= requests.times[-1]:
                    due = int(pending.times.searchsorted(requests.times[-1], "right"))
                    parts.append(pending[:due])
                    pending = pending[due:] if due < len(pending) else next(loads, None)
                merged = concatenate(parts).in_time_order()
                yield attrs.evolve(merged, latencies=None) if requests.latencies is None else merged


def _as_load(rows: Requests) -> Requests:
    operations = np.full(len(rows), LOAD_ONLY, np.int8)
    return Requests(rows.times, np.zeros_like(rows.objects), rows.sizes, rows.latencies, operations)
