"""Turns selected rows into requests for numbered objects, and keeps count of what passes."""

import contextlib
from collections.abc import Generator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import LoggedRows
from vacdh._traces.ids.interning import Interner
from vacdh._traces.requests import LEFT_OUT, Requests, grown
from vacdh._traces.site.evidence.notes import LogNotes
from vacdh._traces.steps.selection import Selected, Selection
from vacdh._traces.times.clocks import check_span
from vacdh_core import GET, Rows, format_duration


class Numbering:
    """Iterate once. Times count from the first row's, so they are negative where a later row precedes it."""

    def __init__(self, selection: Selection, ids: Interner) -> None:
        self.selection = selection
        self.log = LogNotes(selection.wants_classes)
        self.has_gaps = self.may_have_parts = False
        self.bytes = self.distinct_bytes = 0
        self.origin: int | None = None
        self._ids = ids
        self._empty_requests = 0
        self._was_requested = np.zeros(0, bool)

    def __iter__(self) -> Generator[Requests, None, None]:
        with contextlib.closing(iter(self.selection)) as parts:
            for selected in parts:
                self._take_other_rows()
                yield self._number(selected)
        self._take_other_rows()
        self.log.other_rows.span = self.selection.timeline.earliest, self.selection.timeline.latest
        self.log.other_rows.is_cut = self.selection.is_cut

    def _take_other_rows(self) -> None:
        for rows in self.selection.take_other_rows():
            self.log.other_rows.add(rows)

    def notices(self) -> list[str]:
        notices, timeline = [], self.selection.timeline
        # Merged files interleave, and a log is written as its requests end: neither is worth a notice.
        if timeline.late_rows and not (self.selection.is_merged or self.log.logged_by or self.log.shows_site):
            notices.append(
                f"The trace was sorted by time: {timeline.late_rows:,} of its rows came after a later one, "
                f"by up to {format_duration(timeline.greatest_lateness / 1e9)}."
            )
        if self._empty_requests:
            notices.append(f"Size 0 counts as 1 byte, in {self._empty_requests:,} of the requests.")
        return notices

    def _number(self, selected: Selected) -> Requests:
        rows, kept = selected.rows, selected.kept
        objects, firsts = self._ids.intern(kept.ids)
        sizes = self._sizes(kept)
        requested = sizes
        if kept.operations is not None:
            reads = np.flatnonzero(kept.operations == GET)
            requested, firsts = sizes[reads], reads[self._first_requests(objects[reads])]
        self.bytes += exact_sum(requested)
        self.distinct_bytes += exact_sum(sizes[firsts])
        if selected.in_sample is not None:
            objects, sizes = _among(selected.in_sample, objects), _among(selected.in_sample, sizes)
        requests = Requests(
            self._times(rows),
            objects,
            sizes,
            rows.latencies,
            rows.operations,
            rows.ttls,
            rows.depths,
            edges=selected.edges,
        )
        return self._with_log(requests, rows) if isinstance(rows, LoggedRows) else requests

    def _with_log(self, requests: Requests, rows: LoggedRows) -> Requests:
        """With what the log says of each row, and with partial sizes marked as gaps."""
        self.has_gaps = True
        self.may_have_parts |= rows.may_have_parts
        if rows.flags is not None and rows.may_have_parts:
            sizes = np.where(rows.flags & rows.PARTIAL, ~requests.sizes, requests.sizes)
            requests = attrs.evolve(requests, sizes=sizes)
        return self.log.carried(requests, rows)

    def _first_requests(self, objects: NDArray[np.int32]) -> NDArray[np.int64]:
        """Where each object is first requested: a capacity of 10% is the same with and without writes."""
        self._was_requested = grown(self._was_requested, len(self._ids), False)
        places = np.flatnonzero(~self._was_requested[objects])
        self._was_requested[objects] = True
        return places[np.unique(objects[places], return_index=True)[1]]

    def _sizes(self, rows: Rows) -> NDArray[np.int64]:
        assert rows.sizes is not None
        if rows.sizes.min(initial=1) > 0:
            return rows.sizes
        sizes = rows.sizes if rows.operations is None else rows.sizes[rows.operations == GET]
        self._empty_requests += len(sizes) - int(np.count_nonzero(sizes))
        return np.maximum(rows.sizes, 1)

    def _times(self, rows: Rows) -> NDArray[np.int64]:
        if not self.selection.is_timed:
            return np.zeros(len(rows), np.int64)
        assert rows.times is not None
        check_span(
            self.selection.timeline.latest - self.selection.timeline.earliest,
            f"check the unit of time in {self.selection.name}, or replay it with --rate",
        )
        if self.origin is None:
            self.origin = int(rows.times[0])
        return rows.times - self.origin if self.origin else rows.times


def _among(mask: NDArray[np.bool_], values: NDArray[Any]) -> NDArray[Any]:
    column = np.full(len(mask), LEFT_OUT, values.dtype)
    column[mask] = values
    return column


def exact_sum(values: NDArray[np.int64]) -> int:
    if int(values.max(initial=0)) * len(values) < 2**63:
        return int(values.sum())
    return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())
