"""Tries changes alone and together, and finds the set that is best."""

import math
from collections.abc import Callable, Iterable, Sequence

import attrs

from vacdh._analyses.advice.candidates import Candidate
from vacdh._results.records import Result

NOTICEABLE = 0.03
"""A smaller share is within the error of a prediction."""
_FLOOR = 0.001
"""Seconds that nobody notices."""
_PRICE, _PRICES = 0.02, {"bypass": 0.002}
"""What a change must gain to be worth making. Bypassing is cheap: it leaves public pages as they are."""

Changes = frozenset[Candidate]


@attrs.frozen
class Judge:
    """Holds runs against the present one. Unless the latencies are known, only the fetches count."""

    now: Result
    knows_latencies: bool

    def _ratios(self, run: Result) -> list[float]:
        """Of the fetches, the mean and the p99. Below 1 is better."""
        ratios = [(run.fetches + 1) / (self.now.fetches + 1)]
        for name in ("mean_latency", "p99_latency") if self.knows_latencies else ():
            ratios.append((getattr(run, name) + _FLOOR) / (getattr(self.now, name) + _FLOOR))
        return ratios

    def score(self, run: Result) -> float:
        """Lower is better. The mean counts most, then the origin's load."""
        return sum(
            weight * math.log(each) for weight, each in zip((0.5, 1, 0.1), self._ratios(run), strict=False)
        )

    def harms(self, run: Result) -> bool:
        limits = zip((1 + NOTICEABLE, 1 + NOTICEABLE, 1.2), self._ratios(run), strict=False)
        return run.failed > self.now.failed or any(ratio > limit for limit, ratio in limits)

    def helps(self, run: Result) -> bool:
        is_better = min(self._ratios(run)[:2]) <= 1 - NOTICEABLE or run.failed < self.now.failed
        return is_better and not self.harms(run)


def best_plan(
    candidates: Sequence[Candidate], run_with: Callable[[Changes], Result], judge: Judge
) -> Changes:
    """Changes interact: one that harms alone may help beside another. So the search starts from both ends."""
    kinds = {each.kind: [other for other in candidates if other.kind == each.kind] for each in candidates}

    def price(change: Candidate) -> float:
        """Of changes of one kind, a server lists the mildest first."""
        return _PRICES.get(change.kind, _PRICE) * (1 + 2 * kinds[change.kind].index(change))

    def cost(changes: Changes) -> float:
        run = run_with(changes)
        penalty = (run.failed + 1 if judge.harms(run) else 0) + (run.failed - judge.now.failed) / (
            judge.now.failed + 1
        )
        return judge.score(run) + sum(map(price, changes)) + penalty

    def neighbours(changes: Changes) -> Iterable[Changes]:
        yield changes
        for rivals in kinds.values():
            others = changes.difference(rivals)
            yield from (others, *(others | {each} for each in rivals))

    def descend(changes: Changes) -> Changes:
        while (better := min(neighbours(changes), key=cost)) != changes:
            changes = better
        return changes

    best = min(map(descend, (frozenset(), frozenset(rivals[0] for rivals in kinds.values()))), key=cost)
    return best if judge.helps(run_with(best)) else frozenset()
