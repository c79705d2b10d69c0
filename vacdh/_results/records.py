"""The records of a comparison. Their fields are the keys of the JSON and the columns of the CSV."""

from typing import Any

import attrs

from vacdh._results.units import BYTES, COUNT, SECONDS, SHARE, Metric, figure


def _has_waits(result: "Result") -> bool:
    return result.latency != 0


def _sizes_differ(result: "Result") -> bool:
    """Whether the byte miss ratio says anything that counting requests does not."""
    if result.failed:  # It would count the bytes of fetches that brought none.
        return False
    as_if_equal = (count * result.bytes_requested for count in (result.misses, result.fetches))
    return result.bytes_fetched * result.requests not in as_if_equal


def _has_rules(result: "Result") -> bool:
    is_ideal = result.server == "ideal" and result.ttl == "none"
    return not is_ideal or result.fetches != result.misses or result.logged is not None


def _strains_origin(result: "Result") -> bool:
    return bool(result.peak_queue or result.events or result.arguments.get("origin"))


@attrs.frozen(kw_only=True)
class Result:
    """The figures of one run: one policy on one trace, with one value of every option that can be swept.

    Latencies and times are in seconds, and ratios are fractions. Counts leave the warm-up out.
    """

    trace: str
    policy: str
    """The policy's canonical name."""
    label: str
    """The name with the parameters that differ from their defaults: ``va-cdh:omega=0.5``."""
    parameters: dict[str, Any]
    """The value of every parameter."""
    capacity: int
    """The capacity that was simulated. A share has become a number, and any sample has scaled it down."""
    capacity_unit: str = "bytes"
    """``bytes``; ``objects`` where every size is 1; or ``tokens`` for the prompts of a language model."""
    capacity_given: str = attrs.field(default=attrs.Factory(lambda self: str(self.capacity), takes_self=True))
    """The capacity as it was asked for, such as ``10%``."""
    latency: float | None
    """The constant part of a fetch's latency; None where the trace's column gave the latencies."""
    server: str = "ideal"
    """The server whose rules the cache followed, with the parameters that differ from their defaults."""
    server_parameters: dict[str, Any] = attrs.Factory(dict)
    """The value of every parameter of the server."""
    ttl: str = "none"
    """The time to live of a copy: a duration such as ``60s``, ``trace`` or ``none``."""
    seed: int = 0

    requests: int = figure(COUNT)
    hits: int = figure(COUNT)
    delayed_hits: int = figure(COUNT)
    misses: int = figure(COUNT)
    first_misses: int = figure(COUNT, in_windows=False)
    """Misses on an object's first request, which no cache avoids."""
    bytes_requested: int = figure(BYTES)
    bytes_fetched: int = figure(BYTES)
    stale_hits: int = figure(COUNT, column="Stale\nhits", matters=lambda result: result.stale_hits, default=0)
    """The hits that were served an expired copy."""
    failed: int = figure(
        COUNT,
        "number of failed requests",
        name="failed",
        column="Failed",
        matters=lambda result: result.failed or _strains_origin(result),
        default=0,
    )
    """The clients whose last answer was a failure."""
    fetches: int = figure(
        COUNT,
        "number of fetches",
        name="fetches",
        column="Fetches",
        matters=_has_rules,
        default=attrs.Factory(lambda self: self.misses, takes_self=True),
    )
    """All that reached the origin: one for each miss, and the refreshes in the background."""
    peak_fetches: int | None = figure(
        COUNT,
        "peak number of fetches",
        name="peak-fetches",
        column="Peak\nfetches",
        matters=lambda result: _strains_origin(result) or sum(tier["nodes"] for tier in result.tiers) > 1,
        default=None,
    )
    """The most fetches under way at once. None in a result of version 0.1."""
    peak_queue: int = figure(COUNT, column="Peak\nqueue", default=0)
    """The most fetches that waited at once for one of the origin's workers."""
    other_fetches: int = figure(
        COUNT,
        column="Other\nfetches",
        matters=lambda result: result.other_fetches,
        gives_way=3,
        in_windows=False,
        default=0,
        from_totals=lambda totals: totals.load_only,
    )
    """Under ``--origin``, the rows that are no requests but took a worker: passes, errors and POSTs."""
    evictions: int | None = figure(COUNT, column="Evictions", default=None)
    """The copies that the policy evicted to make room, and not those that expired or were written to."""
    bytes_written: int | None = figure(
        BYTES, "number of bytes written", name="bytes-written", column="Bytes\nwritten", default=None
    )
    """The bytes of all copies that were stored."""
    size_changes: int = figure(COUNT, in_windows=False, default=0)
    """Hits and delayed hits whose size differed from the copy's."""
    hit_ratio: float = figure(
        SHARE,
        "hit ratio",
        name="hit-ratio",
        column="Hits",
        matters=lambda _: True,
        gives_way=2,
        ratio=("hits", "requests"),
        higher_is_better=True,
    )
    prefix_hits: int | None = figure(COUNT, default=None)
    """For a language model's prompts, the hits that follow only hits in their prompt. Otherwise None."""
    prefix_hit_ratio: float | None = figure(
        SHARE,
        "prefix hit ratio",
        name="prefix-hit-ratio",
        column="Prefix\nhits",
        matters=lambda result: result.prefix_hits is not None,
        ratio=("prefix_hits", "requests"),
        higher_is_better=True,
    )
    delayed_hit_ratio: float = figure(
        SHARE,
        column="Delayed",
        matters=_has_waits,
        gives_way=4,
        ratio=("delayed_hits", "requests"),
        in_windows=False,
    )
    miss_ratio: float = figure(
        SHARE,
        "miss ratio",
        name="miss-ratio",
        column="Misses",
        matters=lambda _: True,
        gives_way=5,
        ratio=("misses", "requests"),
    )
    byte_miss_ratio: float = figure(
        SHARE,
        "byte miss ratio",
        name="byte-miss-ratio",
        column="Byte\nmisses",
        matters=_sizes_differ,
        gives_way=3,
        ratio=("bytes_fetched", "bytes_requested"),
    )
    """Bytes fetched over bytes requested."""

    total_latency: float = figure(SECONDS, from_totals=lambda totals: totals.total_latency_ns / 10**9)
    mean_latency: float = figure(
        SECONDS,
        "mean latency",
        name="mean",
        column="Mean",
        matters=_has_waits,
        ratio=("total_latency", "requests"),
    )
    p50_latency: float = figure(SECONDS, from_totals=lambda totals: totals.percentile(0.5), in_windows=False)
    p99_latency: float = figure(
        SECONDS,
        "p99 latency",
        name="p99",
        column="p99",
        matters=_has_waits,
        gives_way=1,
        from_totals=lambda totals: totals.percentile(0.99),
    )
    p999_latency: float = figure(
        SECONDS, from_totals=lambda totals: totals.percentile(0.999), in_windows=False
    )
    oldest_served: float | None = figure(
        SECONDS,
        column="Oldest\nserved",
        in_windows=False,
        default=None,
        from_totals=lambda totals: (
            None if totals.oldest_served_ns is None else totals.oldest_served_ns / 10**9
        ),
    )
    """The age of the oldest copy that was served, counted from the origin. None for the ideal cache."""
    tiers: list[dict[str, Any]] = attrs.Factory(list)
    """From the clients to the origin: what each tier was, and what it counted. Empty before version 0.3."""
    events: list[dict[str, Any]] = attrs.Factory(list)
    """For each event: its worst window, and when things were back to what they had been."""
    fit: dict[str, Any] | None = None
    """For a log with a cache status under a real server: whether the simulation agrees with the log."""
    unmet: list[str] = attrs.Factory(list)
    """What ``--require`` asked for and this run misses, in words."""
    baseline: str | None = None
    """The label of the policy that `improvement` is relative to."""
    improvement: float | None = None
    """The share of the baseline's total latency that this policy saves; None if there is none to save."""
    lower_bound: float | None = None
    """A total latency that no policy can beat, if it was asked for and holds."""
    gain_taken: float | None = None
    """The share of the distance from the baseline to `lower_bound` that this policy covers."""

    sees_future: bool = False
    group: str = ""
    """``paper`` for VA-CDH and its baselines, ``ours`` for this project's own policies."""
    package: str = ""
    """Where the policy came from: a distribution and its version, or a file."""
    counters: dict[str, int | float | None] = attrs.Factory(dict)
    """What the policy reports of itself, such as how often it trained."""
    compiled: bool = True
    read_time: float = 0.0
    """The time taken to read the trace. Runs that shared one reading give the same figure."""
    compile_time: float = 0.0
    replay_time: float = 0.0

    format: str = ""
    objects: int = 0
    """The distinct objects of the trace, the warm-up included."""
    distinct_bytes: int = 0
    duration: float = 0.0
    """From the first request to the last, by the clock of the replay."""
    skipped: dict[str, int] = attrs.Factory(dict)
    """Rows of the trace that were no requests, by reason."""
    clock: str = ""
    """The clock of the replay, in words."""
    bandwidth: float | None = None
    """Bytes a second; None where size adds nothing to a fetch's latency."""
    latency_distribution: str = "constant"
    warmup: str | None = None
    warmup_requests: int | None = None
    """The requests that the warm-up took; None in a result of version 0.1."""
    sample: float | None = None
    logged: dict[str, int | float | None] | None = None
    """What the log itself shows of the real cache: ``hit_ratio``, ``fetches`` and ``mean_latency``."""
    timeline: list[dict[str, Any]] | None = None
    """If asked for, the figures of each window of time."""
    arguments: dict[str, Any] = attrs.Factory(dict)
    """``vacdh.bench(**arguments)`` repeats this run, unless its trace or policy existed only in memory."""

    def __attrs_post_init__(self) -> None:
        for each in FIGURES.values():
            if each.ratio:
                part, whole = (getattr(self, name) for name in each.ratio)
                object.__setattr__(self, each.field, None if part is None else part / whole)


FIGURES: dict[str, Metric] = {
    field.name: attrs.evolve(field.metadata["metric"], field=field.name)
    for field in attrs.fields(Result)
    if "metric" in field.metadata
}


@attrs.frozen(kw_only=True)
class FailedRun:
    """A run that has no result, and why."""

    trace: str
    label: str
    capacity_given: str
    latency: float | None
    server: str = "ideal"
    ttl: str | None = None
    seed: int
    message: str
    bad_input: bool = False
    """Whether the fault lies with the trace or an option, and not with the policy."""
    arguments: dict[str, Any] = attrs.field(factory=dict, hash=False, repr=False)
    """The arguments of `vacdh.bench` that try this run again."""
    traceback: str = attrs.field(default="", repr=False)
