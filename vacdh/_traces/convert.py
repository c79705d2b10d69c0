"""Writes traces, read or generated, to files."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import attrs
import numpy as np

from trace_formats import (
    LoggedRows,
    Synthetic,
    choose_target,
    compressing,
    is_folder,
    write_csv,
    write_lrb,
    write_oracle_general,
)
from vacdh._output.files import StrPath, atomic_write, check_writable
from vacdh._output.progress import OnProgress, progress_for
from vacdh._output.text import listed
from vacdh._plugins import load_registry
from vacdh._traces.example import write_example_log
from vacdh._traces.options import OF_THE_CLOCK, TraceOptions, Use, takes_trace_options
from vacdh._traces.requests import Requests
from vacdh._traces.sources import as_sources
from vacdh._traces.spool import Spool
from vacdh._traces.steps.selection import UNUSED_TTLS, WRITE, Selected, Selection
from vacdh._traces.summary import Contents
from vacdh._traces.trace import NeedsSpool, Trace
from vacdh_core import Rows, TraceError, UsageError


@attrs.frozen(kw_only=True)
class Written:
    """What `convert` or `generate` wrote.

    Attributes:
        format: The format of the new file.
        requests: How many it holds.
        skipped: The rows of the original that were no requests, counted by reason.
        notices: What was guessed in reading, and what the new format could not hold.
    """

    format: str
    requests: int
    skipped: dict[str, int]
    notices: list[str]


@takes_trace_options(without=OF_THE_CLOCK)
def convert(
    trace: Any,
    out: StrPath,
    *,
    to: str | None = None,
    seed: int = 0,
    progress: bool = False,
    **trace_options: Any,
) -> Written:
    """Write a trace's requests in another format. The file appears whole or not at all.

    CSV and Parquet keep the order, the ids, the nanoseconds, the writes and the TTLs. ``lrb`` and
    ``oracle-general`` hold only requests, sorted by time, with whole seconds and whole-number ids; the
    result's notices say what that changed. Folders and timed logs are written in order of arrival.

    Args:
        trace: A file, a folder, a URL, arrays or a data frame, or a list of paths that form one trace.
        out: A path, compressed if it ends in ``.zst``, ``.gz``, ``.bz2`` or ``.xz``; or ``-``.
        to: ``csv``, ``parquet``, ``lrb`` or ``oracle-general``. By default the suffix decides:
            ``.csv``, ``.parquet``, ``.tr`` or ``.oracleGeneral``.
        seed: Picks the sample, and whatever a format has to draw.
        progress: Show progress on standard error.
        **trace_options
    """
    options = TraceOptions(seed=seed, **trace_options)
    return _write_trace(as_sources(trace), options, out, to, progress)


def generate(
    out: StrPath, *, to: str | None = None, example_log: bool = False, progress: bool = False, **workload: Any
) -> Written:
    """Write a synthetic workload, by default the paper's.

    Args:
        out: As for `convert`.
        to: As for `convert`.
        example_log: Write the nginx log of an invented shop instead, to try `advise` on.
        progress: As for `convert`.
        workload: The parameters of `trace_formats.Synthetic`, such as ``requests=10**9, zipf=1.1``.
    """
    if example_log:
        for name in ["to"] if to else workload:
            raise UsageError(f"--example-log writes one fixed log, so leave out --{name.replace('_', '-')}")
        return Written(format="access-log", requests=write_example_log(out), skipped={}, notices=[])
    synthetic = Synthetic.from_text({name: str(value) for name, value in workload.items()})
    return _write_trace((synthetic,), TraceOptions(), out, to, progress)


def _write_trace(
    sources: tuple[Any, ...], options: TraceOptions, out: StrPath, to: str | None, progress: bool
) -> Written:
    check_writable(out, sources)
    target = choose_target(os.fspath(out), to)
    if out == "-" and sys.stdout.isatty() and target not in ("csv", "lrb"):
        raise UsageError(f"{target} is binary; name a file, or pipe it to another program")
    with progress_for(progress) as shown, shown.task(f"Writing {out}") as on_progress:
        written = _write(sources, options, out, target, on_progress)
    folders = (Path(source).resolve() for source in sources if is_folder(source))
    if out != "-" and any(map(Path(out).resolve().is_relative_to, folders)):
        written.notices.append(
            f"Warning: {out} lies in the folder that it was made from. Move it, or a later reading of that "
            "folder may count each request twice."
        )
    return written


def _write(
    sources: tuple[Any, ...], options: TraceOptions, out: StrPath, target: str, on_progress: OnProgress
) -> Written:
    use: Use = "keep" if target in ("csv", "parquet") else "drop"
    trace = Trace(sources, attrs.evolve(options, clock="trace", writes=use, ttls=use), load_registry())
    # A generated workload is known to be in order and to have whole-number ids.
    is_generated = len(sources) == 1 and isinstance(sources[0], Synthetic)
    if target == "oracle-general" or (target == "lrb" and not is_generated):
        return _write_sorted(trace, target, out, on_progress)
    selection = trace.selection(on_progress)
    with contextlib.closing(iter(selection)) as parts:
        if not (isinstance(selection.peek(), LoggedRows) or selection.is_merged):
            try:
                with _opened(out) as file:
                    losses = _streaming_writer(target)(_without_gaps(parts), file)
                return _written(target, selection, selection.notices + losses)
            except NeedsSpool:
                if out == "-" or not trace.rereadable:
                    raise TraceError(
                        f"{trace.name} lacks a latency in some rows, and filling them in takes a second "
                        "pass. Convert from a file to a file."
                    ) from None
                selection = trace.selection(on_progress)
        with contextlib.closing(trace.in_order(selection)) as batches, _opened(out) as file:
            losses = _streaming_writer(target)(_named(batches, trace, selection), file)
    return _written(target, selection, [*trace.summary.notices, *losses])


def _written(target: str, selection: Selection, notices: list[str]) -> Written:
    notices = notices + _left_behind(selection.contents, selection.preview)
    return Written(
        format=target, requests=selection.requests, skipped=dict(selection.skipped), notices=notices
    )


def _left_behind(contents: Contents, first_rows: list[Rows]) -> list[str]:
    """About what no format that we write can hold."""
    held = {
        f"that its sizes count {contents.size_unit}": contents.size_unit != "bytes",
        "each block's place in its prompt": any(rows.depths is not None for rows in first_rows),
        "for how long expired copies were served": bool(contents.stale_ns),
        "which edge logged each request": contents.edges,
        "each request's cache status": contents.cache_status,
    }
    lost = listed(list(filter(held.get, held)), most=len(held))
    return [f"The original also tells {lost}. The new file does not."] if lost else []


def _without_gaps(parts: Iterable[Selected]) -> Iterator[Rows]:
    for rows in filter(len, (part.kept for part in parts)):
        if isinstance(rows, LoggedRows):
            raise NeedsSpool
        yield rows


def _named(batches: Iterable[Requests], trace: Trace, selection: Selection) -> Iterator[Rows]:
    """Requests in order of time, with their ids and timestamps back."""
    names, timeline = None, selection.timeline
    for each in batches:
        names = trace.ids.names() if names is None else names
        ids, times = names[each.objects], each.times + timeline.earliest
        yield Rows(
            ids, times, each.sizes, each.latencies, timeline.tick, operations=each.operations, ttls=each.ttls
        )


def _streaming_writer(target: str) -> Callable[[Iterable[Rows], BinaryIO], list[str]]:
    if target == "parquet":
        from trace_formats import write_parquet  # pyarrow is slow to import

        return write_parquet
    return write_csv if target == "csv" else write_lrb


def _write_sorted(trace: Trace, target: str, out: StrPath, on_progress: OnProgress) -> Written:
    with trace.spool(on_progress) as spool, _opened(out) as file:
        summary = spool.summary
        notices = [notice for notice in summary.notices if notice != UNUSED_TTLS]
        lost = {"sets and deletes": WRITE in summary.skipped, "TTLs": UNUSED_TTLS in summary.notices}
        for what in filter(lost.get, lost):
            notices.append(f"The {what} were left out: {target} cannot hold them. CSV and Parquet can.")
        ids = trace.ids.natural_ids()
        if ids is None:
            ids = np.arange(1, summary.objects + 1, dtype=np.uint64)
            notices.append(
                f"The ids were replaced by 1, 2, 3, ... in order of first appearance: {target} holds only "
                "whole numbers that are not negative."
            )
        batches = _restored(spool, ids, on_progress)
        if target == "lrb":
            notices += write_lrb(batches, file)
        else:
            span = summary.first_timestamp_ns, summary.last_timestamp_ns
            notices += write_oracle_general(zip(batches, spool.following(), strict=True), file, *span)
    notices += _left_behind(summary.contents, trace.preview)
    return Written(format=target, requests=summary.requests, skipped=summary.skipped, notices=notices)


def _restored(spool: Spool, ids: Any, on_progress: OnProgress) -> Iterator[Rows]:
    """The spool's requests with their ids and timestamps back."""
    done = 0
    for batch in spool.batches():
        times = batch.times + spool.summary.first_timestamp_ns
        yield Rows(ids[batch.objects], times, batch.sizes, batch.latencies)
        done += len(times)
        on_progress(done, done / spool.summary.requests)


@contextlib.contextmanager
def _opened(out: StrPath) -> Iterator[BinaryIO]:
    with atomic_write(out) as file, compressing(file, os.fspath(out)) as stream:
        yield stream
