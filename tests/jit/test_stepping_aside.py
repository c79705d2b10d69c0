"""Whole runs in which compiled code must leave the work to Python, and the result must stay right."""

import functools
import json
import os
import random
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

import vacdh
from tests.library.authoring import faulty
from tests.support import lehmer_trace
from vacdh_core import compiled, state
from vacdh_core._driver import FetchLatency, Simulation
from vacdh_jit import environment
from vacdh_plugins import Fifo

ROOT = Path(__file__).parents[2]
SETTINGS, LARGEST, size = {"largest": 100}, 100, 0


@attrs.define
class Tripling(Fifo):
    """Its number outgrows 64 bits at the 40th fetch, and is never negative, so this is FIFO."""

    name = "tripling"
    number: int = state(1)

    def admit(self, cache, obj):
        self.number = self.number * 3
        return self.number > 0


TRIPLING = f"{__file__}:tripling"
# Three objects in turn, with room for two: FIFO never hits, unless it stops admitting.
CYCLE = "time,id,size\n" + "".join(f"{time},{time % 3},1\n" for time in range(90))


@pytest.mark.parametrize("options", ["", "--outcomes out.csv"])
def test_a_run_starts_again_in_python_and_names_the_line(cli, options):
    Path("cycle.csv").write_text(CYCLE)
    ended = cli("bench cycle.csv -c 2 --baseline none --json - -p", Path(TRIPLING), options)
    (result,) = ended.json["results"]
    assert (result["misses"], result["compiled"]) == (90, False)
    assert any("(self.number = self.number * 3): a whole number outgrew" in n for n in ended.json["notices"])
    if options:
        assert len(Path("out.csv").read_text().splitlines()) == 1 + 90


@pytest.mark.slow
def test_a_run_in_a_system_starts_again_too(cli):
    Path("cycle.csv").write_text(CYCLE)
    ended = cli("bench cycle.csv -c 2 --shield ideal --baseline none --json - -p", Path(TRIPLING))
    assert [(each["misses"], each["compiled"]) for each in ended.json["results"]] == [(90, False)]


def run_python(*arguments, text="", **variables):
    command, environment = [sys.executable, *arguments], os.environ | variables
    ended = subprocess.run(command, input=text, capture_output=True, text=True, cwd=ROOT, env=environment)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended


@pytest.mark.slow
def test_standard_input_is_kept_for_the_new_start():
    options = ["-m", "vacdh", "bench", "-", "-c", "2", "--baseline", "none", "--json", "-", "-p"]
    assert json.loads(run_python(*options, TRIPLING, text=CYCLE).stdout)["results"][0]["misses"] == 90


def test_verify_fails_on_a_difference(cli, abacab):
    command = "bench", abacab, "-c 200 --baseline none --verify -p"
    assert cli(*command, "fifo").status == 0
    ended = cli(*command, Path(f"{faulty.__file__}:miscompiled"))
    assert ended.status == 1
    assert "in plain Python" in " ".join((ended.out + ended.err).split())


@attrs.define
class Limited(Fifo):
    name = "limited"
    MOST = 100
    change: object = None

    def maintain(self, cache):
        if cache.requests:
            self.change()
        return 5000

    def admit(self, cache, obj):
        return cache.size(obj) <= min(SETTINGS["largest"], LARGEST, self.MOST)


@attrs.define
class Heir(Limited):
    name = "heir"


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda patch: patch.setitem(SETTINGS, "largest", 30), "SETTINGS"),
        (lambda patch: patch.setitem(globals(), "LARGEST", 30), "LARGEST"),
        (lambda patch: patch.setattr(Limited, "MOST", 30), "MOST"),
        (lambda patch: patch.setattr(Heir, "MOST", 30), "MOST"),
        (lambda patch: patch.setitem(globals(), "min", lambda *limits: 30), "min"),
        (lambda patch: patch.setitem(globals(), "size", 30), None),  # The hook knows `size` as a method.
    ],
)
def test_a_global_or_class_attribute_that_changes_is_seen(change, name):
    runs = []
    for compile in True, False:
        with pytest.MonkeyPatch.context() as patch:
            runs.append(Simulation(Heir(), 5000, FetchLatency(0), compile=compile))
            runs[-1].engine.policy.change = functools.partial(change, patch)
            runs[-1].feed(lehmer_trace())
    assert runs[0].totals().misses == runs[1].totals().misses
    assert runs[0].compiled == (name is None)
    assert name is None or runs[0].fallback_reason.startswith(f"{name} has changed during the run")


def test_a_compiled_function_sees_a_global_change_between_calls(monkeypatch):
    largest = compiled(lambda: SETTINGS["largest"])
    assert largest() == 100
    monkeypatch.setitem(SETTINGS, "largest", 100.0)
    assert repr(largest()) == "100.0"


def test_new_keyword_defaults_and_a_new_shape_are_seen_too():
    def rows(*, extra=0):
        return table.shape[0] + extra

    table, fast = np.ones((2, 2)), compiled(lambda: rows())
    assert fast() == 2
    rows.__kwdefaults__ = {"extra": 10}
    assert fast() == 12
    table.resize((4, 1), refcheck=False)
    assert fast() == 14


@pytest.mark.parametrize(
    "draw", [functools.lru_cache(0)(lambda: random.random()), lambda: np.random.random()]
)
def test_the_seed_covers_draws_that_the_compiler_cannot_see(draw):
    @attrs.define
    class Tossing(Fifo):
        def admit(self, cache, obj):
            return draw() < 0.5

    def outcomes(seed):
        simulation, trace = Simulation(Tossing(), 5000, FetchLatency(0), seed=seed), lehmer_trace(length=1000)
        return [*simulation.feed(trace[:500]), *simulation.feed(trace[500:])]

    before = random.getstate(), np.random.get_state()[1].tolist()
    assert outcomes(1) == outcomes(1) != outcomes(2)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before


DENIED = """
import ctypes, sys
if ctypes.CDLL(None).prctl(65, ctypes.c_ulong(1), *[ctypes.c_ulong(0)] * 3):  # PR_SET_MDWE
    print("cannot deny")
    sys.exit()
import vacdh
print(vacdh.bench(sys.argv[1], policy="fifo", capacity=200, baseline=None)[0].misses)
print(vacdh.stats(sys.argv[1]).requests)
print(vacdh.Cache(10).get(-3, abs))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other means")
def test_all_runs_in_python_where_memory_may_not_be_executable(abacab):
    ended = run_python("-c", DENIED, str(abacab))
    if "cannot deny" in ended.stdout:
        pytest.skip("this kernel cannot deny executable memory")
    assert ended.stdout.split() == ["5", "6", "3"]
    assert ended.stderr.count("Everything runs in Python, and slowly: this process may not make memory") == 1


def test_an_unknown_python_is_not_compiled(monkeypatch, abacab):
    monkeypatch.setattr(environment, "_NEWEST", (3, 10))
    monkeypatch.setattr(environment, "_what_is_missing", environment._what_is_missing.__wrapped__)
    with pytest.warns(UserWarning, match="does not know this Python") as caught:
        results = vacdh.bench(abacab, policy="fifo", capacity=200)
    assert ([(each.misses, each.compiled) for each in results], len(caught)) == ([(5, False), (4, False)], 1)
