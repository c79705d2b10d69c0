"""The search for the prices of cache space that give the highest bound.

Whatever the prices, a real cache pays at most the rent of its whole capacity. So the least sum of delay and
rent, less that, is below the total latency of every policy. Poor prices make the bound loose, never wrong.
"""

import math
import sys

import attrs
import numpy as np

from vacdh._run.bound.choices import NO_ROW, Choices, choices_of
from vacdh._run.bound.schedules import Schedules
from vacdh._traces.spool import Spool
from vacdh._traces.waits import Floats
from vacdh_core import FETCH_FAILS, NEVER, PRIVATE, Rules
from vacdh_core._driver import FetchLatency

MOST_REQUESTS = 30_000_000
"""The bound alone holds the trace in memory, at about 130 bytes a request."""

_BINS = 16_384
_STEPS = 40
_FIRST_STEP, _LONGEST_STEP = 0.3, 2.0
_LENGTHEN, _SHORTEN = 1.2, 0.6
_SAMPLE = 100_000


@attrs.frozen
class Bound:
    """Seconds of total latency that no policy can beat, or None and the reason why it is withheld."""

    seconds: float | None
    reason: str | None = None


def lower_bound(
    spool: Spool,
    capacity: int,
    latency: FetchLatency,
    *,
    rules: Rules | None = None,
    warmup_requests: int = 0,
    warmup_ns: int = 0,
) -> Bound:
    """Holds for any policy, even one that sees the future, declines objects or evicts at any moment.

    So it also holds where copies expire, take more space or are polled for: a policy could do as badly.
    """
    if spool.summary.writes:
        return Bound(None, "it does not cover a trace with writes")
    if rules and rules.coalesce != "on":
        return Bound(None, "it needs all requests for an object to share one fetch")
    if rules and rules.stale_ns and rules.ttl_ns != NEVER:
        return Bound(None, "it does not cover copies that are served while they are being refreshed")
    if rules and (reason := _unshared_fetches(spool, latency, rules)):
        return Bound(None, reason)
    if latency.distribution != "constant":
        return Bound(None, "it needs each fetch's latency beforehand, and these are drawn at random")
    if spool.summary.requests > MOST_REQUESTS:
        return Bound(None, f"it takes at most {MOST_REQUESTS:,} requests; use --limit or --sample")
    try:
        choices = choices_of(spool, capacity, latency, warmup_requests, warmup_ns)
    except OverflowError as error:
        return Bound(None, str(error))
    return Bound(_highest_bound_ns(choices, capacity) / 10**9)


def _unshared_fetches(spool: Spool, latency: FetchLatency, rules: Rules) -> str | None:
    """A request that fails early, or that fetches for itself, may wait less than the bound assumes."""
    limit_ns, private = min(rules.timeout_ns, rules.lock_timeout_ns), "it does not cover private pages"
    if rules.zero_ttl_is_private and rules.ttl_ns == 0:
        return private
    for batch in spool.batches():
        if limit_ns != NEVER and latency.expected(batch).max(initial=0) > limit_ns:
            return "some fetches take longer than the server's timeout or lock-timeout"
        if batch.ttls is not None:
            is_zero = (batch.ttls == 0) & (rules.zero_ttl_is_private and rules.ttl_ns is None)
            if (is_zero | np.isin(batch.ttls, (PRIVATE, FETCH_FAILS))).any():
                return f"{private}, or fetches that fail"
    return None


def _highest_bound_ns(choices: Choices, capacity: int) -> int:
    schedules = Schedules(choices, _BINS)

    def attempt(prices: Floats) -> tuple[int, Floats]:
        cost, held = schedules.solve(prices)
        rent = capacity * float((prices * schedules.widths).sum())
        # Rounding must not lift the bound above a policy that attains it. Whole numbers add up exactly.
        is_exact = not rent and cost < 2**53
        slack = 0.0 if is_exact else 8 * sys.float_info.epsilon * len(choices.position) * (cost + rent)
        return math.ceil(cost - rent - slack), np.sign(held - capacity)

    best, excess = attempt(np.zeros(len(schedules.widths)))
    if (excess <= 0).all():
        return best
    # Prices span many orders of magnitude, so each moves by a factor, and by the sign of its subgradient
    # alone. Its step lengthens while that sign lasts (Rprop, by Riedmiller and Braun).
    prices = np.full(len(excess), _clearing_price(choices, capacity))
    steps, previous = np.full(len(excess), _FIRST_STEP), np.zeros(len(excess))
    for _ in range(_STEPS):
        bound, excess = attempt(prices)
        best = max(best, bound)
        steps *= np.select([excess * previous > 0, excess * previous < 0], [_LENGTHEN, _SHORTEN], 1.0)
        steps = np.minimum(steps, _LONGEST_STEP)
        prices, previous = prices * np.exp(steps * excess), excess
    return best


def _clearing_price(choices: Choices, capacity: int) -> float:
    """A first guess: the one price at which the stays that are worth their rent would just fill the cache."""
    rows = np.flatnonzero((choices.resumes != NO_ROW) & np.isfinite(choices.fetched_size))
    stride = len(rows) // _SAMPLE + 1
    rows = rows[::stride]
    resumes = choices.resumes[rows]
    space = choices.fetched_size[rows] * (choices.position[resumes] - choices.position[resumes - 1])
    worth = np.maximum(choices.delay[resumes], 1) / space
    best_first = np.argsort(-worth)
    fitting = np.cumsum(space[best_first]).searchsorted(capacity * len(choices.position) / stride)
    return float(worth[best_first[min(int(fitting), len(rows) - 1)]])
