"""A trace as the engine takes it."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

import attrs

from trace_formats import LoggedRows
from vacdh._output.progress import OnProgress
from vacdh._traces import sources
from vacdh._traces.ids.interning import Interner
from vacdh._traces.options import TraceOptions
from vacdh._traces.requests import LEFT_OUT, RequestFile, Requests
from vacdh._traces.spool import Log, Spool
from vacdh._traces.steps.completion import Completion
from vacdh._traces.steps.numbering import Numbering
from vacdh._traces.steps.selection import Selection
from vacdh._traces.summary import Contents, Summary
from vacdh._traces.times import clocks
from vacdh._traces.times.sorting import sorted_by_time
from vacdh._traces.times.timeline import CoarsePart
from vacdh_core import GET, Rows, TraceError, UsageError, format_duration
from vacdh_core._driver import Batch, Registry

OnGrowth = Callable[[RequestFile], None]
"""Shown a spool's file after each batch, so that runs can follow it. A second pass starts a new file."""


class NeedsSpool(Exception):  # noqa: N818 - a change of plan, which users never see
    """A late row changed the order or the times of earlier ones. Discard what was streamed and spool."""


class Trace:
    """One or more sources that form one trace. Nothing is read until `stream` or `spool` is called.

    Attributes:
        ids: The objects' numbers, as far as the latest pass has come.
        contents: Set when a pass gives its first batch.
        summary: Set when a pass ends.
        preview: The first few requests as they were parsed, set when a pass ends.
    """

    contents: Contents
    summary: Summary
    preview: list[Rows]
    _log: Log | None = None

    def __init__(self, sources: tuple[Any, ...], options: TraceOptions, registry: Registry) -> None:
        if not sources:
            raise UsageError("A trace needs at least one file")
        self.sources, self.options, self._registry = sources, options, registry
        self.ids = Interner()
        self._needs_spool = self._was_read = False

    @property
    def name(self) -> str:
        return " + ".join(map(sources.name_of, self.sources))

    @property
    def rereadable(self) -> bool:
        """If not, `spool` is the only safe way to read it."""
        return all(map(sources.is_rereadable, self.sources))

    def identity(self) -> str:
        """A hash of the content and the options; it reads every file. A pipe never has the same one twice."""
        parts = [sources.digest(source, self.options, self._registry) for source in self.sources]
        parts.append(sources.format_digest(sources.chosen_format(self.options, self._registry)))
        parts.append(repr(attrs.evolve(self.options, format=None)))
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def stream(self, on_progress: OnProgress | None = None) -> Generator[Batch, None, None]:
        """The batches, as soon as they are known. May raise `NeedsSpool` at any point."""
        for requests in self._streamed(self.selection(on_progress)):
            yield requests.as_batch(len(self.ids))

    def spool(self, on_progress: OnProgress | None = None, on_growth: OnGrowth | None = None) -> Spool:
        """Read the whole trace into temporary files, sorting it if need be."""
        # Most traces are in order, and then one pass writes the spool.
        selection = self.selection(on_progress)
        has_no_surprises = not selection.is_timed and selection.peek().latencies is None
        if not self._needs_spool and (self.rereadable or has_no_surprises):
            with contextlib.suppress(NeedsSpool):
                return self._spooled(self._streamed(selection), on_growth)
            selection = self.selection(on_progress)
        return self._spooled(self.in_order(selection), on_growth)

    def selection(self, on_progress: OnProgress | None = None) -> Selection:
        """The rows in file order, with their own ids and timestamps."""
        if self._was_read and not self.rereadable:
            # What is left in a pipe would pass for a shorter trace.
            raise TraceError(f"{self.name} can be read only once; save it to a file")
        self._was_read = True
        return Selection(self.sources, self.options, self._registry, on_progress)

    def _spooled(self, batches: Generator[Requests, None, None], on_growth: OnGrowth | None) -> Spool:
        with contextlib.ExitStack() as on_failure, contextlib.closing(batches):
            file = on_failure.enter_context(RequestFile())
            for requests in batches:
                file.append(requests)
                if on_growth:
                    on_growth(file)
            on_failure.pop_all()
        return Spool(file, self.summary, self.ids, self._log)

    def _numbering(self, selection: Selection) -> Numbering:
        self.ids = Interner()
        return Numbering(selection, self.ids)

    def _streamed(self, selection: Selection) -> Generator[Requests, None, None]:
        # A log's gaps are filled from rows that may come anywhere, and a rate would hide late rows.
        if isinstance(selection.peek(), LoggedRows) or (
            selection.is_merged and self.options.rate is not None
        ):
            yield from self.in_order(selection)
            return
        numbering = self._numbering(selection)
        with contextlib.closing(iter(numbering)) as batches:
            yield from self._timed(
                self._checked(batches, numbering), numbering, Completion(numbering, self.ids)
            )

    def _checked(self, batches: Iterable[Requests], numbering: Numbering) -> Iterator[Requests]:
        tick = self._tick(numbering)
        for requests in batches:
            timeline = numbering.selection.timeline
            needs_retiming = timeline.late_rows or timeline.coarse_part or self._tick(numbering) != tick
            if needs_retiming or numbering.has_gaps:
                self._needs_spool = True
                raise NeedsSpool
            yield requests

    def in_order(self, selection: Selection) -> Generator[Requests, None, None]:
        """Read all of a selection, and then give its requests by time, with any gaps filled."""
        numbering = self._numbering(selection)
        completion = Completion(numbering, self.ids)
        with (
            contextlib.closing(iter(numbering)) as batches,
            sorted_by_time(map(completion.note, batches)) as in_order,
        ):
            start = selection.timeline.earliest - (numbering.origin or 0)
            from_zero = (requests.at(requests.times - start) for requests in in_order)
            yield from self._timed(completion.completed(from_zero), numbering, completion)

    def _tick(self, numbering: Numbering) -> int:
        """The length of time over which requests with equal timestamps are spread, or 0."""
        tick = numbering.selection.timeline.tick
        return tick if self.options.clock == "spread" and self.options.rate is None and tick > 1 else 0

    def _timed(
        self, batches: Iterable[Requests], numbering: Numbering, completion: Completion
    ) -> Iterator[Requests]:
        options, duration = self.options, 0
        start_ns = numbering.selection.timeline.earliest if options.speedup == 1 and not options.rate else 0
        part = numbering.selection.timeline.coarse_part if options.clock == "spread" else None
        on_clock = functools.partial(_on_clock, options=options, tick=self._tick(numbering), part=part)
        for requests in on_clock(batches):
            kept = requests if options.sample is None else requests[requests.objects != LEFT_OUT]
            reads = kept.times if kept.operations is None else kept.times[kept.operations == GET]
            if len(reads):
                duration = int(reads[-1])
            if len(kept):
                site = completion.learnt.site if completion.learnt else None
                self.contents = attrs.evolve(
                    numbering.selection.contents,
                    latencies=kept.latencies is not None,
                    start_ns=start_ns,
                    cache_status=bool(site and site.has_status),
                    other_rows=bool(site and site.other_rows),
                )
                yield kept
        if completion.learnt:
            if options.rate is None:
                numbering.log.other_rows.clock = on_clock
            self._log = Log(completion.learnt, list(numbering.log.words), numbering.log.other_rows)
        self.summary = self._summarise(numbering, completion, duration)
        self.preview = completion.preview or numbering.selection.preview

    def _summarise(self, numbering: Numbering, completion: Completion, duration_ns: int) -> Summary:
        selection = numbering.selection
        return Summary(
            format=" + ".join(selection.formats),
            requests=selection.requests,
            objects=len(self.ids),
            bytes=numbering.bytes,
            distinct_bytes=numbering.distinct_bytes,
            duration_ns=duration_ns,
            first_timestamp_ns=selection.timeline.earliest,
            last_timestamp_ns=selection.timeline.latest,
            contents=self.contents,
            writes=selection.writes,
            seeded=selection.seeded,
            skipped=dict(selection.skipped),
            notices=(*selection.notices, *numbering.notices(), *completion.notices),
            logged=completion.logged,
            site=completion.learnt.site if completion.learnt else None,
            edges=tuple(selection.edges.numbers),
            states_ttls=bool(selection.states_ttls),
            clock=_describe_clock(self.options, self._tick(numbering)),
        )


def _on_clock(
    batches: Iterable[Requests], options: TraceOptions, tick: int, part: CoarsePart | None
) -> Iterable[Requests]:
    if options.rate is not None:
        batches = clocks.at_rate(batches, options.rate)
    elif tick:
        batches = clocks.spread(batches, tick)
    elif part:
        batches = clocks.spread_part(batches, part)
    return batches if options.speedup == 1 else clocks.sped_up(batches, options.speedup)


def _describe_clock(options: TraceOptions, tick: int) -> str:
    if options.rate is not None:
        clock = f"{float(options.rate):,.15g} requests a second"
    elif tick:
        clock = f"timestamps spread over {format_duration(tick / 1e9)} ticks"
    else:
        clock = "timestamps as they stand"
    return clock if options.speedup == 1 else f"{clock}, sped up {float(options.speedup):,.15g} times"
