import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.library.traces.trace_kit import (
    SECOND,
    Batched,
    accept_batched,
    batched,
    flattened,
    naive,
    replayed,
    times_of,
    trace_of,
)
from vacdh._traces import requests
from vacdh._traces.options import TraceOptions
from vacdh._traces.times import clocks, sorting
from vacdh._traces.trace import NeedsSpool
from vacdh_core import Rows, TraceError, UsageError


@pytest.fixture(autouse=True, scope="module")
def small_buffers():
    """So that a few dozen requests overflow to disk and need several rounds of merging."""
    with pytest.MonkeyPatch.context() as patch:
        accept_batched(patch)
        patch.setattr(clocks, "HELD_IN_MEMORY", 4)
        patch.setattr(sorting, "RUN_LENGTH", 5)
        patch.setattr(sorting, "FAN_IN", 3)
        patch.setattr(requests, "BATCH_SIZE", 3)
        yield


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_spread_by_hand(size):
    source = batched([t * SECOND for t in (5, 5, 5, 6, 9, 9)], tick=SECOND, size=size)
    assert times_of(source) == [0, 333_333_333, 666_666_666, SECOND, 4 * SECOND, 4_500_000_000]
    assert times_of(source, clock="trace") == [0, 0, 0, SECOND, 4 * SECOND, 4 * SECOND]
    assert times_of(source, speedup=4) == [0, 83_333_333, 166_666_666, 250_000_000, SECOND, 1_125_000_000]


