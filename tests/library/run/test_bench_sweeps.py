"""Many runs in one command: their combinations, seeds and threads."""

import itertools
import os
import statistics
import subprocess
import threading

import pytest

import vacdh
from tests.library.run.bench_kit import VACDH, without_times
from vacdh._run.cores import machine
from vacdh._run.replay import Replayer
from vacdh._traces.steps import selection


def test_every_combination_runs_once(bench, abacab):
    results = bench(
        abacab, "-p VACDH:omega=0,1:window=5,9,fifo -p lru,va_cdh:omega=1.0:window=9 -c 1kB,1000,2kB"
    )
    labels = ["va-cdh:omega=0:window=5", "va-cdh:omega=0:window=9", "va-cdh:window=5", "va-cdh:window=9"]
    expected = list(itertools.product([1000, 2000], [*labels, "fifo", "lru"]))
    assert [(result["capacity"], result["label"]) for result in results] == expected
    assert results[0]["parameters"] == {"omega": 0, "window": 5, "refresh": "sliding"}


def test_several_servers_run_only_their_own_policies_unless_others_are_named(cli, abacab):
    document = cli("bench", abacab, "--server nginx:lock=off,on,varnish -c 200 --no-compile --json -").json
    assert [result["policy"] for result in document["results"]] == ["lru", "lru", "varnish-lru"]
    assert "--policy" not in document["command"]
    assert "name them with -p" in document["notices"][0]


@pytest.mark.parametrize(("options", "passes"), [("", 1), ("--sample 99%", 3)])
def test_a_trace_is_parsed_once_unless_the_seed_shapes_it(bench, abacab, monkeypatch, options, passes):
    opened, real = [], selection.open_source
    monkeypatch.setattr(selection, "open_source", lambda *given: opened.append(given) or real(*given))
    assert len(bench(abacab, "-p lru,fifo -c 50%,200 -l 0,1s --seed 0-2", options)) == 24
    assert len(opened) == passes


@pytest.mark.parametrize("workload", ["synthetic", "youtube/youtube.parsed.061807.24.dat"])
def test_a_seed_gives_one_result_alone_or_in_a_sweep_on_any_number_of_jobs(bench, request, workload):
    trace = workload if workload == "synthetic" else request.getfixturevalue("traces") / workload
    options = trace, "--limit 3000 -p fifo -c 5%"
    swept = without_times(bench(*options, "--seed 3,4 -j 3"))
    assert swept == without_times(bench(*options, "--seed 3,4 -j 1"))
    assert swept[1::2] == without_times(bench(*options, "--seed 4"))
    assert swept[0]["total_latency"] != swept[1]["total_latency"]


def test_seeds_give_a_mean_and_a_t_interval(cli):
    document = cli("bench --limit 3000 -p fifo --seed 0-4 --json -").json
    gains = [result["improvement"] for result in document["results"] if result["policy"] == "fifo"]
    mean = document["means"][0]
    assert (mean["label"], mean["seeds"]) == ("fifo", [0, 1, 2, 3, 4])
    assert mean["improvement"] == pytest.approx(sum(gains) / 5)
    # Tables of Student's t give 2.776 for four degrees of freedom.
    assert mean["improvement_margin"] == pytest.approx(2.776 * statistics.stdev(gains) / 5**0.5, rel=1e-3)


@pytest.mark.parametrize(("memory", "at_once"), [(10**12, 3), (10**6, 1)])
def test_runs_go_together_as_far_as_jobs_and_memory_allow(abacab, monkeypatch, memory, at_once):
    together, running, counts, real = threading.Barrier(at_once, timeout=30), set(), [], Replayer.__call__

    def counting(replay, run, reading):
        running.add(run)
        counts.append(len(running))
        together.wait()
        outcome = real(replay, run, reading)
        running.remove(run)
        return outcome

    monkeypatch.setattr(Replayer, "__call__", counting)
    monkeypatch.setattr(machine, "available_memory", lambda: memory)
    results = vacdh.bench(abacab, policy="lru", seed=range(6), jobs=3)
    assert (len(results), max(counts)) == (6, at_once)
    assert any("Memory was short" in notice for notice in results.notices) == (at_once == 1)


def test_policies_are_compiled_side_by_side_once(tmp_path):
    def compilations():
        command = [*VACDH, "bench", "-p", "fifo,clock", "-c", "200MB,300MB", "--limit", "100", "-j", "2"]
        cold = os.environ | {"VACDH_CACHE_DIR": str(tmp_path / "code")}
        said = subprocess.run(command, env=cold, check=True, capture_output=True, text=True).stderr
        return sorted(line.partition(",")[0] for line in said.splitlines() if line.startswith("Compiling"))

    assert compilations() == ["Compiling clock", "Compiling fifo", "Compiling lru"]
    assert compilations() == []
