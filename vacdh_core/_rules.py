"""The rules by which a real cache differs from the ideal one."""

from typing import Any

import attrs
from attrs.validators import ge, gt, in_, instance_of, le, optional

from vacdh_core._constants import NEVER

MOST_NODES = 10_000
WRITES = ("ignore", "invalidate", "store")

_AMOUNT: list[Any] = [instance_of(int), ge(0), le(NEVER)]
_STEP: list[Any] = [*_AMOUNT, le(NEVER // 2)]


def _rule(default: Any, validator: Any = None, *, acts_alone: bool = True) -> Any:
    """A rule does not act alone if it changes nothing until copies expire, fetches fail or writes arrive."""
    converter = bool if isinstance(default, bool) else None
    return attrs.field(
        default=default, validator=validator, converter=converter, metadata={"acts_alone": acts_alone}
    )


@attrs.frozen(kw_only=True)
class Rules:
    """How a cache treats its copies and its fetches. The defaults describe the ideal cache.

    Durations are whole nanoseconds, and `NEVER` is one without end. Where every `Server` has a parameter for
    a rule, the value here is that parameter's default.

    Attributes:
        ttl_ns: How long a stored copy stays fresh, unless the user or the trace gives a time to live.
            None stands for the latest one that the trace has stated for the object.
        tick_ns: If the server's clock counts in steps this long, the time to live starts when the step ends.
        stale_ns: How much longer an expired copy may still be served.
        background: Whether the request that starts the refresh of a stale copy is served at once too.
        keep_ns: How long the copy still holds its space once it can no longer be served.
        coalesce: Whether requests share a fetch: ``on``, ``off``, or ``new`` for only while no copy is held.
        poll_ns: The wait of a delayed hit is rounded up to a multiple of this.
        writes: What a set or a delete does: ``ignore``, ``invalidate`` or ``store``.
        overhead: The bytes that a copy takes beyond its size.
        reserved: The bytes of the capacity that the server takes for itself.
        kilo: What the server's configuration means by the letter in ``10k``: 1000, 1024, or None for nothing.
        block: A copy's size is rounded up to a multiple of this many bytes.
        nodes: How many such caches stand side by side.
        route: How a request finds its node: ``hash``, ``round-robin`` or ``trace``.
        timeout_ns: A fetch fails when it has taken this long.
        lock_timeout_ns: A fetch is shared for this long at most, and a request waits this long at most for
            the fetches of others.
        stale_if_error: Whether the request whose fetch has failed is served any copy that is held.
        age: Whether the cache tells how old its answers are, and takes the age that it is told off the time
            to live.
        inactive_ns: A copy is removed this long after it was stored or last requested.
        jitter: Each copy's time to live is shortened by a random share up to this.
        hit_for_miss_ns: If not 0, an answer that cannot be shared removes the old copy, and for this long
            requests for the object wait for nobody. A fetch that times out then fails its waiters too.
        zero_ttl_is_private: Whether an answer with a time to live of 0 is neither stored nor shared.
    """

    ttl_ns: int | None = _rule(NEVER, optional(_AMOUNT))
    tick_ns: int = _rule(0, _STEP, acts_alone=False)
    stale_ns: int = _rule(0, _AMOUNT, acts_alone=False)
    background: bool = _rule(True, acts_alone=False)
    keep_ns: int = _rule(0, _AMOUNT, acts_alone=False)
    coalesce: str = _rule("on", in_(("on", "off", "new")))
    poll_ns: int = _rule(0, _STEP)
    writes: str = _rule("ignore", in_(WRITES), acts_alone=False)
    overhead: int = _rule(0, _AMOUNT)
    reserved: int = _rule(0, _AMOUNT, acts_alone=False)  # Whoever sets the capacity takes it off.
    kilo: int | None = _rule(None, in_((None, 1000, 1024)), acts_alone=False)
    block: int = _rule(0, _STEP)
    nodes: int = _rule(1, [instance_of(int), ge(1), le(MOST_NODES)])
    route: str = _rule("hash", in_(("hash", "round-robin", "trace")))
    timeout_ns: int = _rule(NEVER, [*_AMOUNT, gt(0)])
    lock_timeout_ns: int = _rule(NEVER, _AMOUNT)
    stale_if_error: bool = _rule(False, acts_alone=False)
    age: bool = _rule(True, acts_alone=False)
    inactive_ns: int = _rule(NEVER, _AMOUNT)
    jitter: float = _rule(0.0, [instance_of((int, float)), ge(0), le(1)], acts_alone=False)
    hit_for_miss_ns: int = _rule(0, _AMOUNT, acts_alone=False)
    zero_ttl_is_private: bool = _rule(False, acts_alone=False)

    @property
    def is_ideal(self) -> bool:
        """Whether these rules change nothing, given plain requests and an origin that answers."""
        acting = (field for field in attrs.fields(Rules) if field.metadata["acts_alone"])
        return all(getattr(self, field.name) == field.default for field in acting)
