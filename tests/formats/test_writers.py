import bz2
import csv
import gzip
import io
import lzma
import struct
from decimal import Decimal

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from tests.support import REGISTRY, SECOND
from trace_formats import open_trace
from trace_formats._writers.oracle_general import write_oracle_general
from trace_formats._writers.parquet import write_parquet
from trace_formats._writers.targets import choose_target, compressing
from trace_formats._writers.text import write_csv, write_lrb
from vacdh_core import NEVER, Rows, TextIds, TraceError, UsageError

INT64 = st.integers(-(2**63), 2**63 - 1)
NATURAL = st.integers(0, 2**63 - 1)
TEXT = st.text(st.sampled_from("07-a.,;\"' #=é\t") | st.characters(categories=["L"]), min_size=1, max_size=6)


def written(writer, *batches):
    file = io.BytesIO()
    notices = writer(batches, file)
    return file.getvalue(), notices


def as_tuples(batches):
    return [
        request
        for rows in batches
        for request in zip(
            rows.times.tolist(),
            [i.decode() for i in rows.ids] if isinstance(rows.ids, TextIds) else map(str, rows.ids.tolist()),
            rows.sizes.tolist(),
            [None] * len(rows) if rows.latencies is None else rows.latencies.tolist(),
            strict=True,
        )
    ]


@st.composite
def batch_lists(draw, times=INT64, text=TEXT, latencies=NATURAL):
    has_latencies, batches = draw(st.booleans()), []
    for length in draw(st.lists(st.integers(1, 5), min_size=1, max_size=3)):

        def column(values, length=length):
            return st.lists(values, min_size=length, max_size=length)

        ids = draw(
            column(INT64).map(lambda ids: np.array(ids, np.int64))
            | column(st.integers(0, 2**64 - 1)).map(lambda ids: np.array(ids, np.uint64))
            | column(text)
        )
        waits = draw(column(latencies)) if has_latencies else None
        batches.append(Rows(ids, draw(column(times)), draw(column(NATURAL)), waits))
    return batches


def test_csv_by_hand():
    rows = Rows(["007", 'a,"b"', ""], [-1, 0, 1_500_000_000], [0, 10, 99], [SECOND, 250_000, 0])
    expected = b'time,id,size,latency\n-0.000000001,007,0,1\n0,"a,""b""",10,0.00025\n1.5,"",99,0\n'
    assert written(write_csv, rows) == (expected, [])


@given(batch_lists(text=TEXT | st.text('\r\n"a')))
def test_pythons_csv_module_reads_back_what_we_write(batches):
    def nanoseconds(seconds):
        return seconds and int(Decimal(seconds) * SECOND)

    lines = csv.DictReader(io.StringIO(written(write_csv, *batches)[0].decode(), newline=""))
    read = [(nanoseconds(r["time"]), r["id"], int(r["size"]), nanoseconds(r.get("latency"))) for r in lines]
    assert read == as_tuples(batches)


