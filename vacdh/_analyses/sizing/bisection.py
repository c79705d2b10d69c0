"""Searches for the least amount that is enough.

Only amounts of three significant digits are tried. Neighbours are at most 1% apart, and the amount that
is printed is the very one that was run.
"""

import bisect
from collections.abc import Callable

from vacdh_core._driver import MAX_SIZE

_AMOUNTS = [*range(1, 100), *(digits * 10**zeros for zeros in range(16) for digits in range(100, 1000))]
_CHECKED_BELOW = (0.99, 0.98, 0.95, 0.9, 0.8, 0.6, 0.3)
"""A smaller cache can do better, so these shares of an answer are tried before it is accepted."""


def rounded_up(amount: float) -> int:
    place = bisect.bisect_left(_AMOUNTS, amount)
    return _AMOUNTS[place] if place < len(_AMOUNTS) else MAX_SIZE


def least_amount(is_enough: Callable[[int], bool], smallest: int, enough: int) -> int:
    """Given one amount that is enough. `is_enough` is asked about some amounts more than once."""
    first = start = bisect.bisect_left(_AMOUNTS, smallest)
    while True:
        end = bisect.bisect_left(_AMOUNTS, enough)
        place = bisect.bisect_left(_AMOUNTS, True, start, end, key=is_enough)
        found = _AMOUNTS[place] if place < end else enough
        places = (bisect.bisect_right(_AMOUNTS, share * found) - 1 for share in _CHECKED_BELOW)
        below = [each for each in places if each >= first]
        better = [each for each in below if is_enough(_AMOUNTS[each])]
        if not better:
            return found
        enough = _AMOUNTS[min(better)]
        start = max((each + 1 for each in below if each < min(better)), default=first)
