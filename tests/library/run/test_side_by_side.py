"""Work that overlaps: reading with replay, and policies in Python on several cores."""

import os
import threading

import numpy as np
import psutil
import pytest

import trace_formats
import vacdh
from tests.library.run.bench_kit import POLICIES, without_times
from vacdh._output import progress
from vacdh._run import reading
from vacdh._traces.requests import BATCH_SIZE
from vacdh_core._driver import Simulation


def test_policies_in_python_run_in_other_processes_and_fail_alone(cli, abacab):
    before, policy = set(psutil.Process().children()), f"-p {POLICIES / 'located.py'}:ending=well"
    (here, _), ended = (
        cli("bench", abacab, policy, "-c 200 -j 1 --no-compile --json -").json["results"],
        cli("bench", abacab, f"{policy},error,crash -c 200 -j 2 --no-compile --json -"),
    )
    there, _ = ended.json["results"]
    assert here["counters"].pop("process") == os.getpid() != there["counters"].pop("process")
    assert without_times([there]) == without_times([here])
    assert there["counters"] == {"requests_for_a": 3}
    error, crash = (failure["message"] for failure in ended.json["failures"])
    assert "ValueError: gave up" in error
    assert "located.py, line" in error
    assert "ended with status 7" in crash
    assert set(psutil.Process().children()) <= before


def long_trace(path, last_row=""):
    ids = np.random.default_rng(3).zipf(1.2, 3 * BATCH_SIZE) % 5000
    path.write_text("".join(f"{time + 10} {id} {id % 9 + 1}\n" for time, id in enumerate(ids)) + last_row)
    return path


@pytest.fixture
def reading_waits_for_replay(monkeypatch):
    """Reading goes no further than its first batch until that has been replayed."""
    fed, feed, note = threading.Event(), Simulation.feed, reading.Reading._note

    def noting(self, requests, share):
        assert requests <= 2 * BATCH_SIZE or fed.wait(60), "no run began while the trace was read"
        note(self, requests, share)

    monkeypatch.setattr(Simulation, "feed", lambda *given: fed.set() or feed(*given))
    monkeypatch.setattr(reading.Reading, "_note", noting)


@pytest.mark.parametrize("policies", ["lru", "lru,fifo"])
@pytest.mark.parametrize("last_row", ["", "0 1 2\n"], ids=["in order", "late row"])
def test_runs_that_follow_the_reading_give_the_same_results(bench, tmp_path, request, policies, last_row):
    sweep = long_trace(tmp_path / "t.tr", last_row), "-c 900 -l 30s -p", policies
    in_turn = without_times(bench(*sweep, "-j 1"))
    request.getfixturevalue("reading_waits_for_replay")
    assert without_times(bench(*sweep, "-j 2")) == in_turn


@pytest.mark.usefixtures("reading_waits_for_replay")
@pytest.mark.parametrize("policies", ["lru", "lru,fifo"])
def test_a_bad_last_row_leaves_no_result_of_the_runs_that_had_begun(cli, tmp_path, policies):
    ended = cli("bench", long_trace(tmp_path / "t.tr", "999999 1 x\n"), "-c 900 -j 2 -p", policies)
    assert (ended.status, ended.out) == (2, "")
    assert f"{3 * BATCH_SIZE + 1}" in ended.err.replace(",", "")


def test_reading_ahead_is_bounded_and_ends_with_its_reader():
    made, closed = [], threading.Event()

    def numbers():
        try:
            while True:
                made.append(len(made))
                yield made[-1]
        finally:
            closed.set()

    ahead = trace_formats.ahead(numbers(), 4)
    assert [next(ahead) for _ in range(10)] == list(range(10))
    ahead.close()
    assert closed.wait(30)
    assert len(made) <= 16


def test_a_slow_run_shows_its_requests_when_piped(cli, tmp_path, monkeypatch):
    assert "so far" not in cli("bench synthetic:requests=9 -p lru").err
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    assert "lru: 2,000 requests so far (100%)" in cli("bench synthetic:requests=2000 -p lru").err


def test_an_oversized_sweep_is_refused_before_a_policy_is_made(monkeypatch):
    monkeypatch.setattr(
        "vacdh._scenario.policies.selection._create", lambda *_: pytest.fail("a policy was made")
    )
    windows = ",".join(map(str, range(1, 301)))
    for sweep in ({"seed": "0-999"}, {"seed": "0-99999", "capacity": "1..1e9:1000"}):
        with pytest.raises(vacdh.UsageError, match="at most 100,000 runs"):
            vacdh.bench(policy=f"va-cdh:window={windows}", **sweep)
