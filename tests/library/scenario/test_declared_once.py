"""A copy of the library gains an axis and a metric, each in one place, and they turn up everywhere."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vacdh
from vacdh._traces.options import TRACE_OPTIONS, TraceKeywords

AXIS = """
    nap: Annotated[
        Duration | None,
        Axis("How long to nap.", "LIST", panel=COMPARED, parse=each(Latency.parse), title="Nap"),
    ]
"""
METRIC = """
    twice: int | None = figure(
        COUNT, "doubled misses", name="twice", column="Twice", from_totals=lambda t: 2 * t.misses
    )
"""
PROGRAM = """
import contextlib, inspect, io, json, shlex, vacdh
from vacdh_cli import _process, app

def printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert _process.run(app, shlex.split(command)) == 0
    return " ".join(out.getvalue().split())

common = dict(policy="lru", capacity=200, compile=False, resume="runs.jsonl")
vacdh.bench("t.csv", nap="1s", **common)
results = vacdh.bench("t.csv", nap=["1s", "2s"], **common)
seen = {
    "notices": results.notices,
    "command": results.command,
    "filtered": [each.arguments["nap"] for each in results.filter(nap="2000ms")],
    "keyword": "nap" in inspect.signature(vacdh.size).parameters and "to nap." in vacdh.bench.__doc__,
    "help": printed("bench --help") + printed("size --help"),
    "table": printed(
        "bench t.csv -p fifo -c 200 --nap 1s,2s --seed 0,1 --metric twice --timeline 3s --no-compile "
        "--json r.json --csv r.csv --plot r.svg"
    ),
    "size": vacdh.size("t.csv", target="twice=6", policy="lru", nap="1s", compile=False)[0].capacity,
}
open("seen.json", "w").write(json.dumps(seen))
"""


def insert(path, before, text):
    source = path.read_text()
    assert source.count(before) == 1
    path.write_text(source.replace(before, text + before))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copy")
    shutil.copytree(Path(vacdh.__file__).parent, folder / "vacdh")
    insert(folder / "vacdh/_scenario/axes.py", "    bandwidth: Annotated[", AXIS)
    insert(folder / "vacdh/_results/records.py", "    size_changes: int", METRIC)
    (folder / "t.csv").write_text(
        "time,id,size\n" + "".join(f"{t},{id},100\n" for t, id in enumerate("abacab"))
    )
    subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=folder, env=os.environ | {"COLUMNS": "120"}, check=True
    )
    return folder


def test_an_axis_is_declared_once(folder):
    seen, document = (json.loads((folder / name).read_text()) for name in ("seen.json", "r.json"))
    assert seen["keyword"]
    assert "--nap LIST How long to nap." in seen["help"]
    assert "--nap 1s,2s" in seen["command"]
    assert "Took 1 of 2 runs from runs.jsonl." in seen["notices"]
    assert seen["filtered"] == ["2s"]
    assert "by nap" in seen["table"]
    assert "Policy 1s 2s" in seen["table"]
    assert [(mean["nap"], mean["label"], mean["seeds"]) for mean in document["means"]] == [
        (nap, label, [0, 1]) for nap in ("1s", "2s") for label in ("fifo", "lru")
    ]
    assert {row["nap"] for row in csv.DictReader((folder / "r.csv").read_text().splitlines())} == {"1s", "2s"}


def test_a_metric_is_declared_once(folder):
    seen, document = (json.loads((folder / name).read_text()) for name in ("seen.json", "r.json"))
    # In 200 bytes FIFO misses a, b, then c, a, b. Only with all three objects are there three misses.
    fifo = document["results"][0]
    assert (fifo["twice"], [window["twice"] for window in fifo["timeline"]]) == (10, [4, 6])
    assert seen["size"] == 300
    assert "doubled misses" in seen["table"].lower()
    assert "doubled misses" in (folder / "r.svg").read_text().lower()
    assert "twice" in seen["help"]


def test_type_checkers_know_every_option_of_a_trace():
    assert list(TraceKeywords.__annotations__) == [option.name for option in TRACE_OPTIONS]
