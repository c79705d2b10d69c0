"""Users' tables: further columns, damage from spreadsheets, and advice that is safe to follow."""

import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.reading import SECOND, read_content
from tests.formats.test_web_logs import workbook
from vacdh_core import TraceError


def test_an_id_of_several_columns():
    assert read_content("disk,lbn\n1,23\n12,3\n", "csv:id=disk+lbn").ids == ["1 23", "12 3"]


def test_a_host_keeps_paths_apart():
    assert read_content("host,url\na.example,/x\nb.example,/x\n").ids == ["a.example/x", "b.example/x"]


def test_a_column_of_clients_is_no_host():
    trace = read_content("host,url\n" + "".join(f"192.0.2.{n},/x\n" for n in range(9)))
    assert (set(trace.ids), "may be a host: 'host'" in trace.notices) == ({"/x"}, True)


@pytest.mark.parametrize(
    ("column", "what"),
    [("ttfb", "a latency"), ("expires_at", "a TTL"), ("op", "an operation"), ("status", "a status")],
)
def test_a_telling_column_that_is_not_used_is_named(column, what):
    assert f"may be {what}: '{column}'" in read_content(f"time,key,{column}\n1,a,odd\n").notices


def test_operations_under_no_header_are_named():
    assert "operation: column 3. To use one, pass --format csv:id=2:operation=3" in (
        read_content("1,a,get,5\n2,a,set,5\n", "csv:id=2").notices
    )


def test_a_shippers_fields():
    rows = [
        {"@timestamp": 1, "host": "web1", "verb": verb, "request": "/x", "response": "200", "bytes": 5}
        | {"duration": 2 * 10**8, "http": {"request_time_ms": 200}}
        for verb in ("GET", "POST")
    ]
    trace = read_content(json.dumps(rows))
    assert (trace.ids, trace.latencies, trace.skipped) == (["/x"], [SECOND // 5], {"not a GET": 1})


def test_whole_response_times_are_a_question():
    with pytest.raises(TraceError, match="latency_unit=ms"):
        read_content("key,response_time\na,5\n")


def test_a_type_that_holds_no_reads_is_no_operation():
    assert read_content("id,type\na,post\nb,list\n").ids == ["a", "b"]


def test_all_doubts_are_reported_at_once():
    with pytest.raises(TraceError) as error:
        read_content("time,id,url,latency\n01/02/2026 10:00,1,/a,120\n")
    assert re.search(r"3 things.*--format csv:id=COLUMN:latency_unit=ms:dates=dmy", str(error.value))


def test_advice_keeps_the_options_that_were_given():
    with pytest.raises(TraceError, match="--format csv:id=url:latency_unit=ms"):
        read_content("id,url,latency\n1,/a,120\n", "csv:id=url")


@pytest.mark.parametrize("header", ["time,id,size\n", ""])
@pytest.mark.parametrize("skip_bad", [False, True])
def test_times_that_outgrow_seconds_are_no_bad_rows(header, skip_bad):
    content = header + "".join(f"{10**n},1,1\n" for n in range(12))
    with pytest.raises(TraceError, match="unit=us") as error:
        read_content(content if header else content.replace(",", " "), skip_bad=skip_bad)
    assert "--skip-bad" not in str(error.value)


def test_skipping_is_not_advised_for_many_rows_and_is_warned_of():
    content = "id,size\n" + "a,1\nb,\n" * 5
    with pytest.raises(TraceError, match="5 are bad, which is too many") as error:
        read_content(content)
    assert "--skip-bad" not in str(error.value)
    assert "Warning: 5 bad rows" in read_content(content, skip_bad=True).notices


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,id\n0,1.23457E+17\n", "has been rounded"),
        (workbook(["time", "id"], [0, 123456789012345000]), "has been rounded"),
        ("time,id\n1.76727E+12,a\n", "a spreadsheet has cut the times"),
        ("time,id\n00:01.5,a\n", "a spreadsheet has cut the times"),
        ("ts,id\n46023.50000000,a\n46023.50069444,a\n", "day numbers"),
    ],
    ids=range(5),
)
def test_damage_from_a_spreadsheet_is_refused_by_name(content, message):
    with pytest.raises(TraceError, match=message):
        read_content(content, skip_bad=True)


@pytest.mark.parametrize(
    ("times", "option", "seconds", "tick"),
    [
        ("46023.50000000 46023.50069444", "csv:unit=days", 60, 1),
        ("20260101115959 20260101120001", None, 2, 1),
        ("23:59:59 00:00:01", None, 2, 1),
        ("2026-01-15T12:00 2026-01-15T12:01", None, 60, 60),
    ],
)
def test_times_as_spreadsheets_leave_them(times, option, seconds, tick):
    trace = read_content("ts,id\n" + "".join(f"{time},a\n" for time in times.split()), option)
    assert (trace.times[1] - trace.times[0], trace.ticks) == (seconds * SECOND, {tick * SECOND})


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text('ab"\\{', max_size=3), inner, max_size=3)
    ),
    max_leaves=6,
)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.text(min_size=1).filter(lambda key: "+" not in key), JSON_VALUES), min_size=1, max_size=4
    ),
    st.sampled_from(["lines", None, 1]),
    st.booleans(),
)
def test_json_fields_agree_with_the_standard_library(rows, layout, ensure_ascii):
    objects = [{"other": other, "outer": {"other": other, "key": key}, "size": 5} for key, other in rows]
    if layout == "lines":
        content = "\n".join(json.dumps(each, ensure_ascii=ensure_ascii) for each in objects)
    else:
        content = json.dumps(objects, indent=layout, ensure_ascii=ensure_ascii)
    trace = read_content(content, "jsonl:id=outer.key")
    assert (trace.ids, trace.sizes) == ([key for key, _ in rows], [5] * len(rows))
