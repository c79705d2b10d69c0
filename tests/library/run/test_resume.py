"""Runs are taken from a resume file only if nothing that they depend on has changed."""

import sys
import threading
from pathlib import Path

import attrs
import pytest

import vacdh
from tests.library.run.bench_kit import package_source
from vacdh_core import Rules, Server
from vacdh_plugins import Fifo

SMALL = "-c 200 -l 1ms --bandwidth inf"


@pytest.fixture
def resume(cli, abacab):
    """The results, and the notice of how many runs were taken from the file."""

    def run(options):
        ended = cli("bench", abacab, SMALL, options, "--resume runs.jsonl --json -")
        assert ended.status == 0, ended.err
        taken = [int(notice.split()[1]) for notice in ended.json["notices"] if notice.startswith("Took")]
        return ended.json["results"], sum(taken)

    return run


def test_finished_runs_are_kept_with_their_times(resume):
    first, none = resume("-p fifo --bound")
    assert (none, resume("-p fifo --bound")) == (0, (first, 3))


def test_only_the_rest_is_run(resume):
    resume("-p lru")
    (fifo, _), taken = resume("-p fifo,lru")
    assert (taken, fifo["improvement"]) == (1, pytest.approx(-0.25))


def test_half_a_line_from_a_kill_runs_again(resume):
    resume("-p fifo")
    Path("runs.jsonl").write_bytes(Path("runs.jsonl").read_bytes()[:-40])
    assert [resume("-p fifo")[1] for _ in range(2)] == [1, 2]


@pytest.mark.parametrize(
    "change",
    [
        "--rate 5",
        "--bandwidth 1kB/s",
        "--warmup 1",
        "--seed 1",
        "--limit 4",
        "--ignore-size",
        "--clock trace",
        "--ttl 2s",
        "--server nginx",
        "--server ideal:coalesce=off",
        "--timeline 1s",
        "--latency-distribution constant:by-object=1",
    ],
)
def test_a_changed_option_is_a_new_run(resume, change):
    resume("-p lru")
    assert resume(f"-p lru {change}")[1] == 0


def test_a_server_whose_rules_were_edited_is_a_new_run(abacab, tmp_path):
    def hits(seconds):
        @attrs.define
        class Mine(Server):
            name = "mine"

            def rules(self):
                return Rules(ttl_ns=seconds * 10**9)

        options = {"policy": "lru", "capacity": 300, "latency": 0, "compile": False}
        return vacdh.bench(abacab, server=Mine, resume=tmp_path / "runs", **options)[0].hits

    assert [hits(60), hits(3), hits(60)] == [3, 1, 3]


def test_a_changed_parameter_is_a_new_run(resume):
    resume("-p va-cdh --baseline none")
    assert resume("-p va-cdh:omega=1.000001 --baseline none")[1] == 0


def test_a_changed_trace_of_the_same_length_is_a_new_run(resume, abacab):
    resume("-p lru")
    abacab.write_text(abacab.read_text().replace("5,b", "5,a"))
    (result,), taken = resume("-p lru")
    assert (taken, result["misses"]) == (0, 3)


@pytest.mark.parametrize(
    "body",
    [
        "def admit(self, cache, obj): return cache.size(obj) < LARGEST",
        "most: int = state(LARGEST)\n    def admit(self, cache, obj): return cache.size(obj) < self.most",
    ],
    ids=["in a hook", "in its state"],
)
def test_a_changed_constant_of_a_helper_is_a_new_run(resume, monkeypatch, body):
    imports = "from vacdh_core import state\nfrom tests.library.run.bench_kit import LARGEST"
    Path("mine.py").write_text(imports + package_source("mine", body))
    found = []
    for largest in (101, 101, 99):
        monkeypatch.setattr("tests.library.run.bench_kit.LARGEST", largest, raising=False)
        (result,), taken = resume("-p mine.py --baseline none --no-compile")
        found.append((taken, result["misses"]))
    assert found == [(0, 5), (1, 5), (0, 6)]


