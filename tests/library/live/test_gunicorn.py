"""The tutorial's web service, under gunicorn on loopback."""

import contextlib
import http.client
import json
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import zstandard

from tests.library.live.live_kit import PATIENCE, wait_until
from tests.library.live.test_recording import rows_of

pytest.importorskip("fastapi"), pytest.importorskip("uvicorn_worker")

TUTORIAL = Path(__file__).parents[3] / "docs/tutorials/live-cache.md"
STATS = """
@app.get("/stats")
async def stats():
    return {"pid": __import__("os").getpid(), "hits": cache.stats().hits, "wait": cache.stats().total_latency}
"""
START_UP = 20 * PATIENCE
"""The policy may have to be compiled."""


def command_of(program):
    (line,) = re.findall(rf"```sh\n(?:.*\n)??({program} .*)", TUTORIAL.read_text(encoding="utf-8"))
    return [sys.executable, "-m", *line.split()]


@pytest.fixture
def service(tmp_path):
    """Gunicorn's master process, and its port."""
    (application,) = re.findall(r"```py\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "shop.py").write_text(application + STATS)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = [f"--bind=fd://{listener.fileno()}", "--keep-alive=600", "--no-control-socket"]
        master = psutil.Popen(command_of("gunicorn") + options, cwd=tmp_path, pass_fds=[listener.fileno()])
        port = listener.getsockname()[1]
    yield master, port
    with contextlib.suppress(psutil.NoSuchProcess):
        for process in [master, *master.children()]:
            process.kill()
    master.wait()


class Worker:
    """A connection that stays with the worker that accepted it."""

    def __init__(self, port):
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=START_UP)
        self.process = psutil.Process(self.ask("GET", "/stats")["pid"])

    def ask(self, method, path):
        self._connection.request(method, path)
        return json.load(self._connection.getresponse())

    def serve(self, items):
        """Ask for each item twice, invalidate one and ask for it again. Return the statistics."""
        for item in 2 * [*range(items)]:
            assert self.ask("GET", f"/prices/{item}") == {"cents": 100 + item}
        assert self.ask("DELETE", "/prices/0") is True
        self.ask("GET", "/prices/0")
        with contextlib.closing(self._connection):
            return self.ask("GET", "/stats")


def count_rows(folder):
    with contextlib.suppress(ValueError, zstandard.ZstdError):  # A file may be half written.
        return sum(len(rows_of(path)) for path in folder.iterdir())


@pytest.mark.slow
def test_bench_reads_what_a_killed_and_a_stopped_worker_recorded(service, tmp_path):
    master, port = service
    killed = Worker(port)
    killed.process.suspend()  # So that the other accepts the next connection.
    stopped = Worker(port)
    killed.process.resume()

    served = [killed.serve(3)]
    wait_until(lambda: count_rows(tmp_path / "traces") == 8)
    killed.process.send_signal(signal.SIGKILL)
    served.append(stopped.serve(5))
    master.send_signal(signal.SIGTERM)
    master.wait(2 * PATIENCE)

    command = [word.replace(",ldd", "") for word in command_of("vacdh")] + ["--json", "results.json"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=START_UP)
    (result,) = json.loads((tmp_path / "results.json").read_text())["results"]
    assert (result["requests"], result["hits"], result["misses"]) == (7 + 11, 3 + 5, 4 + 6)
    assert [stats["hits"] for stats in served] == [3, 5]
    assert result["total_latency"] == pytest.approx(sum(stats["wait"] for stats in served), abs=1e-8)
