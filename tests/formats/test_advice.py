"""What an error or a warning tells the user to type must work when it is typed."""

import json
import re

import pytest

from tests.formats.reading import read_content
from tests.formats.test_meanings import MISS, as_lines, as_parquet
from tests.formats.web_logs import LOGS, combined, lines, own_fields, table
from vacdh_core import TraceError


def followed(content, message, blanks):
    """Do as the message says first. Where it leaves a blank, such as COLUMN, fill it in."""
    if "--skip-bad" in message:
        return read_content(content, skip_bad=True)
    format = re.search(r"--format ([\w-]+(?::\S*[^\s,;.])?)(?! change)\b", message)[1]
    values = iter(blanks.split())
    return read_content(content, re.sub("COLUMN|HOST|QUERY|NAME|FIELD", lambda _: next(values), format))


def with_tails(tails, **changes):
    return "".join(f"{combined(MISS._replace(**changes), MISS.start)} {tail}\n" for tail in tails)


REFUSED = [
    ("id,url\n1,/a\n2,/a\n", "url"),
    ("a,b\nx,1\ny,2\n", "a"),
    ("time,id,size_kb,b\n1,a,1,1000\n2,a,1,1000\n", "b"),
    ("time_min,t2,id\n1,60,a\n2,120,a\n", "t2"),
    ("time,id,latency\n1,a,120\n2,a,130\n", ""),
    ("time,id\n99999999999,a\n99999999999,b\n", ""),
    ("time,id\n1,a\n2,b\n3,c\n99999999999,d\n", ""),
    ("date,id\n46023.5007,a\n46023.5014,b\n", ""),
    ("time,id\n01/02/2024 10:00,a\n01/02/2024 10:01,b\n", ""),
    ("time\tid\n1,500\ta\n2,500\tb\n", ""),
    ("time;id;size\n1;a;1.500\n2;b;2.500\n", ""),
    ("time,id,url,latency\n01/02/2024 10:00,1,/a,120\n01/02/2024 10:01,2,/a,130\n", "url"),
    ("time,id,size\n1,a,1\n2,b,x\n3,c,1\n", ""),
    ("a,x,1767268800,100,5\nb,y,1767268801,300,5\n", ""),
    (
        "200|MISS|1767268800|5000|42|https://a.example/a|DE\n200|HIT|1767268801|5000|42|https://a.example/a|DE\n",
        "",
    ),
    ('{"a": "x", "b": 1}\n{"a": "y", "b": 2}\n', "a"),
    ('{"id": 1, "key": "x"}\n{"id": 2, "key": "x"}\n', "key"),
    (as_parquet([{"id": 1, "keys": ["a"]}, {"id": 2, "keys": ["b"]}]), "id"),
    (with_tails([240, 1700, 7400, 6200]), ""),
    (with_tails(['"bytes=0-9"', '"bytes=10-19"'], status=206), ""),
    (with_tails(["", ""], status=206), ""),
    (with_tails(["", ""], status=304), ""),
    (with_tails(["", ""], status=404), ""),
    (with_tails([""] * 9) + "a stray line\n", ""),
    (bytes(range(128, 256)) + bytes(32), ""),
    ('time,key\n1,"[1, 2]"\n2,"[1, 2, 3]"\n', ""),
    ("time,id\n1,a\ntime,id,size\n2,a,5\n", ""),
    (as_lines([{"time": 1, "url": "/a", "method": "GET"}] * 3 + [{"url": "/a"}] * 3), ""),
]


@pytest.mark.parametrize(("content", "blanks"), REFUSED, ids=range(len(REFUSED)))
def test_an_errors_advice_gives_a_trace(content, blanks):
    with pytest.raises(TraceError) as error:
        read_content(content)
    assert len(followed(content, str(error.value), blanks).ids) >= 2


WARNED = [
    (with_tails([""]) + with_tails([""], status=304), "are left out", ""),
    (LOGS["CloudFront"].content.replace("FRA2", "LAX1", 1), "edge locations", "FRA2"),
    (lines(lambda e: f"{combined(e, e.start)} 8080 {e.takes}"), "may be a latency", ""),
    (lines(lambda e: f"{combined(e, e.start)} took={e.takes}"), "may be a latency", ""),
    ("time,id,ttfb_ms\n1,a,5\n", "may be a latency", "ttfb_ms"),
    (as_lines([{"id": "a", "size": 5, "paths": ["/a", "/b"]}]), "an id and a size", ""),
    ("time,id,expiry\n1,a,5\n", "may be a TTL", "expiry"),
    ("time,id,host\n1,a,b\n", "may be a host", "host id"),
    ("1,a,get\n2,a,set\n3,b,get\n", "may be an operation", ""),
    (json.dumps({"url": "/a", "status": 200, "x": 0.125}), "by its values alone", ""),
    (
        table([own_fields(MISS._replace(body=n)) | {"enc": e} for n, e in [(90, ""), (20, "br"), (90, "")]]),
        "alternate",
        "",
    ),
]


@pytest.mark.parametrize(("content", "warning", "blanks"), WARNED, ids=range(len(WARNED)))
def test_a_warnings_advice_ends_it(content, warning, blanks):
    start = "csv:time=1:id=2" if content.startswith("1,a") else None
    advice = read_content(content, start).notices.partition(warning)[2]
    assert warning not in followed(content, advice, blanks).notices
