"""The runs that look for the capacity that reaches a target, and why there may be none."""

import math
from collections.abc import Callable
from fractions import Fraction

import attrs

from vacdh._analyses.sizing.search import least_capacity, rounded_up
from vacdh._output.text import listed, percent
from vacdh._results.metrics import BYTES_WRITTEN, Target
from vacdh._results.records import Result
from vacdh_core import NEVER, Rules
from vacdh_core._driver import MAX_SIZE

_HALVINGS = 6


@attrs.define
class Search:
    """The runs of one policy in one setting. Capacities are those of the whole trace, even on a sample."""

    target: Target
    rules: Rules
    _run_at: Callable[[int], Result]
    runs: dict[int, Result]
    """By capacity. It starts with the unlimited cache."""
    capacity: int | None = None

    @property
    def smallest(self) -> int:
        """The least capacity that is not scaled down to nothing."""
        return rounded_up(math.ceil(1 / Fraction(str(self.runs[MAX_SIZE].sample or 1))))

    def carry_out(self) -> None:
        unlimited, smallest = self.runs[MAX_SIZE], self.smallest
        scale = 1 / (unlimited.sample or 1)
        whole = rounded_up((unlimited.distinct_bytes + self.rules.overhead * unlimited.objects) * scale)
        if self._is_enough(MAX_SIZE):
            while not self._is_enough(whole):  # Objects may have grown since their first request.
                whole = rounded_up(4 * whole)
            self.capacity = least_capacity(self._is_enough, smallest, whole)
        elif self._smaller_may_do_better(unlimited):
            halves = (rounded_up(max(whole / 2**times, smallest)) for times in range(_HALVINGS))
            if enough := list(filter(self._is_enough, halves)):
                self.capacity = least_capacity(self._is_enough, smallest, min(enough))

    def _is_enough(self, capacity: int) -> bool:
        if capacity not in self.runs:
            self.runs[capacity] = self._run_at(capacity)
        return self.target.is_met_by(self.runs[capacity])

    def _smaller_may_do_better(self, unlimited: Result) -> bool:
        # A cache too small for any object writes nothing, which is no answer.
        return unlimited.fetches > unlimited.first_misses and self.target.metric is not BYTES_WRITTEN

    def best(self) -> Result:
        return min(self.runs.values(), key=lambda run: self.target.metric.cost(self.target.value_of(run)))

    def reason(self) -> str:
        """Why no capacity reaches the target."""
        run, rules = self.runs[MAX_SIZE], self.rules
        expires = rules.ttl_ns != NEVER
        if self.target.metric is BYTES_WRITTEN:
            return (
                "Even an unlimited cache writes each object once"
                + ", and again after it expires" * expires
                + "."
            )
        causes = {
            "copies expire": expires,
            "writes remove copies": rules.writes != "ignore",
            "requests do not share a fetch": rules.coalesce != "on" and run.latency != 0,
        }
        cause = " or ".join(filter(causes.get, causes)) or "the policy does not keep them"
        counts = {
            "are first requests for their object": run.first_misses,
            f"miss again because {cause}": run.misses - run.first_misses,
            "refresh an expired copy in the background": run.fetches - run.misses,
            "wait for a fetch that is under way": run.delayed_hits,
        }
        parts = [f"{percent(count / run.requests)} {what}" for what, count in counts.items() if count]
        return f"Even in an unlimited cache, {listed(parts, most=4).replace('% ', '% of requests ', 1)}."

    def larger_that_fails(self) -> int | None:
        """The largest capacity seen to miss the target, if that is well above the answer."""
        failing = (capacity for capacity, run in self.runs.items() if not self.target.is_met_by(run))
        largest = max(failing, default=0)
        return largest if self.capacity and largest > 1.05 * self.capacity else None
