"""Times whole processes, ours beside the peer's."""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import attrs

HERE = Path(__file__).parent
VACDH = [sys.executable, "-m", "vacdh"]
SECONDS = float(os.environ.get("VACDH_BENCHMARK_SECONDS", "3"))
MOST_ROUNDS = 9

REQUESTS, CAPACITY = 20_000_000, 2_000_000_000
WORKLOAD = f"--requests {REQUESTS} --zipf 0.9 --min-size 1 --max-size 40000 --rate 100000".split()
WITH_FETCHES = ["-l", "30ms"]  # A third of 100,000 requests a second miss, so about 1,000 are under way.

# A child's peak memory starts at its parent's, so the parent must be small.
STOPWATCH = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{status}", time.perf_counter() - start, usage.ru_maxrss, file=sys.stderr)
"""


@attrs.frozen
class Measured:
    seconds: float
    megabytes: float
    output: str

    @property
    def result(self):
        return json.loads(self.output)["results"][0]

    @property
    def miss_ratio(self):
        return self.result["miss_ratio"] if self.output.startswith("{") else float(self.output.split()[-1])


def measure(command, **options):
    words = [sys.executable, "-S", "-c", STOPWATCH, *map(str, command)]
    ended = subprocess.run(words, capture_output=True, text=True, check=True, **options)
    status, seconds, peak = map(float, ended.stderr.split()[-3:])
    assert status == 0, ended.stderr
    return Measured(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, ended.stdout)


def generate(path, objects):
    measure([*VACDH, "generate", path, *WORKLOAD, "--objects", objects])
    return path


def convert(source, target, *options):
    measure([*VACDH, "convert", source, target, *options])
    return target


def ours(trace, policy, capacity, *options):
    settings = options if "-l" in options else ["-l", "0", "--bandwidth", "inf", *options]
    return [*VACDH, "bench", trace, "-p", policy, "-c", capacity, *settings, "--baseline=none", "--json=-"]


def on_one_core(command):
    return ["taskset", "--cpu-list", min(os.sched_getaffinity(0)), *command]


def peer(trace, policy, capacity):
    return [sys.executable, HERE / "peer.py", trace, policy, capacity]


def both_ways(command):
    return command, on_one_core(command)


def race(benchmark, *commands, seconds=SECONDS):
    """Each command's median. They take turns, and each is repeated until it has had its `seconds`."""
    for command in commands:
        if command[: len(VACDH)] == VACDH:
            measure([*command, "--limit", "100000"])  # Fills the compile cache.
    runs = [[] for _ in commands]

    def take_turns():
        for _ in range(MOST_ROUNDS):
            for command, own in zip(commands, runs, strict=True):
                if not own or sum(run.seconds for run in own) < seconds:
                    own.append(measure(command))

    benchmark.pedantic(take_turns, rounds=1)
    return [attrs.evolve(own[0], seconds=statistics.median(run.seconds for run in own)) for own in runs]


def slowdown(first, second):
    return f"{first.seconds:.2f} s against {second.seconds:.2f} s", f"{first.seconds / second.seconds:.2f}"


def memory(first, second):
    both = f"{first.megabytes:.0f} MB against {second.megabytes:.0f} MB"
    return both, f"{first.megabytes / second.megabytes:.2f}"


def beside(ours_on_all, ours_on_one, theirs, theirs_on_one=None):
    """The cells of a row: both times, and how many times as fast ours is on all cores and on one."""
    return (
        f"{ours_on_all.seconds:.2f} s against {theirs.seconds:.2f} s",
        f"{theirs.seconds / ours_on_all.seconds:.2f}",
        f"{(theirs_on_one or theirs).seconds / ours_on_one.seconds:.2f}",
    )
