"""What the lives of copies say of their time to live, and of the cache that held them.

A life runs from one fetch of a copy to the next. Its hits set a lower bound on the time to live, and its
expiry an upper one. Times are in nanoseconds.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.requests import Integers
from vacdh._traces.site.evidence.history import EXPIRED, MISSED
from vacdh_core import NEVER, PRIVATE

Lives = NDArray[np.void]

SECOND = 10**9
DEFAULT_GRACE = 10 * SECOND
_USUAL_GRACES = [
    SECOND * each for each in (30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400)
]
_SOON = 10 * SECOND
_FEW = 3
"""Fewer lives than this may be chance."""
_WEIGHT_OF_A_HIT = 10
"""An early miss has many causes, but a hit all but proves that the copy was fresh."""
_WHOLE_SECONDS = [SECOND * each for each in (86_400, 3600, 600, 60, 30, 10, 5, 1)]
_FRACTIONS = [SECOND // each for each in (2, 10, 1000)]


@attrs.frozen
class Lifetime:
    """
    Attributes:
        ttl: The roundest that the lives allow; `PRIVATE`; or `NEVER` if no expiry was seen.
        least: The log shows that it is no less than this,
        most: and no more than this.
        expiries: The lives that seem to have ended by age.
        contradictions: The lives that ended well before `ttl`, or went on well past it.
    """

    ttl: int
    least: int
    most: int
    expiries: int = 0
    contradictions: int = 0

    @property
    def is_sure(self) -> bool:
        is_narrow = self.most - self.least <= self.most // 10 + SECOND // 2
        return self.expiries >= _FEW and is_narrow and not self.is_contradicted

    @property
    def is_contradicted(self) -> bool:
        return are_contradicted([self])


def are_contradicted(lifetimes: Iterable[Lifetime]) -> bool:
    """By more lives than the odd purge or lost line would explain."""
    return sum(each.contradictions - 0.15 * each.expiries for each in lifetimes) > 2 * _FEW


@attrs.frozen
class Retention:
    """How the server ends its copies, as far as that changes what a hit or a miss shows.

    Attributes:
        grace: For how long it serves an expired copy as a plain hit, and refreshes it unlogged.
        doubtful_idle: A miss after so long with no request may be of a copy that was evicted.
        soon: A copy that is missed at no greater age, in a class that never hits, was not stored.
    """

    grace: int
    doubtful_idle: int
    soon: int = _SOON

    @classmethod
    def shown_by(cls, lives: Lives, server: str, tick: int) -> Self:
        """`lives` are those of all shapes that ever hit."""
        if server == "nginx":  # It has words for every expiry, so only eviction could explain a miss.
            return cls(0, 0, max(_SOON, longest_idle(lives) // 2))
        # A full cache drops what has been idle for a certain time, while a busy copy lives on.
        idle, longest = lives["end_idle"][lives["end"] == MISSED], longest_idle(lives)
        outlived = np.count_nonzero(lives["hit_age"] > 1.5 * longest + tick)
        is_full = min(outlived, np.count_nonzero(idle > longest)) >= _FEW
        if server != "varnish":
            return cls(0, longest // 2 if is_full else NEVER)
        # A grace period does the same, but a copy then outlasts that period.
        if is_full and longest < DEFAULT_GRACE + SECOND and quantile(idle, 0.1) > longest / 2:
            return cls(DEFAULT_GRACE, 1)
        grace = _grace(lives[lives["end"] == MISSED], longest, tick)
        return cls(grace, longest // 2 if is_full and longest > 3 * grace else NEVER)

    def lifetime(self, lives: Lives, hits: int) -> Lifetime:
        if not hits and (misses := _misses_soon(lives, self.soon)):
            return Lifetime(PRIVATE, 0, 0, misses)
        lower, upper = self._bounds(lives)
        candidates = np.append(0, lower)
        least = int(candidates[_errors(candidates, lower, upper).argmin()])
        later = upper[upper >= least - _noise(least)]
        if len(later) <= len(upper) // 10 and not (self.expired(lives)["end"] >= EXPIRED).any():
            return Lifetime(NEVER, least, NEVER, len(upper), len(upper))
        most = max(least, quantile(later, 0.02))
        margin = (most - least) // 5 if most > 2 * least else 0
        ttl = roundest(least + margin, most - margin)
        late, early = lower > 1.1 * ttl + _noise(ttl), upper < 0.9 * ttl - _noise(ttl)
        return Lifetime(ttl, min(least, ttl), max(most, ttl), len(upper), int(late.sum() + early.sum()))

    def plausible(self, lives: Lives, hits: int) -> tuple[int, int]:
        """The range of times to live that these lives do not clearly refute. 0 stands for private."""
        # A short time to live would have shown in a word for expiry, or in a hit during the grace period.
        soon = self.soon if self.grace or not self.doubtful_idle else SECOND
        if not hits and (_misses_soon(lives, soon) >= _FEW or _misses_soon(lives, self.soon) >= 10 * _FEW):
            return 0, 0
        lower, upper = self._bounds(lives)
        if self.doubtful_idle and 10 * len(upper) < np.count_nonzero(lives["end"] == MISSED):
            upper = upper[:0]  # Among so many evictions, these few may be early ones.
        candidates = np.concatenate([[0, NEVER], lower, upper])
        errors = _errors(candidates, lower, upper)
        good = candidates[errors < errors.min() + _FEW + len(upper) // 10]
        least, most = int(good.min()), int(good.max())
        return max(least - _noise(least), int(hits > 0)), min(most + _noise(most), NEVER)

    def is_refuted(self, ttl: int, lives: Lives, hits: int) -> bool:
        """Whether the server plainly ignores a time to live that its log states."""
        if ttl == PRIVATE:
            return hits > len(lives) // 10
        lower, _ = self._bounds(lives)
        return int(np.count_nonzero(lower > 1.1 * ttl + SECOND)) > _FEW + len(lower) // 2

    def lost(self, lives: Lives, ttl: int) -> Lives:
        """Those that ended in a miss that expiry does not explain."""
        is_early = lives["end_age"] - self.grace < 0.9 * ttl - _noise(ttl)
        if ttl == NEVER or not self.doubtful_idle:
            is_early[:] = True
        return np.asarray(lives[(lives["end"] == MISSED) & is_early])

    def expired(self, lives: Lives) -> Lives:
        """Those that were born in the log, and seem to have ended by age."""
        is_idle = lives["end_idle"] >= self.doubtful_idle
        return np.asarray(lives[(lives["end_age"] < NEVER) & ((lives["end"] >= EXPIRED) | ~is_idle)])

    def _bounds(self, lives: Lives) -> tuple[Integers, Integers]:
        """Where refreshes are not logged, a copy is known only to be as old as it has been idle."""
        lower = lives["hit_idle" if self.grace else "hit_age"] - self.grace
        return np.sort(lower[lower >= 0]), np.sort(np.maximum(self.expired(lives)["end_age"] - self.grace, 0))


def longest_idle(lives: Lives) -> int:
    """After which a copy was still a hit."""
    return quantile(lives["hit_idle"][lives["hit_idle"] >= 0], 0.998)


def quantile(values: Integers | Sequence[int], share: float) -> int:
    return int(np.sort(values)[max(math.ceil(share * len(values)) - 1, 0)]) if len(values) else 0


def _grace(missed: Lives, longest: int, tick: int) -> int:
    """A request within the grace period would have renewed the copy, so a miss follows a longer pause."""
    idle = missed["end_idle"]
    # A life with no hit may be that of a private page among public ones.
    stored = idle[missed["hit_age"] >= 0]
    shortest = quantile(stored, 0.02) if len(stored) else NEVER
    if shortest >= DEFAULT_GRACE:
        # A full cache too misses only after a long pause, but seldom after a round one.
        floor = int(idle.min()) if len(idle) >= 10 * _FEW else 0
        longer = (each for each in _USUAL_GRACES if each <= floor <= 1.15 * each and longest > 1.5 * each)
        return next(longer, DEFAULT_GRACE)
    grace = (shortest - tick) // SECOND * SECOND
    return grace if grace > SECOND and len(idle) >= 10 * _FEW else 0


def _misses_soon(lives: Lives, soon: int) -> int:
    if (lives["end"] >= EXPIRED).any():
        return 0
    return int(np.count_nonzero(lives["end_age"] <= soon))


def _errors(ttls: Integers, lower: Integers, upper: Integers) -> Integers:
    return _WEIGHT_OF_A_HIT * (len(lower) - lower.searchsorted(ttls, "right")) + upper.searchsorted(ttls)


def _noise(ttl: int) -> int:
    """A time to live starts with an answer's headers, but a log times its last byte."""
    return ttl // 50 + SECOND // 20


def roundest(least: int, most: int) -> int:
    """People choose round times. Of several equally round, the one nearest to the middle."""
    for slack, steps in (0, _WHOLE_SECONDS), (_noise(most), _WHOLE_SECONDS + _FRACTIONS):
        for step in steps:
            ttl = max((least + most + step) // (2 * step), 1) * step
            if least - slack <= ttl <= most + slack:
                return ttl
    return most
