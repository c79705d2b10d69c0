"""Searches for the least capacity that is enough.

Only capacities of three significant digits are tried. Neighbours are at most 1% apart, and the capacity that
is printed is the very one that was run.
"""

import bisect
from collections.abc import Callable

from vacdh_core._driver import MAX_SIZE

_CAPACITIES = [*range(1, 100), *(digits * 10**zeros for zeros in range(16) for digits in range(100, 1000))]
_CHECKED_BELOW = (0.99, 0.98, 0.95, 0.9, 0.8, 0.6, 0.3)
"""A smaller cache can do better, so these shares of an answer are tried before it is accepted."""


def rounded_up(capacity: float) -> int:
    place = bisect.bisect_left(_CAPACITIES, capacity)
    return _CAPACITIES[place] if place < len(_CAPACITIES) else MAX_SIZE


def least_capacity(is_enough: Callable[[int], bool], smallest: int, enough: int) -> int:
    """Given one capacity that is enough. `is_enough` is asked about some capacities more than once."""
    first = start = bisect.bisect_left(_CAPACITIES, smallest)
    while True:
        end = bisect.bisect_left(_CAPACITIES, enough)
        place = bisect.bisect_left(_CAPACITIES, True, start, end, key=is_enough)
        found = _CAPACITIES[place] if place < end else enough
        places = (bisect.bisect_right(_CAPACITIES, share * found) - 1 for share in _CHECKED_BELOW)
        below = [each for each in places if each >= first]
        better = [each for each in below if is_enough(_CAPACITIES[each])]
        if not better:
            return found
        enough = _CAPACITIES[min(better)]
        start = max((each + 1 for each in below if each < min(better)), default=first)
