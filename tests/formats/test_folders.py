"""Folders: copies count once, and small files are read together as they would be apart."""

import gzip
import json

import pytest

from tests.formats.packing import zipped
from tests.formats.reading import FORMATS, read
from trace_formats import _reading, open_trace
from vacdh_core import TraceError

LAYOUTS = {
    "access-log": ("", '10.0.0.1 - - [22/Dec/2026:03:13:01 +0000] "GET /{0} HTTP/1.1" 200 100 "-" "-"\n'),
    "w3c": ("#Version: 1.0\n#Fields: date time cs-uri-stem sc-bytes\n", "2026-12-22 03:13:01 /{0} 100\n"),
    "csv": ("timestamp,key,bytes\n", "1700000000,/{0},100\n"),
    "jsonl": ("", '{{"time":1700000000,"url":"/{0}","size":100}}\n'),
}


def log(numbers, layout="access-log"):
    header, line = LAYOUTS[layout]
    return (header + "".join(map(line.format, numbers))).encode()


def ids(numbers):
    return [f"/{number}" for number in numbers]


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    return folder


@pytest.mark.parametrize("name", ["access.log.bak", "access (1).log", "old/a.gz", "a"])
@pytest.mark.parametrize(("copied", "whole"), [(3, 3), (2, 3), (2, 4000), (3999, 4000)])
def test_a_copy_is_left_out_though_the_log_has_grown_since(tmp_path, name, copied, whole):
    trace = read(fill(tmp_path, {"access.log": log(range(whole)), name: log(range(copied))}))
    assert trace.ids == ids(range(whole))
    assert [each in trace.notices for each in ("is a copy", name, "access.log")] == [True] * 3


def test_logs_that_only_start_alike_are_both_read(tmp_path):
    trace = read(fill(tmp_path, {"a": log([*range(99), 100]), "b": log([*range(99), 101])}))
    assert len(trace.ids) == 200


def test_an_archive_holds_a_copy_and_results(tmp_path):
    results = json.dumps({"schema": 1, "version": "0.2.0"}, indent=2).encode()
    (tmp_path / "z").write_bytes(zipped({"r.json": results, "a": log([1]), "a.bak": log([1]), "b": log([2])}))
    trace = read(tmp_path / "z")
    assert (trace.ids, "a.bak" in trace.notices, "r.json" in trace.notices) == (["/1", "/2"], True, True)


def test_our_own_traces_are_read_only_where_no_log_lies_beside_them(tmp_path):
    fill(tmp_path, {"1.csv": b"time,id,size,outcome,wait\n1,a,5,miss,1\n"})
    assert read(tmp_path).ids == ["a"]
    fill(tmp_path, {"2.csv": b"time,id,size\n1,b,5\n"})
    assert read(tmp_path).ids == ["b"]
    fill(tmp_path, {"access.log": log([1])})
    assert read(tmp_path).ids == ["/1"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_small_files_are_read_together_as_they_would_be_apart(tmp_path, monkeypatch, layout):
    fill(tmp_path, {f"{n}.gz": log(range(5 * n, 5 * n + 5), layout) for n in range(12)})
    with open_trace(tmp_path, [entry.cls for entry in FORMATS]) as reading:
        assert list(map(len, reading)) == [5, 55]
    together = read(tmp_path)
    monkeypatch.setattr(_reading, "outline", lambda *_: None)
    assert (together, together.ids) == (read(tmp_path), ids(range(60)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_bad_row_is_named_by_its_own_file_and_line(tmp_path, layout):
    files = {f"{n}.log": log(range(5 * n, 5 * n + 5), layout) for n in range(6)}
    files["3.log"] += b"torn\n"
    place = f"{tmp_path / '3.log'}, line {len(files['3.log'].splitlines())}"
    with pytest.raises(TraceError) as error:
        read(fill(tmp_path, files))
    assert str(error.value).startswith(place)
    assert f"The first is in {place}" in read(tmp_path, skip_bad=True).notices


def test_each_row_keeps_its_file_and_files_in_other_units_are_not_joined(tmp_path):
    times = {"a": "1", "b": "23", "c": "4", "d": "5", "e": "6"}
    for name, seconds in times.items():
        rows = (f"170000000{second}{'000' if name > 'c' else ''},k\n" for second in seconds)
        fill(tmp_path, {name: "".join(["timestamp,key\n", *rows]).encode()})
    with open_trace(tmp_path, [entry.cls for entry in FORMATS]) as reading:
        _, *joined = reading
    assert [(rows.times // 10**9 % 10).tolist() for rows in joined] == [[2, 3, 4], [5, 6]]
    assert [rows.files.names[code][-1] for rows in joined for code in rows.files.codes] == list("bbcde")


def test_web_logs_may_change_format_between_files(tmp_path):
    assert read(fill(tmp_path, {"log.1": log([1]), "log": log([2], "jsonl")})).ids == ["/1", "/2"]


def test_a_broken_link_is_named(tmp_path):
    (tmp_path / "edge2.log").symlink_to("gone")
    assert "edge2.log: it is no ordinary file" in read(fill(tmp_path, {"edge1.log": log([1])})).notices
