"""CSV, JSON Lines, Parquet and data in memory: choosing columns and units, however the file was saved."""

import datetime
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.formats.packing import COMPRESSORS
from tests.formats.reading import SECOND, read, read_content
from vacdh_core import TraceError, UsageError

CLEAN = "time,id,size\n1.5,007,1000\n2,7,20\n3.25,café,30\n"
REQUESTS = [(1_500_000_000, "007", 1000), (2 * SECOND, "7", 20), (3_250_000_000, "café", 30)]
SAVED = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1000", "1.000"),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').replace("3.25", '"3,25"'),
    "thousands": CLEAN.replace("1000", '"1,000"'),
    "float sizes": CLEAN.replace("1000", "1e3").replace("20", "20.0"),
    **{f"delimiter {each!r}": CLEAN.replace(",", each) for each in ("\t", "|", ":", "\x01", "   ", " , ")},
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "header spelling": CLEAN.replace("time,id,size", " Time (s) ,Object ID, SIZE_BYTES"),
    "commented header": "# " + CLEAN,
    "titles": "Requests by key, March\nExported 2024-03-01,,\n\n" + CLEAN,
    "padded title": "Requests by key,,\nRequests by key,March,all\n" + CLEAN,
    "separator line": "sep=,\n" + CLEAN,
    "comments": "# made by a script\n" + CLEAN.replace("2,7", "# later\n2,7"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "joined files": CLEAN.replace("2,7", "\ufefftime,id,size\n2,7"),
    "other columns": 'note,size,url,ts\n"a,\n""b""",1000,007,1.5\n,20,7,2\nx,30,café,3.25\n',
    "no header": CLEAN.partition("\n")[2],
    "json lines": '{"ts":1.5,"req":{"url":"007"},"size":1000}\n{"size":"20","ts":2,"req":{"url":7}}\n\n'
    '{"ts":325e-2,"req":{"url":"caf\\u00e9"},"size":30}',
}


@pytest.mark.parametrize("way", SAVED)
def test_however_saved_the_requests_are_the_same(way):
    assert read_content(SAVED[way]).requests == REQUESTS


def test_legacy_code_page():
    trace = read_content(
        "Zeit;Schlüssel;Größe\n1;é;5\n2;è;6\n".encode("cp1252"), "csv:time=zeit:id=Schlüssel:size=größe"
    )
    assert (trace.sizes, len(set(trace.ids))) == ([5, 6], 2)


def test_what_the_live_cache_records_is_exact_to_the_nanosecond():
    trace = read_content(COMPRESSORS["zstd"](b"time,id,size,latency\n1700000000.123456789,a,1,0.000000001\n"))
    assert (trace.format, trace.times, trace.latencies) == ("csv", [1_700_000_000_123_456_789], [1])


def test_guesses_are_shown_and_choices_are_not():
    assert (
        "time from 'ts' (in milliseconds), id from 'url', no sizes"
        in read_content("ts,url\n1700000000000,a").notices
    )
    assert read_content("ts,url\n1,a", "csv:time=1:id=url:size=none:unit=ms").notices == ""


def test_a_header_decides_the_order_of_numeric_columns():
    assert read_content("size id time\n5 6 7\n").requests == [(7 * SECOND, "6", 5)]


def test_a_lone_column_loses_its_header():
    assert read_content("key\na\nb\n").ids == ["a", "b"]


@pytest.mark.parametrize(
    ("time", "tick"),
    [
        ("1709296496", SECOND),
        ("1709296496000", 10**6),
        ("1709296496000000", 1000),
        ("1709296496000000000", 1),
        ("1.709296496e9", SECOND),
        ("2024-03-01T12:34:56Z", SECOND),
        ("2024-03-01 12:34:56", SECOND),
        ("2024-03-01T18:04:56.000+05:30", SECOND),
        ("2024-03-01 04:34:56 -0800 PST", SECOND),
        ("20240301T123456Z", SECOND),
        ("2024/03/01 12:34:56 UTC", SECOND),
        ("[01/Mar/2024:07:34:56 -0500]", SECOND),
        ("Fri, 01 Mar 2024 12:34:56 GMT", SECOND),
        ("Fri Mar  1 12:34:56 2024", SECOND),
        ("March 1, 2024 12:34:56 PM", SECOND),
        ("01.03.2024 12:34:56", SECOND),
    ],
)
@pytest.mark.parametrize("rows", [1, 1500])
def test_spellings_of_one_instant(time, tick, rows):
    trace = read_content("time,id\n" + f'"{time}",a\n' * rows)
    assert (trace.times, trace.ticks) == ([1_709_296_496 * SECOND] * rows, {tick})


def test_date_and_time_in_two_columns():
    assert read_content("date,time,url\n1970-01-02,00:00:01.5,a\n").times == [86_401_500_000_000]


def test_a_later_date_settles_day_and_month():
    trace = read_content("time,id\n01/02/1970 00:00,a\n01/13/1970 00:00,a\n")
    assert (trace.times, "month first" in trace.notices) == ([86_400 * SECOND, 12 * 86_400 * SECOND], True)


