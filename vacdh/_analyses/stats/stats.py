"""What a trace holds, and how much delayed hits can matter in it."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import masked
from vacdh._analyses.stats.description import Stats
from vacdh._output.checks import check_outputs
from vacdh._output.files import StrPath
from vacdh._output.progress import OnProgress, progress_for
from vacdh._plugins import load_registry
from vacdh._traces.options import TraceOptions, takes_trace_options
from vacdh._traces.sources import as_sources
from vacdh._traces.trace import NeedsSpool, Trace
from vacdh_core import Rows, TextIds, compiled, prefetch
from vacdh_core._driver import Batch

_WINDOWS_MS = (1, 10, 100, 1000)
_FEWEST_FOR_FIT = 5
"""Objects with fewer requests are mostly chance, and would bend the fit of the Zipf exponent."""
_COUNT, _LAST_TIME, _SIZE, _FIELDS = 0, 1, 2, 3
_LOOKAHEAD = 16
_Tallies = tuple[NDArray[np.int64], NDArray[np.int64]]
_Found = TypeVar("_Found")


@takes_trace_options()
def stats(
    trace: Any,
    *,
    seed: int = 0,
    plot: StrPath | None = None,
    progress: bool = False,
    **trace_options: Any,
) -> Stats:
    """Describe a trace: its size, popularity and timing.

    Args:
        trace: A path, a URL, arrays or a data frame, or a list of paths that form one trace.
        seed: Picks the sample, and whatever a format has to draw.
        plot: A picture to write, of reuse, popularity, sizes and traffic: ``.png``, ``.svg`` or ``.pdf``.
        progress: Show on standard error how far the reading has come.
        **trace_options
    """
    options = TraceOptions(seed=seed, **trace_options)
    sources = as_sources(trace)
    check_outputs(sources, plot=plot)
    opened = Trace(sources, options, load_registry())
    with progress_for(progress) as shown, shown.task(f"Reading {opened.name}") as on_progress:
        return describe(opened, on_progress, plot)


def describe(trace: Trace, on_progress: OnProgress | None = None, plot: StrPath | None = None) -> Stats:
    if plot is None:
        return _described(trace, *_read(trace, on_progress, _tally))
    from vacdh._analyses.stats.chart import Reuse, Traffic, stats_chart
    from vacdh._output.figures import save

    def tally_all(batches: Iterable[Batch]) -> tuple[_Tallies, Traffic, Reuse]:
        traffic, reuse = Traffic(), Reuse()
        return _tally(reuse.counted(traffic.counted(batches))), traffic, reuse

    (objects, repeats), traffic, reuse = _read(trace, on_progress, tally_all)
    used, unit = objects[: trace.summary.objects], _unit(trace)
    save(stats_chart(trace.name, unit, used[:, _COUNT], used[:, _SIZE], traffic, reuse), plot)
    return _described(trace, objects, repeats)


def _unit(trace: Trace) -> str:
    return "tokens" if trace.summary.contents.size_unit == "tokens" else "bytes"


def _described(trace: Trace, objects: NDArray[np.int64], repeats: NDArray[np.int64]) -> Stats:
    summary = trace.summary
    counts = np.sort(objects[: summary.objects, _COUNT])[::-1]
    duration = summary.duration
    if trace.options.rate is None:
        duration = (summary.last_timestamp_ns - summary.first_timestamp_ns) / 10**9 / trace.options.speedup
    return Stats(
        trace=trace.name,
        format=summary.format,
        requests=summary.requests,
        skipped=summary.skipped,
        objects=summary.objects,
        bytes=summary.bytes,
        distinct_bytes=summary.distinct_bytes,
        size_unit=_unit(trace),
        duration=duration,
        rate=(summary.requests - 1) / duration if duration else None,
        clock=summary.clock,
        repeated_within={
            f"{ms}ms": int(n) / summary.requests for ms, n in zip(_WINDOWS_MS, repeats, strict=True)
        },
        logged=attrs.asdict(summary.logged) if summary.logged else None,
        one_hit_share=int(np.count_nonzero(counts == 1)) / summary.objects,
        top_share={
            f"{p}%": int(counts[: math.ceil(len(counts) * p / 100)].sum()) / summary.requests for p in (1, 10)
        },
        zipf_exponent=_zipf_exponent(counts),
        object_sizes=_size_figures(objects[: summary.objects, _SIZE]),
        preview=[row for rows in trace.preview for row in _as_dicts(rows)],
        notices=[*summary.notices, *_sampling_notice(trace.options.sample)],
    )


def _sampling_notice(share: float | None) -> list[str]:
    if share is None:
        return []
    return [f"The counts are those of a sample, {100 * share:g}% of the objects, and are not scaled up."]


def _read(trace: Trace, on_progress: OnProgress | None, tally: Callable[[Iterable[Batch]], _Found]) -> _Found:
    """A trace that turns out to need sorting is tallied again from its start."""
    if trace.rereadable:
        with contextlib.suppress(NeedsSpool):
            return tally(trace.stream(on_progress))
    with trace.spool(on_progress) as spool:
        return tally(spool.batches())


def _tally(batches: Iterable[Batch]) -> _Tallies:
    """A row of fields for each object, and the number of repeats within each window."""
    objects = np.zeros((0, _FIELDS), np.int64)
    windows, repeats = np.array(_WINDOWS_MS, np.int64) * 10**6, np.zeros(len(_WINDOWS_MS), np.int64)
    for batch in batches:
        if batch.object_count > len(objects):
            objects, fewer = np.zeros((2 * batch.object_count, _FIELDS), np.int64), objects
            objects[: len(fewer)] = fewer
            del fewer
        _tally_batch(batch.times, batch.objects, batch.sizes, objects.reshape(-1), windows, repeats)
    return objects, repeats


@compiled
def _tally_batch(
    times: NDArray[np.int64],
    objects: NDArray[np.int32],
    sizes: NDArray[np.int64],
    fields: NDArray[np.int64],
    windows: NDArray[np.int64],
    repeats: NDArray[np.int64],
) -> None:
    for row in range(len(times)):
        prefetch(fields, _FIELDS * objects[min(row + _LOOKAHEAD, len(times) - 1)])
        at = _FIELDS * objects[row]
        if fields[at + _COUNT] == 0:
            fields[at + _SIZE] = sizes[row]
        else:
            for window in range(len(windows)):
                repeats[window] += times[row] - fields[at + _LAST_TIME] < windows[window]
        fields[at + _COUNT] += 1
        fields[at + _LAST_TIME] = times[row]


def _zipf_exponent(counts: NDArray[np.int64]) -> float | None:
    """Ranks are taken evenly on the log scale, or the long tail would outvote the popular objects."""
    popular = int(np.count_nonzero(counts >= _FEWEST_FOR_FIT))
    if popular < 10:
        return None
    ranks = np.unique(np.rint(np.geomspace(1, popular, 100)).astype(np.int64))
    return abs(float(np.polyfit(np.log(ranks), np.log(counts[ranks - 1]), 1)[0]))


def _size_figures(sizes: NDArray[np.int64]) -> dict[str, float]:
    smallest, median, p99, largest = np.quantile(sizes, [0, 0.5, 0.99, 1], method="inverted_cdf").tolist()
    return {"min": smallest, "median": median, "mean": float(sizes.mean()), "p99": p99, "max": largest}


def _as_dicts(rows: Rows) -> Iterator[dict[str, Any]]:
    assert rows.sizes is not None
    ids = rows.ids if isinstance(rows.ids, TextIds) else TextIds.of(rows.ids.tolist())
    for row, text in enumerate(ids):
        time = None if rows.times is None else int(rows.times[row]) / 10**9
        fields = {
            "time": time,
            "id": masked(text.decode("utf-8", "backslashreplace")),
            "size": int(rows.sizes[row]),
        }
        yield fields if rows.latencies is None else fields | {"latency": int(rows.latencies[row]) / 10**9}