@pytest.mark.parametrize("writer", [write_csv, write_parquet])
@given(
    batches=batch_lists(st.integers(-(10**12), 2 * 10**18), TEXT.filter(str.strip), st.integers(0, 10**13))
)
def test_we_read_back_what_we_write(writer, batches, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "written"
    path.write_bytes(written(writer, *batches)[0])
    with open_trace(path, [entry.cls for entry in REGISTRY.formats]) as reading:
        assert as_tuples(reading) == as_tuples(batches)


def test_csv_says_when_a_tick_would_have_mattered():
    def notices(*times):
        return written(write_csv, *(Rows([1], [time], [1], tick_ns=10**6) for time in times))[1]

    assert notices(0, 10**6) == []
    assert "ticks of 1 ms" in notices(0, 10**6, 10**6)[0]


def test_lrb_by_hand():
    content, notices = written(
        write_lrb, Rows(np.array([5, 6]), [2 * SECOND, 3 * SECOND - 1], [7, 8], [1, 1])
    )
    assert content == b"2 5 7\n2 6 8\n"
    assert ["1 of the times were rounded down" in notices[0], "latencies" in notices[1]] == [True, True]


def oracle_general(times, sizes):
    file, rows = io.BytesIO(), Rows(np.array([9, 2**64 - 1, 9], np.uint64), np.array(times) * SECOND, sizes)
    notices = write_oracle_general([(rows, np.array([2, NEVER, NEVER]))], file, *rows.times[[0, -1]].tolist())
    return list(struct.iter_unpack("<IQIq", file.getvalue())), notices


def test_oracle_general_by_hand():
    expected = [(4, 9, 10, 3), (4, 2**64 - 1, 2**32 - 1, -1), (6, 9, 30, -1)]
    assert oracle_general([4, 4, 6], [10, 2**32 - 1, 30]) == (expected, [])


@pytest.mark.parametrize("start", [-7, 2**32])
def test_oracle_general_moves_times_that_do_not_fit(start):
    records, notices = oracle_general([start, start + 1, start + 9], [1, 1, 1])
    assert [record[0] for record in records] == [0, 1, 9]
    assert "start at 0" in notices[0]


def test_oracle_general_refuses_what_it_would_falsify():
    with pytest.raises(TraceError, match="4,294,967,296 bytes"):
        oracle_general([0, 0, 0], [1, 2**32, 1])
    with pytest.raises(TraceError, match="136 years"):
        oracle_general([0, 0, 2**32], [1, 1, 1])


def test_parquet_has_plain_columns_and_bounded_groups():
    rows = Rows(np.arange(2**16), np.arange(2**16), np.arange(2**16), tick_ns=1000)
    file = parquet.ParquetFile(io.BytesIO(written(write_parquet, *[rows] * 5)[0]))
    assert [(f.name, str(f.type)) for f in file.schema_arrow] == [
        ("time", "duration[ns]"),
        ("id", "string"),
        ("size", "int64"),
    ]
    assert [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)] == [2**18, 2**16]
    assert [file.metadata.metadata[key] for key in (b"vacdh.version", b"vacdh.tick_ns")] == [b"1", b"1000"]


def test_parquet_refuses_ids_that_are_not_utf8():
    with pytest.raises(TraceError, match="UTF-8"):
        written(write_parquet, Rows([b"\xff"], [0], [1]))


@pytest.mark.parametrize(
    ("name", "decompress"),
    [
        ("a.csv", bytes),
        ("a.csv.GZ", gzip.decompress),
        ("a.tr.bz2", bz2.decompress),
        ("a.tr.xz", lzma.decompress),
        ("a.tr.zst", lambda data: zstandard.decompress(data, 100)),
    ],
)
def test_the_suffix_compresses(name, decompress):
    with compressing(file := io.BytesIO(), name) as stream:
        stream.write(b"0 1 2\n")
    assert decompress(file.getvalue()) == b"0 1 2\n"


def test_the_target_comes_from_the_option_or_the_name():
    names = ["a.CSV.gz", "a.b.pq", "a.tr.zst", "a.oracleGeneral.bin.zst", "a.oracleGeneral", "-"]
    assert [choose_target(name, None) for name in names] == [
        "csv",
        "parquet",
        "lrb",
        "oracle-general",
        "oracle-general",
        "csv",
    ]
    assert choose_target("a.csv", "oracleGeneral") == "oracle-general"


@pytest.mark.parametrize(
    ("name", "asked", "message"),
    [
        ("a.gz", None, "--to"),
        ("a", "xml", "--to takes"),
        ("a.parquet.gz", None, "leave out .gz"),
        ("a.tar.gz", "csv", r"\.tar"),
    ],
)
def test_unclear_targets_are_refused(name, asked, message):
    with pytest.raises(UsageError, match=message):
        choose_target(name, asked)
