"""Every object's cheapest schedule, when cache space is rented and not limited."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._run.bound.choices import NO_ROW, Choices
from vacdh._traces.waits import Floats
from vacdh_core import compiled


@attrs.define
class _Tariff:
    """A byte pays for each request that arrives while it is cached. A bin of requests has one price."""

    shift: int
    """A bin has ``2 ** shift`` requests."""
    prices: Floats
    before: Floats
    """The rent of a byte from the start of the trace to the start of each bin."""

    def up_to(self, position: int) -> float:
        at = position >> self.shift
        return float(self.before[at] + self.prices[at] * (position - (at << self.shift)))


@attrs.define
class _Usage:
    """Bytes held, summed over requests. A stay adds its bytes up to its end, less those up to its start."""

    shift: int
    in_earlier_bins: Floats
    in_own_bin: Floats

    def add_up_to(self, position: int, size: float) -> None:
        at = position >> self.shift
        self.in_earlier_bins[at] += size
        self.in_own_bin[at] += size * (position - (at << self.shift))


@attrs.define
class _Plan:
    """By row: the least cost from there on if the request misses or hits, and whether the copy is kept."""

    if_miss: Floats
    if_hit: Floats
    keeps_fetched: NDArray[np.bool_]
    keeps_held: NDArray[np.bool_]


class Schedules:
    """Solves the same trace again and again, for prices in at most `most_bins` bins.

    Attributes:
        widths: The requests in each bin.
    """

    def __init__(self, choices: Choices, most_bins: int) -> None:
        count = len(choices.position)
        self._choices = choices
        self._shift = ((count - 1) // most_bins).bit_length()
        self._plan = _Plan(np.zeros(count), np.zeros(count), np.zeros(count, bool), np.zeros(count, bool))
        self.widths = np.diff(np.arange(0, count, 1 << self._shift), append=count).astype(np.float64)

    def solve(self, prices: Floats) -> tuple[float, Floats]:
        """The least sum of delay and rent, and the mean bytes that it holds in each bin."""
        # The end of the trace may fall in a bin of its own.
        tariff = _Tariff(self._shift, np.append(prices, 0.0), np.append(0.0, np.cumsum(prices * self.widths)))
        usage = _Usage(self._shift, np.zeros(len(prices) + 1), np.zeros(len(prices) + 1))
        cost = _plan_backwards(self._choices, tariff, self._plan)
        _follow(self._choices, self._plan, usage)
        throughout = np.cumsum(usage.in_earlier_bins[::-1])[::-1][1:]
        return cost, (throughout * (1 << self._shift) + usage.in_own_bin[:-1]) / self.widths


@compiled
def _plan_backwards(choices: Choices, tariff: _Tariff, plan: _Plan) -> float:
    total = rent_to_next = 0.0
    for row in range(len(choices.position) - 1, -1, -1):
        rent_to_here = tariff.up_to(choices.position[row] + 1)
        after_hit = after_return = 0.0
        if not choices.is_last[row]:
            kept = _rent(choices.held_size[row], rent_to_next - rent_to_here) + plan.if_hit[row + 1]
            plan.keeps_held[row] = kept < plan.if_miss[row + 1]
            after_hit = min(kept, plan.if_miss[row + 1])
        resumes = choices.resumes[row]
        if resumes != NO_ROW:
            per_byte = tariff.up_to(choices.position[resumes] + 1) - tariff.up_to(choices.returned[row])
            kept = _rent(choices.fetched_size[row], per_byte) + plan.if_hit[resumes]
            plan.keeps_fetched[row] = kept < plan.if_miss[resumes]
            after_return = min(kept, plan.if_miss[resumes])
        plan.if_hit[row], plan.if_miss[row] = after_hit, choices.delay[row] + after_return
        if row == 0 or choices.is_last[row - 1]:
            total += plan.if_miss[row]
        rent_to_next = rent_to_here
    return total


def _rent(size: float, per_byte: float) -> float:
    """An object that cannot be stored stays out even when space is free."""
    return size * per_byte if size < np.inf else np.inf


@compiled
def _follow(choices: Choices, plan: _Plan, usage: _Usage) -> None:
    count, row = len(choices.position), 0
    while row < count:
        resumes = choices.resumes[row]
        if resumes == NO_ROW:
            while not choices.is_last[row]:
                row += 1
            row += 1
        elif plan.keeps_fetched[row]:
            row = _stay(choices, plan, usage, row) + 1
        else:
            row = int(resumes)


def _stay(choices: Choices, plan: _Plan, usage: _Usage, miss: int) -> int:
    """Book the stay of the copy that this row fetches, and return the row of its last hit."""
    row, size = int(choices.resumes[miss]), choices.fetched_size[miss]
    usage.add_up_to(choices.returned[miss], -size)
    while plan.keeps_held[row]:
        if choices.held_size[row] != size:
            usage.add_up_to(choices.position[row] + 1, size - choices.held_size[row])
            size = choices.held_size[row]
        row += 1
    usage.add_up_to(choices.position[row] + 1, size)
    return row
