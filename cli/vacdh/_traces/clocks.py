"""When requests arrive. The arithmetic is exact, so the boundaries of batches change nothing."""

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.requests import RequestFile, Requests
from vacdh_core import TraceError, compiled
from vacdh_core._engine import MAX_TIME_NS

HELD_IN_MEMORY = 2**21
"""A tick cannot be spread until it ends. Requests past this many wait for that on disk."""


def check_span(nanoseconds: int, remedy: str) -> None:
    if nanoseconds > MAX_TIME_NS:
        years = nanoseconds / (365.25 * 86400e9)
        raise TraceError(f"the requests span {years:,.1f} years or more, and the limit is 146; {remedy}")


def at_rate(batches: Iterable[Requests], rate: float) -> Iterator[Requests]:
    """Request j arrives at floor(j * 1e9 / rate) ns."""
    gap = 10**9 / _as_written(rate)
    count = 0
    for requests in batches:
        check_span(int((count + len(requests) - 1) * gap), "give a higher --rate")
        times = np.zeros(len(requests), np.int64)
        _add_steps(times, _Steps.of(gap, count), 0, 0)
        count += len(requests)
        yield requests.at(times)


def sped_up(batches: Iterable[Requests], speedup: float) -> Iterator[Requests]:
    """Time t becomes floor(t / speedup)."""
    divisor = _as_written(speedup)
    numerator, denominator = np.uint64(divisor.numerator), np.uint64(divisor.denominator % 2**64)
    for requests in batches:
        check_span(int(requests.times[-1]) // divisor, "give a higher --speedup")
        # The float quotient is off by under 2^11, so its remainder fits in 64 bits though its terms wrap.
        estimate = (requests.times * float(1 / divisor)).astype(np.int64)
        remainder = requests.times.view(np.uint64) * denominator - estimate.view(np.uint64) * numerator
        yield requests.at(estimate + remainder.view(np.int64) // divisor.numerator)


def spread(batches: Iterable[Requests], tick: int) -> Iterator[Requests]:
    """The k requests that share a tick arrive floor(j * tick / k) ns into it. Times must not fall."""
    earlier, last_time = 0, -1
    for requests, later in _with_rest_of_last_tick(batches):
        check_span(int(requests.times[-1]) + tick - 1, "replay them with --rate")
        times = requests.times.copy()
        if times[0] != last_time:
            earlier = 0
        first_count = earlier + _count_at(times, times[0]) + (later if times[0] == times[-1] else 0)
        next_earlier = _count_at(times, times[-1]) + (earlier if times[0] == times[-1] else 0)
        last_time = int(times[-1])
        _add_steps(times, _Steps.of(Fraction(tick, first_count), earlier), tick, later)
        earlier = next_earlier
        yield requests.at(times)


def _with_rest_of_last_tick(batches: Iterable[Requests]) -> Iterator[tuple[Requests, int]]:
    """Each batch, with the number of requests in later batches that share the time of its last one."""
    source = iter(batches)
    following = next(source, None)
    while following is not None:
        held, time, later = [following], following.times[-1], 0
        with RequestFile() as overflow:
            while (following := next(source, None)) is not None and following.times[-1] == time:
                (held if later < HELD_IN_MEMORY else overflow).append(following)
                later += len(following)
            if following is not None:
                later += _count_at(following.times, time)
            yield held[0], later
            for requests in itertools.chain(held[1:], overflow.read()):
                later -= len(requests)
                yield requests, later


def _count_at(times: NDArray[np.int64], time: np.int64) -> int:
    return int(times.searchsorted(time, "right") - times.searchsorted(time, "left"))


def _as_written(number: float) -> Fraction:
    """A tenth for 0.1, which its float is not. Digits past the fifteenth are rounded away."""
    return Fraction(f"{float(number):.15g}")


@attrs.define
class _Steps:
    """Counts floor(j * gap) for successive j, as a whole part and a remainder, so nothing overflows."""

    whole: int
    remainder: int
    whole_step: int
    remainder_step: int
    denominator: int

    @classmethod
    def of(cls, gap: Fraction, first: int) -> "_Steps":
        start = divmod(first * gap.numerator, gap.denominator)
        return cls(*start, *divmod(gap.numerator, gap.denominator), gap.denominator)


@compiled
def _add_steps(times: NDArray[np.int64], first: _Steps, tick: int, later: int) -> None:
    """Add `first` to the first run of equal times, and spread each other run over a tick."""
    whole, remainder, denominator = first.whole, first.remainder, first.denominator
    whole_step, remainder_step = first.whole_step, first.remainder_step
    start = 0
    while start < len(times):
        end, time = start + 1, times[start]
        while end < len(times) and times[end] == time:
            end += 1
        if start > 0:
            whole, remainder, denominator = 0, 0, end - start + (later if end == len(times) else 0)
            if denominator > 1:
                whole_step, remainder_step = tick // denominator, tick % denominator
        for row in range(start, end):
            times[row] = time + whole
            remainder += remainder_step
            carry = remainder >= denominator
            whole += whole_step + carry
            remainder -= denominator * carry
        start = end
