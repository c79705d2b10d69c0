from hypothesis import given
from hypothesis import strategies as st

from vacdh_core import Request
from vacdh_jit.columns import Tables
from vacdh_plugins._delayed_hits.va_cdh.window_rates import WindowRates

OBJECTS = 4
EVENTS = st.tuples(st.integers(0, OBJECTS - 1), st.sampled_from([0, 1, 7, 1000, "forget"]))


@given(st.integers(2, 9), st.lists(EVENTS, max_size=60))
def test_rates_equal_a_count_over_the_window_while_objects_are_forgotten(window, events):
    rates, requests, now_ns = WindowRates(window, True), [], 0
    tables = Tables(rates)
    tables.grow(OBJECTS)
    for obj, gap_ns in events:
        if gap_ns == "forget":
            rates.forget(obj)
            tables.reset(obj)
            requests = [(None if other == obj else other, time) for other, time in requests]
        else:
            now_ns += gap_ns
            rates.add(Request(obj=obj, time_ns=now_ns))
            requests.append((obj, now_ns))
        for each in range(OBJECTS):
            times = [time for other, time in requests[-window:] if other == each]
            expected = (len(times) - 1) * 1e9 / max(times[-1] - times[0], 1) if times else 0
            assert rates.of(each) == expected


def test_a_long_window_is_not_written_before_it_is_used():
    rates = WindowRates(1000, True)
    Tables(rates).grow(OBJECTS)
    rates.add(Request(obj=1, time_ns=5))
    assert rates.of(0) == 0
    assert not rates._ring[1:].any()
