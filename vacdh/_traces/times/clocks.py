"""When requests arrive. The arithmetic is exact, so the boundaries of batches change nothing."""

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.requests import RequestFile, Requests
from vacdh._traces.times.sorting import sorted_by_time
from vacdh._traces.times.timeline import CoarsePart
from vacdh_core import GET, TraceError, compiled
from vacdh_core._driver import MAX_TIME_NS

HELD_IN_MEMORY = 2**21
"""A tick cannot be spread until it ends. Requests past this many wait for that on disk."""


def check_span(nanoseconds: int, remedy: str) -> None:
    if nanoseconds > MAX_TIME_NS:
        years = nanoseconds / (365.25 * 86400e9)
        raise TraceError(f"the requests span {years:,.1f} years or more, and the limit is 146; {remedy}")


def at_rate(batches: Iterable[Requests], rate: float) -> Iterator[Requests]:
    """Request j arrives at floor(j * 1e9 / rate) ns, and a write just before the request that follows it."""
    gap = 10**9 / _as_written(rate)
    count = 0
    for requests in batches:
        places, reads = None, len(requests)
        if requests.operations is not None:
            is_read = requests.operations == GET
            places, reads = is_read.cumsum() - is_read, int(is_read.sum())
        times = np.empty(reads if places is None else int(places[-1]) + 1, np.int64)
        check_span(int((count + len(times) - 1) * gap), "give a higher --rate")
        start, step = divmod(count * gap.numerator, gap.denominator), divmod(gap.numerator, gap.denominator)
        _fill_evenly(times, *start, *step, gap.denominator)
        count += reads
        yield requests.at(times if places is None else times[places])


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


def spread_part(batches: Iterable[Requests], part: CoarsePart) -> Iterator[Requests]:
    """As `spread`, for only the requests that have a whole tick within `part`. They may pass the others."""
    with sorted_by_time(spread(batches, part.tick, part)) as in_order:
        yield from in_order


def spread(batches: Iterable[Requests], tick: int, part: CoarsePart | None = None) -> Iterator[Requests]:
    """The k requests that share a tick arrive floor(j * tick / k) ns into it. Times must not fall."""
    earlier, last_time = 0, -1
    for requests, later in _with_rest_of_last_tick(batches):
        check_span(int(requests.times[-1]) + tick - 1, "replay them with --rate")
        stamps, times = requests.times, np.empty(len(requests), np.int64)
        is_one_tick = stamps[0] == stamps[-1]
        earlier = earlier if stamps[0] == last_time else 0
        first_count = earlier + _count_at(stamps, stamps[0]) + (later if is_one_tick else 0)
        _spread_ticks(stamps, tick, first_count, *divmod(earlier * tick, first_count), later, times)
        earlier, last_time = _count_at(stamps, stamps[-1]) + (earlier if is_one_tick else 0), int(stamps[-1])
        if part:
            is_coarse = (stamps >= part.first) & (stamps <= part.last) & ((stamps - part.first) % tick == 0)
            times = np.where(is_coarse, times, stamps)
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


@compiled
def _spread_ticks(
    stamps: NDArray[np.int64],
    tick: int,
    first_count: int,
    offset: int,
    remainder: int,
    later: int,
    times: NDArray[np.int64],
) -> None:
    """The first tick holds `first_count` requests in all, and goes on from `offset` and `remainder`."""
    start = 0
    while start < len(stamps):
        end = start + _run_length(stamps[start:])
        count = end - start + (later if end == len(stamps) else 0)
        if start == 0:
            _fill_evenly(
                times[:end],
                stamps[0] + offset,
                remainder,
                tick // first_count,
                tick % first_count,
                first_count,
            )
        elif count == 1:
            times[start] = stamps[start]
        else:
            _fill_evenly(times[start:end], stamps[start], 0, tick // count, tick % count, count)
        start = end


def _run_length(stamps: NDArray[np.int64]) -> int:
    length = 1
    for stride in (256, 1):
        while length + stride <= len(stamps) and stamps[length + stride - 1] == stamps[0]:
            length += stride
    return length


@compiled
def _fill_evenly(
    times: NDArray[np.int64], time: int, remainder: int, step: int, step_remainder: int, denominator: int
) -> None:
    """Time and step each have a remainder over `denominator`. Adding them up needs no 128-bit product."""
    for row in range(len(times)):
        times[row] = time
        remainder += step_remainder
        carries = remainder >= denominator
        time += step + carries
        remainder = remainder - denominator if carries else remainder
