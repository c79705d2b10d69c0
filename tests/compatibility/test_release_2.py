"""Programs written against release 2 keep working, and the files that it wrote keep opening."""

import json
import shutil
from pathlib import Path

import pytest

import vacdh
from tests.compatibility.release_2 import program
from tests.compatibility.test_release_1 import as_far_as, lasting
from vacdh._plugins import load_registry
from vacdh._run.resuming.resume import ResumeFile

STORED = Path(program.__file__).with_name("stored")
FOUND, RESULTS, SIZES = (
    json.loads((STORED / f"{name}.json").read_text()) for name in ("found", "results", "sizes")
)

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.


@pytest.mark.parametrize("name", program.TRACES)
def test_a_stored_trace_replays_as_it_did(name):
    assert program.figures(STORED / name) == FOUND[name]


def test_a_server_of_its_own_keeps_its_parameters():
    assert program.on_its_own_server() == FOUND["server"]


def test_a_result_file_opens_whole_and_says_how_to_repeat_it(cli):
    assert as_far_as(RESULTS, vacdh.load_results(STORED / "results.json").to_dict()) == RESULTS
    assert cli("report", STORED / "results.json", "--html page.html").status == 0
    program.write_store()
    old = lasting(RESULTS["results"])
    assert as_far_as(old, cli(RESULTS["command"].removeprefix("vacdh "), "--json -").json["results"]) == old


def test_sizes_are_found_and_shown_again(cli):
    old = lasting(SIZES["results"])
    assert as_far_as(old, program.sizings().to_dict()["results"]) == old
    assert "Least capacity" in cli("report", STORED / "sizes.json").out


def test_a_resume_file_opens_whole():
    kept = ResumeFile(shutil.copy(STORED / "runs.jsonl", "."), load_registry()).kept.values()
    assert sorted(each.result.fetches for each in kept) == sorted(
        each["fetches"] for each in RESULTS["results"]
    )