def test_another_file_is_never_written_to(cli, abacab):
    Path("notes.txt").write_text("precious")
    assert cli("bench", abacab, "--resume notes.txt").status == 2
    assert Path("notes.txt").read_text() == "precious"


HELPER = """
import types
class Gate:
    def __init__(self): self.largest = LARGEST
    def lets_in(self, size): return size < self.largest
GATE, SETTINGS = Gate(), types.SimpleNamespace(largest=LARGEST)
"""
ADMIT = "def admit(self, cache, obj):"


@pytest.mark.parametrize(
    ("imports", "body"),
    [
        ("from sibling import Gate", f"gate: Gate = state(Gate)\n    {ADMIT} return self.gate.lets_in(100)"),
        ("from sibling import GATE", f"{ADMIT} return GATE.lets_in(100)"),
        ("from sibling import SETTINGS", f"{ADMIT} return 100 < SETTINGS.largest"),
        ("import sibling", f"{ADMIT} return getattr(sibling, 'GATE').lets_in(100)"),
        ("", f"{ADMIT} import sibling; return sibling.GATE.lets_in(100)"),
        ("", f"{ADMIT} from between import GATE; return GATE.lets_in(100)"),
        ("import importlib", f"{ADMIT} return importlib.import_module('sibling').GATE.lets_in(100)"),
    ],
    ids=["class", "instance", "values", "by name", "late import", "through another", "computed import"],
)
def test_an_edit_to_a_sibling_module_is_a_new_run(resume, monkeypatch, imports, body):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("mine.py").write_text(f"from vacdh_core import state\n{imports}" + package_source("mine", body))
    Path("between.py").write_text("from sibling import GATE")
    found = []
    for largest in ("101", "101", "100"):
        Path("sibling.py").write_text(HELPER.replace("LARGEST", largest))
        (result,), taken = resume("-p mine.py --baseline none --no-compile")
        found.append((taken, result["misses"]))
        for name in ("sibling", "between"):  # As in a new process.
            sys.modules.pop(name, None)
    assert found == [(0, 5), (int("importlib" not in imports), 5), (0, 6)]


FORMAT = """
import attrs
from vacdh_core import Rows, TraceFormat, hookimpl

@attrs.define
class Letters(TraceFormat):
    name = "letters"
    priority = 9
    @classmethod
    def recognises(cls, head): return head.startswith(b"time")
    def read(self, source): yield Rows(list("IDS"))

@hookimpl
def vacdh_trace_formats(): return [Letters]
"""


@pytest.mark.parametrize("option", ["", "--format letters"])
def test_an_edit_to_a_format_is_a_new_run(resume, install, option):
    install("vacdh-letters", "")
    (module,), found = Path("site").glob("*.py"), []
    for ids in ("aab", "aab", "abc"):
        module.write_text(FORMAT.replace("IDS", ids))
        sys.modules.pop(module.stem, None)
        (result,), taken = resume(f"-p lru {option}")
        found.append((taken, result["misses"]))
    assert found == [(0, 2), (1, 2), (0, 3)]


def test_a_file_that_a_parameter_names_counts(resume):
    Path("mine.py").write_text(package_source("mine", "model: str = parameter('model.txt')"))
    taken = []
    for content in "aab":
        Path("model.txt").write_text(content)
        taken.append(resume("-p mine.py --baseline none --no-compile")[1])
    assert taken == [0, 1, 0]


def test_what_cannot_be_compared_is_run_again(abacab, tmp_path):
    lock = threading.Lock()

    @attrs.define
    class Locking(Fifo):
        name = "locking"

        def admit(self, cache, obj):
            return not lock.locked()

    for _ in range(2):
        results = vacdh.bench(abacab, policy=Locking, compile=False, resume=tmp_path / "runs")
    assert "Took 1 of 2 runs" in " ".join(results.notices)
