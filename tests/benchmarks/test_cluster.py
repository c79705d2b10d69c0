"""A sweep of systems on Dask workers that have a network each, as on separate machines. Needs root."""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import time

import pytest

from tests.benchmarks.performance.processes import VACDH, measure
from tests.library.run.bench_kit import without_times

SCHEDULER_HOST, WORKER_HOSTS = "10.0.0.1", ["10.0.0.2", "10.0.0.3"]
SCHEDULER = f"tcp://{SCHEDULER_HOST}:8786"
DASK = [sys.executable, "-m", "dask"]
SWEEP = shlex.split(
    "bench synthetic:requests=200000:objects=20000 -p lru -c 1%,2%,5% --server nginx:nodes=2,8 --ttl 10s "
    "--shield none,varnish --origin workers=50,200 --json=-"
)
PATIENCE = 300


def ip(words):
    subprocess.run(["ip", *words.split()], check=True, capture_output=True)


@pytest.fixture
def inside():
    """The start of a command that runs on a host. A bridge joins the hosts, and no route leads out."""
    pytest.importorskip("distributed")
    if not shutil.which("ip"):
        pytest.skip("needs iproute2")
    spaces = {host: f"vacdh-{os.getpid()}-{host}" for host in (SCHEDULER_HOST, *WORKER_HOSTS)}
    hub = spaces[SCHEDULER_HOST]
    with contextlib.ExitStack() as undo:
        for number, (host, space) in enumerate(spaces.items()):
            try:
                ip(f"netns add {space}")
            except subprocess.CalledProcessError:
                pytest.skip("needs the right to make network namespaces")
            undo.callback(ip, f"netns delete {space}")
            if space == hub:
                ip(f"-n {hub} link add wire type bridge")
            else:
                ip(f"-n {hub} link add port{number} type veth peer name wire netns {space}")
                ip(f"-n {hub} link set port{number} master wire up")
            ip(f"-n {space} address add {host}/24 dev wire")
            ip(f"-n {space} link set wire up")
            ip(f"-n {space} link set lo up")
        yield lambda host: ["ip", "netns", "exec", spaces[host]]


def wait_for(is_done):
    deadline = time.monotonic() + PATIENCE
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_worker_killed_midway_changes_no_result(inside, tmp_path):
    expected = json.loads(measure([*VACDH, *SWEEP]).output)["results"]
    log, resume = tmp_path / "scheduler.log", tmp_path / "resume.jsonl"
    with contextlib.ExitStack() as running:

        def start(host, *command, **streams):
            process = running.enter_context(subprocess.Popen([*inside(host), *command], **streams))
            running.callback(process.kill)
            return process

        def finished_runs():
            return resume.read_text().count('"total_latency"') if resume.exists() else 0

        on_its_host = ["--host", SCHEDULER_HOST, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        start(SCHEDULER_HOST, *DASK, "scheduler", *on_its_host, stderr=running.enter_context(log.open("w")))
        options = ["--nthreads=1", "--no-nanny", "--no-dashboard", f"--local-directory={tmp_path}"]
        workers = [start(host, *DASK, "worker", SCHEDULER, "--host", host, *options) for host in WORKER_HOSTS]
        wait_for(lambda: all(f"compute stream, tcp://{host}" in log.read_text() for host in WORKER_HOSTS))

        command = [*VACDH, *SWEEP, "--cluster", SCHEDULER, "--resume", resume]
        sweep = start(SCHEDULER_HOST, *command, stdout=subprocess.PIPE)
        wait_for(lambda: finished_runs() >= len(expected) // 4 or sweep.poll() is not None)
        workers[0].kill()
        assert 0 < finished_runs() < len(expected) - len(workers)
        output, _ = sweep.communicate(timeout=PATIENCE)
    assert (sweep.returncode, len(expected)) == (0, 24)
    assert without_times(json.loads(output)["results"]) == without_times(expected)
