from pathlib import Path

import pytest
from vacdh_cloudfront import CloudFront

from trace_formats import open_trace
from vacdh_core import TraceError

SAMPLE = Path(__file__).with_name("sample.log")


def test_log_is_recognised_and_read():
    with open_trace(SAMPLE, [CloudFront]) as reading:
        (rows,) = reading
    first, second, third = rows.ids
    assert first == second != third
    assert rows.sizes.tolist() == [1000, 1000, 500]
    assert (rows.times - rows.times[0]).tolist() == [0, 0, 2 * 10**9]
    assert rows.latencies[[0, 2]].tolist() == [200 * 10**6, 400 * 10**6]
    assert reading.skipped == {"comment": 2, "not a GET": 1, "status other than 200": 1}


def test_one_edge_location():
    with open_trace(SAMPLE, [], CloudFront(site="LAX1-C3")) as reading:
        assert [rows.sizes.tolist() for rows in reading] == [[500]]


def test_bad_row_is_named(tmp_path):
    damaged = tmp_path / "damaged.log"
    damaged.write_text(SAMPLE.read_text().replace("\t500", "\t5OO"))
    with (
        pytest.raises(TraceError, match="line 7, field 'bytes'"),
        open_trace(damaged, [CloudFront]) as reading,
    ):
        list(reading)
