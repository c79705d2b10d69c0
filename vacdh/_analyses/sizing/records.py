"""The record of one search. Its fields are the keys of the JSON."""

import attrs

from vacdh._results.records import Result


@attrs.frozen(kw_only=True)
class Sizing:
    """The least capacity at which one policy reaches the target, on one trace, latency, server and TTL."""

    trace: str
    policy: str
    label: str
    """The policy's name with the parameters that differ from their defaults."""
    latency: float | None
    server: str
    ttl: str
    capacity: int | None
    """None if the target is out of reach. With a sample, it is still that for the whole trace."""
    capacity_unit: str
    """``bytes``, or ``objects`` where every size is 1."""
    value: float
    """The metric at that capacity; or, if the target is out of reach, the best that any capacity gave."""
    reason: str | None
    """Why the target is out of reach."""
    baseline: str | None
    smaller_by: float | None
    """How much smaller this capacity is than the baseline's, as a share of the baseline's."""
    result: Result | None
    """The run at that capacity, which proves the answer."""
    _unlimited: Result = attrs.field(repr=False, eq=False)
