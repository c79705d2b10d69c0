"""When things are back to what they were, on windows of a second that are written by hand."""

from vacdh._run.measuring.recovery import aftermaths
from vacdh_core._driver import Event

SECOND = 10**9


def windows(waits, failures=(), queues=()):
    return [
        {"start": at, "end": at + 1, "requests": 10, "mean_latency": wait, "total_latency": 10 * wait}
        | {"failed": dict(failures).get(at, 0), "peak_queue": dict(queues).get(at, 0)}
        for at, wait in enumerate(waits)
    ]


def test_a_cold_start_is_not_what_is_usual():
    waits = [9, 9, 1, 1] + [8, 9, 4, 2] + [1] * 8
    (found,) = aftermaths([Event("flush", 4 * SECOND)], windows(waits, queues={4: 20, 5: 10}))
    assert (found["usual_latency"], found["worst"]["start"]) == (1, 5)
    assert (found["recovered"], found["origin_recovered"]) == (8, 6)


def test_a_lull_before_a_collapse_is_no_recovery():
    waits = [1] * 4 + [5] + [1] * 6 + [30] * 5
    (found,) = aftermaths([Event("flush", 4 * SECOND)], windows(waits, dict.fromkeys(range(11, 16), 9)))
    assert (found["failed"], found["recovered"], found["origin_recovered"]) == (45, None, None)


def test_an_outage_is_not_over_because_it_fails_fast():
    events = [Event("outage", 4 * SECOND, 7 * SECOND), Event("flush", 14 * SECOND)]
    outage, flush = aftermaths(events, windows([1] * 4 + [0] * 3 + [1] * 7 + [3, 1], {4: 5, 5: 5, 6: 5}))
    assert (outage["failed"], outage["recovered"], flush["failed"], flush["recovered"]) == (15, 7, 0, 15)


def test_an_event_that_does_no_harm_is_over_at_once():
    assert aftermaths([Event("add", 4 * SECOND)], windows([1, 2] * 8))[0]["recovered"] == 4
