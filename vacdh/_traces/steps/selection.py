"""One pass over the rows of a trace in file order: its files joined, sampled and cut at the limit."""

import contextlib
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import trace_formats
from trace_formats import LoggedRows, OtherRows
from vacdh._output.progress import OnProgress
from vacdh._traces.ids.keys import sampled
from vacdh._traces.options import TraceOptions
from vacdh._traces.requests import BATCH_SIZE
from vacdh._traces.sources import Reading, in_one_go, is_rereadable, name_of, open_source
from vacdh._traces.steps.edges import Edges
from vacdh._traces.summary import Contents
from vacdh._traces.times.horizon import Horizon
from vacdh._traces.times.timeline import Timeline, are_dates
from vacdh_core import GET, Rows, TraceError
from vacdh_core._driver import Registry

WRITE = "write"
"""The reason for which a set or a delete is skipped."""
UNUSED_TTLS = "The trace has TTLs. They count in `vacdh bench --ttl trace`, and not with any other --ttl."

PREVIEW_ROWS = 5
_OPTIONAL_COLUMNS = ("latencies", "operations", "ttls")


@attrs.frozen
class Selected:
    """Rows that all have sizes, and times if the selection is timed."""

    rows: Rows
    in_sample: NDArray[np.bool_] | None
    edges: NDArray[np.int16] | None = None

    @property
    def kept(self) -> Rows:
        return self.rows if self.in_sample is None else self.rows[self.in_sample]


