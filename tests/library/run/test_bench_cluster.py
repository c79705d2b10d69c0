"""Sweeps on a real Dask scheduler and worker processes, all on loopback."""

import contextlib
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import attrs
import numpy as np
import psutil
import pytest

import vacdh
from tests.library.run.bench_kit import POLICIES, package_source, without_times
from vacdh._run.dask import cluster, worker
from vacdh._scenario.policies import PolicySpec
from vacdh_core import parameter
from vacdh_plugins._classic.fifo import Fifo

distributed = pytest.importorskip("distributed")


def on_loopback(workers, folder):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=folder,
    )


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        on_loopback(2, tmp_path_factory.mktemp("dask")) as workers,
        distributed.Client(workers, set_as_default=False) as connected,
    ):
        yield connected


def figures(results):
    return without_times(results.to_dict()["results"])


def test_the_command_gives_the_local_results(bench, client, abacab):
    sweep = "abacab.csv synthetic:requests=3000 -p va-cdh:omega=0,1,belady -c 70% --seed 1,2 --bound"
    assert without_times(bench(sweep, "--cluster", client.scheduler.address)) == without_times(bench(sweep))


def test_arrays_and_a_class_from_a_notebook_travel(client):
    @attrs.define
    class Choosy(Fifo):
        name = "choosy"
        every: int = parameter(2)

        def admit(self, cache, obj):
            return super().admit(cache, obj) and obj % self.every == 0

    trace = {"id": np.random.default_rng(1).zipf(1.3, 2000)}
    sweep = {"policy": Choosy(every=3), "capacity": 20, "compile": False}
    assert figures(vacdh.bench(trace, cluster=client, **sweep)) == figures(vacdh.bench(trace, **sweep))
    assert not any(client.run(lambda: len(worker._held)).values()), "a spool outlived its sweep"


def test_a_worker_that_lacks_the_file_is_named(cli, client):
    ended = cli("bench absent.csv -p lru --cluster", client.scheduler.address)
    assert ended.status == 2
    assert "absent.csv" in ended.err
    assert any(address in ended.err for address in client.nthreads())


def test_a_worker_that_lacks_the_plugin_is_named(cli, client, install, abacab):
    install("vacdh-outsider", package_source("outsider"))
    ended = cli("bench", abacab, "-p outsider --json - --cluster", client.scheduler.address)
    assert (ended.status, [result["policy"] for result in ended.json["results"]]) == (1, ["lru"])
    assert "lacks the policy 'outsider'" in ended.err
    assert any(address in ended.err for address in client.nthreads())


def test_a_worker_with_other_source_for_a_policy_is_named(cli, client, abacab, monkeypatch):
    monkeypatch.setattr(PolicySpec, "source_digest", lambda _: "edited here")
    ended = cli("bench", abacab, "-p lru --cluster", client.scheduler.address)
    assert (ended.status, ended.out) == (1, "")
    assert "its source of 'lru' differs" in ended.err


def test_workers_that_hold_different_files_are_not_compared(cli, client, abacab, monkeypatch):
    longer = abacab.with_name("longer.csv")
    longer.write_text(abacab.read_text() + "6,d,100\n")
    real = worker.perform

    def on_another_disk(sent_run, spec):
        if sent_run.policy.name == "fifo":
            sent_run, spec = attrs.evolve(sent_run, sweep="other"), attrs.evolve(spec, sources=(longer,))
        return real(sent_run, spec)

    monkeypatch.setattr(cluster, "worker", SimpleNamespace(**vars(worker) | {"perform": on_another_disk}))
    ended = cli("bench", abacab, "-p fifo --no-compile --json - --cluster", client.scheduler.address)
    assert (ended.status, len(ended.json["results"])) == (2, 1)
    assert "copies of" in ended.err


def test_a_scheduler_that_does_not_answer_is_named(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with contextlib.closing(socket.socket()) as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        ended = cli("bench -p lru --cluster", address)
    assert ended.status == 2
    assert f"No Dask scheduler answers at {address}" in ended.err


def test_a_lost_scheduler_is_one_message(cli, abacab, monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    with on_loopback(0, tmp_path) as doomed:
        collect = cluster.Cluster._collect
        monkeypatch.setattr(cluster.Cluster, "_collect", lambda *given: doomed.close() or collect(*given))
        ended = cli("bench", abacab, "-p lru --seed 0-19 --cluster", doomed.scheduler_address)
    (error,) = (line for line in ended.err.splitlines() if line.startswith("Error"))
    assert (ended.status, "scheduler was lost" in error, "19 other runs" in error) == (1, True, True)


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    policy = f"{POLICIES / 'misbehaving.py'}:gated:gate={tmp_path}"
    sweep = {"policy": policy, "capacity": "300MB,500MB", "limit": 2000, "compile": False}
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(vacdh.bench, cluster=client, **sweep)
        while len(waiting := list(tmp_path.glob("*.pid"))) < 2:  # Both workers are at work.
            assert not remote.done(), remote.result()
            time.sleep(0.02)
        psutil.Process(int(waiting[0].stem)).kill()
        (tmp_path / "open").touch()
        assert figures(remote.result(timeout=120)) == figures(vacdh.bench(**sweep))
