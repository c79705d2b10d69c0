"""Programs written against release 1 keep working, and the files that it wrote keep opening."""

import json
import shutil
from pathlib import Path

import pytest

import vacdh
from tests.compatibility.release_1 import plugins, program
from vacdh._plugins import load_registry
from vacdh._run.resuming.resume import ResumeFile

STORED = Path(program.__file__).with_name("stored")
FOUND = json.loads((STORED / "found.json").read_text())
RESULTS = json.loads((STORED / "results.json").read_text())
OF_THE_DAY = ("read_time", "compile_time", "replay_time", "package", "version", "notices")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_far_as(old, new):
    """What `new` has under the keys of `old`. A later release may add keys."""
    if isinstance(old, dict):
        return {key: as_far_as(value, new[key]) for key, value in old.items()}
    if isinstance(old, list):
        return [as_far_as(*pair) for pair in zip(old, new, strict=True)]
    return new


def lasting(value):
    if isinstance(value, dict):
        return {key: lasting(each) for key, each in value.items() if key not in OF_THE_DAY}
    return list(map(lasting, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("part", program.PARTS)
def test_a_program_finds_what_it_found(part):
    found = FOUND[part.__name__]
    assert as_far_as(found, part()) == found


def test_a_package_of_plugins_works_from_the_command_line(bench, install):
    install("vacdh-old", Path(plugins.__file__).read_text())
    program.own_formats()
    (result,) = bench("pairs -p ordered -c 2000 --baseline none --no-compile")
    assert (result["format"], result["misses"]) == ("pairs", FOUND["own_formats"][0][1]["misses"])


def test_a_policy_keeps_the_contract():
    vacdh.check_policy(plugins.Ordered).assert_passed(compiled=False)


@pytest.mark.parametrize("name", [*program.CONVERTED, "recording.csv.zst"])
def test_a_stored_trace_replays_as_it_did(name):
    assert program.replayed(STORED / name) == FOUND[name]


def test_a_result_file_opens_whole(cli):
    assert as_far_as(RESULTS, vacdh.load_results(STORED / "results.json").to_dict()) == RESULTS
    ended = cli("report", STORED / "results.json", "--html page.html")
    assert ended.status == 0, ended.err
    assert "fifo" in ended.out
    assert "fifo" in Path("page.html").read_text()


def test_a_result_file_still_says_how_to_repeat_it(cli):
    program.write_shop()
    old = lasting(RESULTS)
    assert as_far_as(old, cli(RESULTS["command"].removeprefix("vacdh "), "--json -").json) == old
    first = old["results"][0]
    assert vacdh.bench(**first["arguments"])[0].total_latency == first["total_latency"]


def test_a_resume_file_opens_whole_and_goes_on():
    before = Path(shutil.copy(STORED / "runs.jsonl", ".")).read_bytes()
    kept = ResumeFile("runs.jsonl", load_registry()).kept.values()
    assert len(kept) == before.count(b"\n") == 12
    assert sorted(each.result.misses for each in kept if each.result) == sorted(
        result["misses"] for result in RESULTS["results"]
    )
    first, second = (
        vacdh.bench(program.write_shop(), resume="runs.jsonl", **program.SWEEP) for _ in range(2)
    )
    old = lasting(RESULTS["results"])
    assert as_far_as(old, first.to_dict()["results"]) == old
    # Their code is not today's, so the old runs stay in the file and are not taken.
    assert not any(notice.startswith("Took") for notice in first.notices)
    assert any(notice.startswith("Took 12 of 12 runs") for notice in second.notices)
    assert Path("runs.jsonl").read_bytes().startswith(before)