class Selection:
    """Iterate once. The attributes describe what has been read so far.

    Attributes:
        is_merged: Whether its files are merged by time: those of a folder, or several whose times are dates.
        is_timed: Whether its rows have times. A rate replaces them, unless merging needs them.
    """

    def __init__(
        self,
        sources: tuple[Any, ...],
        options: TraceOptions,
        registry: Registry,
        on_progress: OnProgress | None = None,
    ) -> None:
        self.name = " + ".join(map(name_of, sources))
        self.requests = self.writes = 0
        self.formats: list[str] = []
        self.skipped: Counter[str] = Counter()
        self.notices: list[str] = []
        self.timeline = Timeline(self.notices)
        self.contents, self.edges = Contents(), Edges()
        self.is_cut, self.wants_classes = options.limit is not None, options.classes
        self._other_rows: list[OtherRows] = []
        self._is_log = False
        self.states_ttls = False
        self.seeded = options.sample is not None
        self.preview: list[Rows] = []
        self._sources, self._options, self._registry = sources, options, registry
        self._on_progress = on_progress
        self.is_merged, self.is_timed, self.has_own_times = False, options.rate is None, True
        self._limit = options.limit
        self._horizon: Horizon | None = None
        self._is_scouting = False
        self._parts = self._read()
        self._first: list[Selected] = []

    @property
    def keeps_own_times(self) -> bool:
        return self.has_own_times and self._options.rate is None

    def peek(self) -> Rows:
        """The first rows, which iterating will still give."""
        self._first = self._first or [next(self._parts)]
        return self._first[0].rows

    def __iter__(self) -> Generator[Selected, None, None]:
        with contextlib.closing(self._parts):
            while self._first:
                yield self._first.pop()
            yield from self._parts

    def take_other_rows(self) -> list[OtherRows]:
        """Those that were met since the last call, and are no requests."""
        taken, self._other_rows = self._other_rows, []
        return taken

    def _read(self) -> Generator[Selected, None, None]:
        for index, source in enumerate(self._in_turn()):
            if self.requests == self._limit:
                break
            self.timeline.start_file(name_of(source), may_merge=self.is_merged)
            with open_source(source, self._options, self._registry) as reading:
                others: deque[OtherRows] = deque()
                if isinstance(reading, trace_formats.Reading) and not self._is_scouting:
                    reading._account.on_other_rows = others.append
                for number, rows in enumerate(_in_batches(map(self._usable, reading))):
                    if index == number == 0:
                        self._start(rows, reading)
                    self._check_columns(rows, name_of(source), reading)
                    selected = self._select(rows, reading)
                    self._place_others(others)
                    if len(selected.rows):
                        yield self._with_edges(selected, reading, name_of(source))
                    self._report_progress(index, reading)
                    if self.requests == self._limit:
                        break
                self._place_others(others)
                self._take_notes(reading)
        if not self.requests:
            hint = (
                "; none of its objects fell in the sample, so raise --sample" if self._options.sample else ""
            )
            raise TraceError(f"{self.name} has no requests{hint}")

    def _in_turn(self) -> Iterator[Any]:
        """The first source tells whether they are merged."""
        first, *others = self._sources
        yield first
        self._sources = (first, *in_one_go(others)) if self.is_merged else self._sources
        yield from self._sources[1:]

    def _start(self, rows: Rows, reading: Reading) -> None:
        """Settle how the files are joined. One that is named twice is meant to be replayed twice."""
        sources, options = self._sources, self._options
        are_several = len(set(map(name_of, sources))) == len(sources) > 1 and are_dates(rows.times)
        self.has_own_times = rows.times is not None
        self.is_merged = self.has_own_times and (are_several or (len(sources) == 1 and reading.is_folder))
        self.is_timed |= self.is_merged
        if self.is_merged and options.limit and not self._is_scouting and all(map(is_rereadable, sources)):
            self._limit, self._horizon = None, self._scouted(Horizon(options.limit))

    def _scouted(self, horizon: Horizon) -> Horizon:
        """The first requests by time may be in any of the files, so finding them takes a pass of its own."""
        scout = Selection(self._sources, self._options, self._registry)
        scout._limit, scout._horizon, scout._is_scouting = None, horizon, True
        for selected in scout:
            rows = selected.kept
            assert rows.times is not None
            horizon.offer(rows.times if rows.operations is None else rows.times[rows.operations == GET])
        horizon.settle()
        return horizon

    def _usable(self, rows: Rows) -> Rows:
        """The rows less the writes and TTLs that are not wanted. Writes that state a TTL go with the TTLs."""
        if rows.ttls is not None and self._options.ttls == "drop":
            if rows.ttls.max() >= 0:
                self._note(UNUSED_TTLS)
            rows = attrs.evolve(rows, ttls=None)
        self.states_ttls = self.states_ttls or (rows.ttls is not None and rows.ttls.max() >= 0)
        if rows.operations is not None and self._options.writes == "drop" and rows.ttls is None:
            reads = rows[rows.operations == GET]
            self.skipped += Counter({WRITE: len(rows) - len(reads)})
            rows = attrs.evolve(reads, operations=None)
        return rows

    def _check_columns(self, rows: Rows, name: str, reading: Reading) -> None:
        """Only a log may lack, in some of its rows, what it shows in others."""
        is_first = not self.requests + self.writes
        has = {column: getattr(rows, column) is not None for column in _OPTIONAL_COLUMNS}
        self._is_log = isinstance(rows, LoggedRows) and rows.flags is not None and (is_first or self._is_log)
        for column in () if is_first else _OPTIONAL_COLUMNS:
            if has[column] != getattr(self.contents, column):
                is_gap = column == "latencies" and isinstance(rows, LoggedRows)
                if not (self._is_log or is_gap) or column == "operations":
                    raise TraceError(
                        f"{name}: only part of the trace has {column}; give them everywhere or nowhere"
                    )
                has[column] = True
        if is_first:
            unit = "bytes" if self._options.ignore_size else rows.size_unit
            self.contents = Contents(size_unit=unit, stale_ns=rows.stale_ns)
        by_default = has["operations"] and not getattr(reading.format, "writes_on_request", False)
        self.contents = attrs.evolve(self.contents, **has, writes_by_default=by_default)  # type: ignore[arg-type]

    def _with_edges(self, selected: Selected, reading: Reading, source: str) -> Selected:
        edges = self.edges.of(selected.rows, reading.file, source if self.is_merged else None)
        self.contents = attrs.evolve(self.contents, edges=bool(self.edges.numbers))
        return attrs.evolve(selected, edges=edges)

    def _place_others(self, others: deque[OtherRows]) -> None:
        """Sample and shift them as the requests of their file are."""
        while others:
            rows, options = others.popleft(), self._options
            kept = slice(None) if options.sample is None else sampled(rows.ids, options.sample, options.seed)
            times = rows.times[kept] + (self.timeline._shift or 0)
            self._other_rows.append(OtherRows(rows.ids[kept], times, rows.latencies[kept], rows.kinds[kept]))

    def _select(self, rows: Rows, reading: Reading) -> Selected:
        options = self._options
        in_sample = None if options.sample is None else sampled(rows.ids, options.sample, options.seed)
        is_request = in_sample
        if rows.operations is not None:
            is_request = (rows.operations == GET) & (True if in_sample is None else in_sample)
        if self._horizon and rows.times is not None:
            if self._horizon.is_passed_by(rows.times):
                reading._leave_file()
            if not self._is_scouting:
                admitted = self._horizon.admit(rows.times, is_request)
                in_sample, is_request = (m if m is None else m[admitted] for m in (in_sample, is_request))
                if not len(rows := rows[admitted]):
                    return Selected(rows, None)
        count = _count(is_request, len(rows))
        if self._limit is not None and count >= self._limit - self.requests:
            count = self._limit - self.requests
            end = count if is_request is None else int(np.flatnonzero(is_request)[count - 1]) + 1
            rows, in_sample = rows[:end], None if in_sample is None else in_sample[:end]
        selected = Selected(self._completed(rows), in_sample)
        if count and self.requests < PREVIEW_ROWS:
            places = np.arange(count) if is_request is None else np.flatnonzero(is_request)[:count]
            self.preview.append(selected.rows[places[: PREVIEW_ROWS - self.requests]])
        self.requests += count
        self.writes += _count(in_sample, len(rows)) - count
        return selected

    def _completed(self, rows: Rows) -> Rows:
        sizes = (
            np.ones(len(rows), np.int64) if rows.sizes is None or self._options.ignore_size else rows.sizes
        )
        if isinstance(rows, LoggedRows) and (flags := rows.flags) is not None:
            if self._options.ignore_size:
                rows = attrs.evolve(rows, flags=flags & ~np.uint8(rows.PARTIAL))
            elif rows.sizes is None:  # Other rows of the log may show them.
                rows = attrs.evolve(rows, flags=flags | np.uint8(rows.PARTIAL), may_have_parts=True)
        if not self.is_timed:
            return attrs.evolve(rows, sizes=sizes)
        times = self.timeline.place(rows)
        return attrs.evolve(rows, times=times, sizes=sizes, tick_ns=self.timeline.tick)

    def _report_progress(self, index: int, reading: Reading) -> None:
        if self._on_progress is None:
            return
        share = None if reading.progress is None else (index + reading.progress) / len(self._sources)
        if self._options.limit is not None:
            share = max(share or 0.0, self.requests / self._options.limit)
        self._on_progress(self.requests, share)

    def _take_notes(self, reading: Reading) -> None:
        if reading.format.name not in self.formats:
            self.formats.append(reading.format.name)
        self.seeded |= reading.used_seed
        self.skipped.update(reading.skipped)
        for notice in reading.notices:
            self._note(notice)
        is_said = any("one request a second" in notice for notice in self.notices)
        if not self.has_own_times and self._options.rate is None and not is_said:
            self._note(
                "The trace has no times, so one request a second is assumed. --rate sets another pace."
            )

    def _note(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)


def _count(mask: NDArray[np.bool_] | None, rows: int) -> int:
    return rows if mask is None else int(np.count_nonzero(mask))


def _in_batches(batches: Iterable[Rows]) -> Iterator[Rows]:
    """No empty batch and no large one. Pieces are even, so that none is a short tail."""
    for rows in batches:
        if len(rows) > 2 * BATCH_SIZE:
            pieces = -(-len(rows) // BATCH_SIZE)
            yield from (rows[len(rows) * i // pieces : len(rows) * (i + 1) // pieces] for i in range(pieces))
        elif len(rows):
            yield rows
