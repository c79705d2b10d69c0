"""What the author of an outside format can rely on."""

import subprocess
import sys
from typing import ClassVar

import attrs
import numpy as np
import pytest

from tests.formats.packing import COMPRESSORS
from tests.formats.reading import read_content
from trace_formats import TextFormat, read_records
from vacdh_core import Rows, TextIds, TraceError, TraceFormat


@attrs.define
class ByLines(TraceFormat):
    name = "by-lines"

    @classmethod
    def recognises(cls, head):
        return head.startswith(b"get ")

    def read(self, source):
        for number, line in source.lines():
            if line.startswith("get "):
                yield Rows([line[4:]], sizes=[number])
            elif line.startswith("put "):
                source.skip("a write")
            else:
                source.reject(f"line {number}", "no verb")


@attrs.define
class Declared(TextFormat):
    name = "declared"
    delimiter = "|"
    columns = ("verb", "key", "", "time")
    signature: ClassVar = {"verb": "hit|miss"}

    def requests(self, table):
        table.keep(table.equals("verb", "miss"), "a hit")
        return Rows(table.ids("key"), table.times("time", "us"))


def test_format_written_line_by_line():
    content = COMPRESSORS["gzip"]("get é\r\nput a\r\nhm\r\nget 7".encode("utf-16"))
    trace = read_content(content, extra_formats=[ByLines], skip_bad=True)
    assert (trace.ids, trace.sizes, trace.rows) == (["é", "7"], [1, 4], 4)
    assert trace.skipped == {"a write": 1, "bad row": 1}


def test_declared_format_comes_before_csv():
    trace = read_content("hit|a|x|never\nmiss|b|x|5\n", extra_formats=[Declared])
    assert (trace.format, trace.requests, trace.ticks) == ("declared", [(5000, "b", None)], {1000})


def format_with(read=ByLines.read, recognises=lambda head: True):
    return type(
        "Outside", (TraceFormat,), {"name": "outside", "read": read, "recognises": staticmethod(recognises)}
    )


def test_binary_format():
    big_endian = format_with(lambda self, source: map(Rows, read_records(source, ">i4")))
    assert read_content(b"\0\0\0\7\xff\xff\xff\xff", extra_formats=[big_endian]).ids == ["7", "-1"]


@pytest.mark.parametrize(
    ("read", "problem"),
    [
        (lambda self, source: 1 / 0, "ZeroDivisionError"),
        (lambda self, source: [(1, 2, 3)], "must yield Rows"),
        (lambda self, source: [Rows([1], times=[0.5])], "whole nanoseconds"),
        (lambda self, source: [Rows([1], sizes=[1, 2])], "1 ids but 2 sizes"),
        (lambda self, source: [Rows([1], sizes=[-1])], "negative size"),
    ],
)
def test_failing_format_is_named(read, problem):
    with pytest.raises(TraceError, match=f"the format outside failed with .*{problem}"):
        read_content("1 2 3\n", extra_formats=[format_with(read)])


def test_failing_detection_does_not_stop_the_others():
    trace = read_content("1 2 3\n", extra_formats=[format_with(recognises=lambda head: 1 / 0)])
    assert (trace.format, "outside failed" in trace.notices) == ("lrb", True)


def test_two_claims_are_not_settled_by_chance():
    with pytest.raises(TraceError, match=r"by-lines and outside\. Choose one with --format"):
        read_content("get a\n", extra_formats=[ByLines, format_with()])


@pytest.mark.parametrize("rows", [slice(1, None), np.array([False, True, True]), np.array([1, 2])])
def test_selecting_text_ids(rows):
    assert list(TextIds.of(["a", 77, b"\xff"])[rows]) == [b"77", b"\xff"]


def test_numeric_text_needs_no_heavy_import(tmp_path):
    (tmp_path / "trace").write_text("time,id,size\n1.5,2,3\n")
    script = (
        "import sys, trace_formats as t\n"
        "with t.open_trace(sys.argv[1], t.vacdh_trace_formats()) as reading: list(reading)\n"
        "print({'pyarrow', 'pandas', 'fsspec'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "trace"], capture_output=True, text=True)
    assert run.stdout == "set()\n"
