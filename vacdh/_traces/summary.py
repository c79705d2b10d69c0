"""What is known of a trace once it has been read."""

import attrs

from vacdh._traces.site.records import Site


@attrs.frozen(kw_only=True)
class Contents:
    """What the first rows of a trace already tell: which columns it has, and when it starts."""

    latencies: bool = False
    ttls: bool = False
    operations: bool = False
    writes_by_default: bool = False
    """Whether its writes count even if the user does not ask for them."""
    start_ns: int = 0
    """The timestamp at time 0 of the replay, or 0 if that runs at another pace."""
    cache_status: bool = False
    """Whether it is a log with times and a cache status, from which its site has been read."""
    other_rows: bool = False
    """Whether it is a log with rows that are no requests, but reached the origin."""
    edges: bool = False
    """Whether its rows tell which node logged them."""
    size_unit: str = "bytes"
    stale_ns: int | None = None
    """With `size_unit`, as in `Rows`."""


@attrs.frozen(kw_only=True)
class Logged:
    """What a server's log itself says of the requests that were kept. None is what it does not show."""

    hit_ratio: float | None
    """Servers count delayed hits among their hits."""
    fetches: int | None
    mean_latency: float | None
    """The mean of the logged durations, in seconds."""
    p99_latency: float | None
    hits: int | None
    hits_that_waited: int | None
    """The logged hits that came during a fetch of their object, and lasted until about its end."""

    def figures(self) -> dict[str, int | float | None]:
        """Those that a result has too, under the same names."""
        return {name: getattr(self, name) for name in ("hit_ratio", "fetches", "mean_latency", "p99_latency")}


@attrs.frozen(kw_only=True)
class Summary:
    """Counts are of the requests that were kept, after sampling and the limit."""

    format: str
    requests: int
    objects: int
    bytes: int
    distinct_bytes: int
    """The sum of each object's first size."""
    duration_ns: int
    """When the last request arrives, by the clock of the replay."""
    first_timestamp_ns: int
    """The earliest timestamp in the trace, which is time 0 of the replay."""
    last_timestamp_ns: int
    """The latest timestamp. Both may be 0 where a rate replaces the timestamps."""
    contents: Contents
    writes: int
    """The sets and deletes that were kept. They are not among the requests."""
    seeded: bool
    """Whether another seed in the options could give other requests."""
    skipped: dict[str, int]
    """How many rows were no requests, by reason."""
    notices: tuple[str, ...]
    clock: str
    """The clock of the replay, in words."""
    logged: Logged | None = None
    site: Site | None = None
    edges: tuple[str, ...] = ()
    """The names of the nodes that logged it, by their numbers in the batches."""
    states_ttls: bool = False
    """Whether any row states a TTL. A column of them may be empty."""

    @property
    def has_latencies(self) -> bool:
        return self.contents.latencies

    @property
    def duration(self) -> float:
        """Seconds up to the last request, by the clock of the replay."""
        return self.duration_ns / 10**9
