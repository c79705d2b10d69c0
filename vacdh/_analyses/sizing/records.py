"""The record of one search. Its fields are the keys of the JSON."""

import attrs

from vacdh._results.records import Result


@attrs.frozen(kw_only=True)
class Sizing:
    """The least capacity, or whatever else was searched, at which one policy reaches the target."""

    trace: str
    policy: str
    label: str
    """The policy's name with the parameters that differ from their defaults."""
    latency: float | None
    server: str
    ttl: str | None
    """A duration such as ``12s``. If it was searched, the answer or None."""
    capacity: int | None
    """If it was searched, the answer or None. With a sample, it is still that for the whole trace."""
    nodes: int | None = None
    """The answer, if this was searched and there is one."""
    workers: int | None = None
    """Likewise."""
    capacity_unit: str
    """As in a result."""
    maxmemory: int | None = None
    """For a MONITOR capture under Redis, the capacity as that setting. None where it counts keys."""
    value: float
    """The metric at the answer; or, if the target is out of reach, the best that any run gave."""
    reason: str | None
    """Why the target is out of reach."""
    baseline: str | None
    smaller_by: float | None
    """How much smaller the answer is than the baseline's, as a share of the baseline's."""
    result: Result | None
    """The run which proves the answer."""
    _least: int | None = attrs.field(repr=False, eq=False)
    _unlimited: Result = attrs.field(repr=False, eq=False)