@pytest.mark.parametrize(
    ("content", "cause", "option", "expected"),
    [
        ("id,url\n1,a\n", "'id' (column 1) or 'url' (column 2)", "id=url", (None, "a", None)),
        ("a,b\n1,x\n", "columns are 'a', 'b'", "id=b", (None, "x", None)),
        ("5,1,7,9\n", "no header says which column", "time=2:id=1:size=4", (SECOND, "5", 9)),
        ("time,id\n50000000000,a\n", "unit is unknown", "unit=us", (50_000 * SECOND, "a", None)),
        ("time,id\n02/01/1970,a\n", "day or the month", "dates=dmy", (86_400 * SECOND, "a", None)),
        ('time,id\n"1,500",a\n', "decimals or thousands", "decimal=comma", (1_500_000_000, "a", None)),
        ("id,size\na,1.000\n", "whole number", "decimal=comma", (None, "a", 1000)),
        ("date,id\n45352,a\n", "day numbers", "unit=s", (45_352 * SECOND, "a", None)),
        ("id,size_kb\na,1\n", "must be in bytes", "size=none", (None, "a", None)),
    ],
)
def test_a_doubt_names_its_cause_and_the_option_that_settles_it(content, cause, option, expected):
    with pytest.raises(TraceError, match=re.escape(cause)) as error:
        read_content(content)
    assert option.partition("=")[0] in str(error.value).partition(cause)[2]
    assert read_content(content, f"csv:{option}").requests == [expected]


def test_units_from_headers_and_options():
    trace = read_content("time_ms,id,latency (µs)\n5,a,7\n")
    assert (trace.times, trace.latencies) == ([5_000_000], [7000])
    assert read_content("id,took\na,7\n", "csv:latency=took:latency-unit=ms").latencies == [7_000_000]


def test_delimiter_and_header_options():
    assert read_content("x@y\nz@w\n", "csv:delimiter=@:id=2").ids == ["y", "w"]
    assert read_content("x@y\nz@w\n", "csv:delimiter=@:id=2:header=true").ids == ["w"]
    assert read_content("id,size\nkey,a\n", "csv:id=1:header=false").ids == ["id", "key"]
    with pytest.raises(UsageError, match="cannot be the delimiter"):
        read_content(CLEAN, "csv:delimiter=ab")


COLUMNS = {"time": [1.5, 2.0, 3.25], "id": ["007", "7", "café"], "size": [1000, 20, 30]}


@pytest.mark.parametrize(
    "data",
    [
        COLUMNS,
        {f"{name}s": np.array(column) for name, column in COLUMNS.items()},
        COLUMNS | {"id": ["007", 7, "café"], "size": np.array([1000.0, 20, 30])},
        COLUMNS | {"time": np.array([1500, 2000, 3250], "m8[ms]")},
        np.rec.fromarrays(COLUMNS.values(), names=list(COLUMNS)),
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).astype({"id": "category"}).set_index("time"),
        pd.DataFrame(COLUMNS, index=pd.to_datetime(COLUMNS["time"], unit="s", utc=True)).drop(columns="time"),
        pa.table(COLUMNS),
    ],
)
def test_data_in_memory(data):
    assert read(data).requests == REQUESTS


def test_one_array_is_the_ids():
    ids = np.arange(70_000, dtype=np.uint64) + (2**63 - 69_000)
    assert read(ids).ids == [str(key) for key in range(2**63 - 69_000, 2**63 + 1000)]


def test_csv_options_choose_the_columns_of_a_frame():
    assert read(pd.DataFrame({"a": [5], "b": [6]}), "csv:id=b:time=a:unit=us").requests == [(5000, "6", None)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"id": [1, 2], "size": [1]}, "differ in length"),
        ({"id": [1, 2], "size": [1, None]}, "row 2, field 'size': it is empty"),
        ({"id": [1, 2], "time": [1, np.inf]}, "row 2, field 'time': 'inf' is not a number"),
        ({"id": [[1], [2]]}, "cannot be the id"),
        ({"a": [1]}, "format=csv:id=COLUMN"),
        ({"id": []}, "no requests"),
        (np.zeros((2, 3)), "is no trace"),
        (42, "is no trace"),
    ],
)
def test_bad_data_in_memory(data, message):
    with pytest.raises((TraceError, UsageError), match=message):
        read(data)


@pytest.mark.parametrize("pack", [bytes, COMPRESSORS["gzip"]])
def test_parquet_with_typed_times(tmp_path, pack):
    noon = datetime.datetime(1970, 1, 1, 12, tzinfo=datetime.UTC)
    columns = {"when": [noon, noon], "url": ["a", "b"], "latency": [datetime.timedelta(milliseconds=3)] * 2}
    pq.write_table(pa.table(columns | {"unused": [[1], []]}), tmp_path / "file", row_group_size=1)
    trace = read_content(pack((tmp_path / "file").read_bytes()))
    assert (trace.format, trace.ticks, trace.latencies) == ("parquet", {SECOND}, [3_000_000] * 2)
    assert trace.requests == [(43_200 * SECOND, "a", None), (43_200 * SECOND, "b", None)]