@pytest.mark.parametrize("size", [255, 700, 5000])
def test_long_ticks_are_spread_like_short_ones(size):
    counts = [1, 255, 256, 257, 1, 513, 1000]
    source = batched(np.repeat(np.arange(7) * SECOND, counts), tick=SECOND, size=size)
    assert times_of(source) == [t * SECOND + j * SECOND // k for t, k in enumerate(counts) for j in range(k)]


def test_rate_by_hand_keeps_file_order():
    trace = trace_of(batched([9, 1, 5, 2], ["d", "a", "c", "b"], size=3), rate=3)
    assert replayed(trace) == [(0, "d", 1), (333_333_333, "a", 1), (666_666_666, "c", 1), (SECOND, "b", 1)]
    assert (trace.summary.notices, trace.summary.clock) == ((), "3 requests a second")


def test_decimal_rates_and_speedups_mean_what_was_written():
    assert times_of(batched([0, 0, 0]), rate=0.1) == [0, 10 * SECOND, 20 * SECOND]
    assert times_of(batched([0, 11, 2**61 + 1]), speedup=1.1) == [0, 10, (2**61 + 1) * 10 // 11]


def test_no_times_means_one_request_a_second_across_batches_and_files():
    two_batches = Batched([Rows(["a", "b"]), Rows(["a"])])
    trace = trace_of(two_batches, two_batches)
    assert [time for time, _, _ in replayed(trace)] == [second * SECOND for second in range(6)]
    (notice,) = trace.summary.notices
    assert "one request a second is assumed" in notice


def test_one_late_fraction_turns_spreading_off_for_the_whole_trace():
    source = Batched(
        [Rows([1, 2], [0, 0], tick_ns=SECOND), Rows([3], [SECOND], tick_ns=SECOND), Rows([4], [SECOND + 5])]
    )
    with pytest.raises(NeedsSpool):
        list(trace_of(source).stream())
    assert times_of(source) == [0, 0, SECOND, SECOND + 5]
    assert len(list(trace_of(source, clock="trace").stream())) == 3


def test_sorting_says_how_many_rows_moved_and_how_far():
    trace = trace_of(batched([t * SECOND for t in (10, 70, 11, 70, 9, 71)], list("abcdef"), size=2))
    assert [(time // SECOND, name) for time, name, _ in replayed(trace)] == list(
        zip((0, 1, 2, 61, 61, 62), "eacbdf", strict=True)
    )
    assert trace.summary.notices == (
        "The trace was sorted by time: 2 of its rows came after a later one, by up to 61 s.",
    )


def test_a_file_that_restarts_the_clock_follows_a_tick_later():
    first, second = batched([5 * SECOND, 7 * SECOND], tick=SECOND), batched([SECOND, 3 * SECOND], tick=SECOND)
    trace = trace_of(first, second, first)
    assert [time // SECOND for time, _, _ in replayed(trace)] == [0, 2, 3, 5, 6, 8]
    assert ["shifted by 7 s" in trace.summary.notices[0], "shifted by 6 s" in trace.summary.notices[1]] == [
        True,
        True,
    ]


def test_a_file_cut_within_a_tick_joins_seamlessly():
    trace = trace_of(batched([0, SECOND], tick=SECOND), batched([SECOND, 2 * SECOND], tick=SECOND))
    assert [time for time, _, _ in replayed(trace)] == [0, SECOND, 1_500_000_000, 2 * SECOND]
    assert trace.summary.notices == ()


def test_files_in_different_units_are_noticed():
    trace = trace_of(batched([0, 0], tick=SECOND), batched([SECOND, SECOND], tick=10**6))
    assert [time for time, _, _ in replayed(trace)] == [0, 500_000, SECOND, SECOND + 500_000]
    assert "several units" in trace.summary.notices[0]


@pytest.mark.parametrize(
    ("times", "options", "remedy"),
    [
        ([0, 2**62], {}, "unit of time"),
        ([2**63 - 1, -(2**63)], {}, "unit of time"),
        ([0, 2**61], {"speedup": 0.5}, "higher --speedup"),
        ([0] * 6, {"rate": 1e-9}, "higher --rate"),
    ],
)
def test_too_long_a_span_is_refused(times, options, remedy):
    with pytest.raises(TraceError, match=f"limit is 146.*{remedy}"):
        times_of(batched(times), **options)


def test_the_longest_span_is_exact_and_a_rate_ignores_any_span():
    assert times_of(batched([-5, 2**62 - 6])) == [0, 2**62 - 1]
    assert times_of(batched([2**63 - 1, -(2**63)]), rate=1) == [0, SECOND]


@pytest.mark.parametrize(
    "options",
    [
        {"clock": "wall"},
        {"rate": 0},
        {"rate": float("nan")},
        {"speedup": -1},
        {"speedup": float("inf")},
        {"limit": 0},
        {"limit": 1.5},
        {"sample": "0%"},
        {"sample": 2},
        {"sample": "half"},
    ],
)
def test_senseless_options_are_named(options):
    with pytest.raises(UsageError, match=f"--{next(iter(options))} must be"):
        TraceOptions(**options)


@given(
    stamps=st.lists(st.integers(0, 6), min_size=1, max_size=60),
    in_order=st.booleans(),
    tick=st.sampled_from([0, 1, 7, 1000, SECOND]),
    origin=st.sampled_from([0, -50, 1_700_000_000]),
    size=st.integers(1, 20),
    clock=st.sampled_from(["spread", "trace"]),
    rate=st.sampled_from([None, None, None, "3", "0.7", "12345.678", "3e9"]),
    speedup=st.sampled_from(["1", "1", "3", "0.3", "1.23456789012345"]),
    limit=st.none() | st.integers(1, 70),
)
def test_any_batching_gives_the_naive_result(
    stamps, in_order, tick, origin, size, clock, rate, speedup, limit
):
    times = [(origin + stamp) * (tick or 13) for stamp in (sorted(stamps) if in_order else stamps)]
    ids, sizes = np.arange(len(times)) % 11, np.arange(len(times))
    expected = naive(
        list(zip(times, ids.tolist(), sizes.tolist(), strict=True)), tick, clock, rate, speedup, limit
    )
    source = batched(times, ids, sizes, tick=tick, size=size)
    options = {"clock": clock, "rate": rate and float(rate), "speedup": float(speedup), "limit": limit}
    assert replayed(trace_of(source, **options)) == expected
    with (trace := trace_of(source, **options)).spool() as spool:
        assert flattened(trace, spool.batches()) == expected
        assert (spool.summary.duration_ns, spool.summary.requests) == (expected[-1][0], len(expected))


@given(st.lists(st.integers(0, 2**62 - 1), max_size=8), st.integers(10**14, 10**15 - 1), st.integers(-23, -3))
def test_speedup_is_exact_at_any_magnitude(times, digits, exponent):
    times = [0, *sorted(time * digits // 10**-exponent if digits < 10**-exponent else time for time in times)]
    expected = [time * 10**-exponent // digits for time in times]
    assert times_of(batched(times), speedup=float(f"{digits}e{exponent}")) == expected
