"""The runs that look for the least amount that reaches a target, and why there may be none."""

import math
from collections.abc import Callable
from fractions import Fraction

import attrs

from vacdh._analyses.sizing.bisection import least_amount, rounded_up
from vacdh._analyses.sizing.quantities import CAPACITY, UNLIMITED, Quantity
from vacdh._output.text import listed, percent
from vacdh._results.metrics import BYTES_WRITTEN, FAILED, Target
from vacdh._results.records import Result
from vacdh_core import NEVER, Rules
from vacdh_core._driver import OverloadError

_HALVINGS = 6


@attrs.define
class Search:
    """The runs of one policy in one setting. Capacities are those of the whole trace, even on a sample."""

    target: Target
    quantity: Quantity
    rules: Rules
    _run_at: Callable[[int], Result]
    runs: dict[int, Result]
    """By amount. It starts with the run that has no limit."""
    least: int | None = None
    _overloaded: set[int] = attrs.Factory(set)

    @property
    def smallest(self) -> int:
        """The least amount that is not scaled down to nothing."""
        if self.quantity is not CAPACITY:
            return 1
        return rounded_up(
            self.rules.reserved + math.ceil(1 / Fraction(str(self.runs[UNLIMITED].sample or 1)))
        )

    def carry_out(self) -> None:
        enough = self._enough_capacity() if self.quantity is CAPACITY else self._enough_by_doubling()
        if enough:
            self.least = least_amount(self._is_enough, self.smallest, enough)

    def _enough_capacity(self) -> int | None:
        unlimited = self.runs[UNLIMITED]
        beyond_sizes = (self.rules.overhead + self.rules.block) * unlimited.objects
        whole = rounded_up(
            self.rules.reserved + (unlimited.distinct_bytes + beyond_sizes) / (unlimited.sample or 1)
        )
        if self._is_enough(UNLIMITED):
            while not self._is_enough(whole):  # Objects may have grown since their first request.
                whole = rounded_up(4 * whole)
            return whole
        if not self._smaller_may_do_better(unlimited):
            return None
        halves = (rounded_up(max(whole / 2**times, self.smallest)) for times in range(_HALVINGS))
        return min(filter(self._is_enough, halves), default=None)

    def _enough_by_doubling(self) -> int | None:
        most = max(self.quantity.most(self.runs[UNLIMITED]), 1)
        amounts = (rounded_up(min(2**times, most)) for times in range(most.bit_length() + 1))
        enough = next(filter(self._is_enough, amounts), None)
        if enough:
            self._is_enough(rounded_up(min(2 * enough, most)))  # To see whether more is worse.
        return enough

    def _is_enough(self, amount: int) -> bool:
        if amount not in self.runs and amount not in self._overloaded:
            try:
                self.runs[amount] = self._run_at(amount)
            except OverloadError:
                self._overloaded.add(amount)
        return (
            amount in self.runs
            and self._counts(self.runs[amount])
            and self.target.is_met_by(self.runs[amount])
        )

    def _counts(self, run: Result) -> bool:
        """Failing fast is no way to reach a target."""
        return self.target.metric is FAILED or run.failed <= self.runs[UNLIMITED].failed

    def _smaller_may_do_better(self, unlimited: Result) -> bool:
        # A cache too small for any object writes nothing, which is no answer.
        return unlimited.fetches > unlimited.first_misses and self.target.metric is not BYTES_WRITTEN

    def best(self) -> Result:
        return min(
            filter(self._counts, self.runs.values()),
            key=lambda run: self.target.metric.cost(self.target.value_of(run)),
        )

    def reason(self) -> str:
        """Why no amount reaches the target."""
        run, rules = self.runs[UNLIMITED], self.rules
        if self.quantity is not CAPACITY:
            return f"The search went up to {self.quantity.in_words(self.quantity.most(run), run)}."
        if self.target.metric is FAILED:
            return f"Even in an unlimited cache, {percent(run.failed / run.requests)} of requests fail."
        expires = rules.ttl_ns != NEVER
        if self.target.metric is BYTES_WRITTEN:
            again = ", and again after it expires" if expires else ""
            return f"Even an unlimited cache writes each object once{again}."
        causes = {
            "copies expire": expires,
            "writes remove copies": rules.writes != "ignore",
            "requests do not share a fetch": rules.coalesce != "on" and run.latency != 0,
        }
        cause = " or ".join(filter(causes.get, causes)) or "the policy does not keep them"
        counts = {
            "are first requests for their object": run.first_misses,
            f"miss again because {cause}": run.misses - run.first_misses,
            "refresh an expired copy in the background": max(run.fetches - run.misses, 0)
            if rules.stale_ns
            else 0,
            "wait for a fetch that is under way": run.delayed_hits,
        }
        parts = [f"{percent(count / run.requests)} {what}" for what, count in counts.items() if count]
        return f"Even in an unlimited cache, {listed(parts, most=4).replace('% ', '% of requests ', 1)}."

    def larger_that_fails(self) -> int | None:
        """The largest amount seen to miss the target, if that is well above the answer."""
        tried = self.runs if self.quantity is CAPACITY else self.runs.keys() - {UNLIMITED}
        largest = max((amount for amount in tried if not self._is_enough(amount)), default=0)
        return largest if self.least and largest > 1.05 * self.least else None
