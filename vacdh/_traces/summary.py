"""What is known of a trace once it has been read."""

import attrs

from vacdh._traces.site.records import Logged, Site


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
