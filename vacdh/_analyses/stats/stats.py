"""What a trace holds, and how much delayed hits can matter in it."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._output.checks import check_outputs
from vacdh._output.files import StrPath, write_json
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


@attrs.frozen(kw_only=True)
class Stats:
    """A description of a trace. Times are seconds, sizes are bytes and shares are fractions.

    Attributes:
        trace: Its name.
        format: The format that read it.
        requests: The rows that were kept.
        skipped: The other rows, counted by reason.
        objects: Distinct ids.
        bytes: The sum of the requests' sizes.
        distinct_bytes: The sum of each object's first size, to which a capacity such as ``10%`` refers.
        duration: From the first timestamp to the last, after any `rate` or `speedup`.
        rate: Mean requests a second, or None if no time passes.
        clock: How requests were timed for `repeated_within`.
        repeated_within: For ``1ms``, ``10ms``, ``100ms`` and ``1000ms``, the share of requests that come
            less than that long after one for the same object. With fetches that long, no more than this
            share can be delayed hits.
        best_hit_ratio: The share of requests that are not the first for their object. A cache that starts
            empty and stores only what it fetches has no more hits than this, at any size.
        best_byte_hit_ratio: The same for the bytes requested.
        logged: What a web log itself shows of the real cache, or None: ``hit_ratio``, ``hits``, ``fetches``,
            ``mean_latency``, and ``hits_that_waited`` for a fetch, which are delayed hits that the server
            called hits. Each is None if the log does not show it.
        one_hit_share: The share of objects that are requested only once.
        top_share: The share of requests that go to the most popular ``1%`` and ``10%`` of the objects.
        zipf_exponent: The least-squares slope of log requests against log rank, over the objects with at
            least 5 requests; None if there are fewer than 10 of those.
        object_sizes: The ``min``, ``median``, ``mean``, ``p99`` and ``max`` of the objects' sizes.
        preview: The first requests as parsed: ``time``, ``id``, ``size`` and any ``latency``.
        notices: What was guessed, assumed or changed in reading.
    """

    trace: str
    format: str
    requests: int
    skipped: dict[str, int]
    objects: int
    bytes: int
    distinct_bytes: int
    duration: float
    rate: float | None
    clock: str
    repeated_within: dict[str, float]
    best_hit_ratio: float = attrs.field(init=False)
    best_byte_hit_ratio: float = attrs.field(init=False)
    logged: dict[str, int | float | None] | None = None
    one_hit_share: float
    top_share: dict[str, float]
    zipf_exponent: float | None
    object_sizes: dict[str, float]
    preview: list[dict[str, Any]]
    notices: list[str]

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "best_hit_ratio", (self.requests - self.objects) / self.requests)
        object.__setattr__(self, "best_byte_hit_ratio", (self.bytes - self.distinct_bytes) / self.bytes)

    def to_dict(self) -> dict[str, Any]:
        """What ``vacdh stats --json`` writes."""
        return {"schema": 1, **attrs.asdict(self)}

    def to_json(self, path: StrPath) -> None:
        """Write what `to_dict` gives."""
        write_json(self.to_dict(), path)

    def __rich__(self) -> Any:
        from vacdh._analyses.stats.view import stats_view

        return stats_view(self)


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
        plot: A picture to write, of popularity, sizes and traffic over time: ``.png``, ``.svg`` or ``.pdf``.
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
    from vacdh._analyses.stats.chart import Traffic, stats_chart
    from vacdh._output.figures import house_style, save

    def tally_traffic(batches: Iterable[Batch]) -> tuple[_Tallies, Traffic]:
        traffic = Traffic()
        return _tally(traffic.counted(batches)), traffic

    (objects, repeats), traffic = _read(trace, on_progress, tally_traffic)
    used = objects[: trace.summary.objects]
    with house_style():
        save(stats_chart(trace.name, used[:, _COUNT], used[:, _SIZE], traffic), plot)
    return _described(trace, objects, repeats)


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
        fields = {"time": time, "id": text.decode("utf-8", "backslashreplace"), "size": int(rows.sizes[row])}
        yield fields if rows.latencies is None else fields | {"latency": int(rows.latencies[row]) / 10**9}
