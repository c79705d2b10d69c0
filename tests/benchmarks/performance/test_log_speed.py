"""A million lines of a log: our whole run beside DuckDB parsing the same fields."""

import json
import sys
import time

import numpy as np
import pytest

from tests.benchmarks.performance.processes import beside, on_one_core, ours, race

LINES = 10**6
AGENT = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
COMBINED = '192.0.2.{client} - - [{date}] "GET /assets/{obj}/image.png HTTP/1.1" 200 {size} "-" "{agent}"'
LAYOUTS = {
    "nginx, combined": COMBINED,
    "nginx, with timings": COMBINED + " rt={took} urt={upstream} cs={cache} msec={end}",
    "JSON lines, three fields": '{{"time":{end},"url":"/assets/{obj}/image.png","size":{size}}}',
    "JSON lines of nginx": (
        '{{"msec":"{end}","remote_addr":"192.0.2.{client}","host":"www.example.com","request_method":"GET",'
        '"request_uri":"/assets/{obj}/image.png","status":200,"body_bytes_sent":{size},"request_time":{took},'
        '"upstream_response_time":"{upstream}","upstream_cache_status":"{cache}","http_user_agent":"{agent}"}}'
    ),
}
# Its CSV reader, which is several times as fast as its regular expressions, and sums that need each field.
AS_WORDS = "read_csv('{path}', delim=' ', header=false, quote='\"', auto_detect=false, columns={columns})"
OF_COMBINED = (
    "count(*), sum(c7::BIGINT), count(DISTINCT split_part(c5, ' ', 2)), "
    "max(strptime(c3 || c4, '[%d/%b/%Y:%H:%M:%S%z]'))::VARCHAR"
)
IS_KEPT = "WHERE c6 = '200' AND split_part(c5, ' ', 1) = 'GET'"
QUERIES = {
    "nginx, combined": f"SELECT {OF_COMBINED} FROM {AS_WORDS} {IS_KEPT}",
    "nginx, with timings": (
        "SELECT count(*), sum(c7::BIGINT), count(DISTINCT split_part(c5, ' ', 2)), sum(c10[4:]::DOUBLE), "
        "sum(try_cast(c11[5:] AS DOUBLE)), count_if(c12 = 'cs=HIT'), max(c13[6:]::DOUBLE) "
        f"FROM {AS_WORDS} {IS_KEPT}"
    ),
    "JSON lines, three fields": (
        "SELECT count(*), sum(size), count(DISTINCT url), max(time) FROM read_json('{path}')"
    ),
    "JSON lines of nginx": (
        "SELECT count(*), sum(body_bytes_sent), count(DISTINCT host || request_uri), max(msec::DOUBLE), "
        "sum(request_time), sum(try_cast(upstream_response_time AS DOUBLE)), "
        "count_if(upstream_cache_status = 'HIT') FROM read_json('{path}') "
        "WHERE status = 200 AND request_method = 'GET'"
    ),
}
DUCKDB = "import duckdb, json, sys; print(json.dumps(duckdb.sql(sys.argv[1]).fetchall()[0][:3]))"


def write_log(path, layout):
    random = np.random.default_rng(0)
    objects, is_miss = random.zipf(1.2, LINES) % 200_000, random.random(LINES) < 0.3
    with path.open("w") as file:
        for row, (obj, missed) in enumerate(zip(objects.tolist(), is_miss.tolist(), strict=True)):
            second, took = 1767268800 + row // 1000, f"{(50 + obj % 200) * missed / 1000:.3f}"
            if row % 1000 == 0:
                date = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(second))
            fields = {"took": took, "upstream": took if missed else "-", "cache": "MISS" if missed else "HIT"}
            fields |= {"obj": obj, "size": 1000 + obj % 50_000, "end": f"{second}.{row % 1000:03}"}
            file.write(layout.format(client=row % 250, date=date, agent=AGENT, **fields) + "\n")


@pytest.mark.parametrize("case", LAYOUTS)
def test_a_million_lines_beside_duckdb(case, benchmark, report, tmp_path):
    pytest.importorskip("duckdb")
    path = tmp_path / "access.log"
    write_log(path, LAYOUTS[case])
    columns = {f"c{n}": "VARCHAR" for n in range(14 if "timings" in case else 10)}
    query = QUERIES[case].format(path=path, columns=columns)
    commands = ours(path, "lru", "100MB"), [sys.executable, "-c", DUCKDB, query]
    mine, theirs, mine_on_one, theirs_on_one = race(benchmark, *commands, *map(on_one_core, commands))
    path.unlink()
    requests, _, objects = json.loads(theirs.output.splitlines()[-1])  # below any progress bar
    assert (mine.result["requests"], mine.result["objects"]) == (requests, objects)
    report(f"A million lines of {case}", *beside(mine, mine_on_one, theirs, theirs_on_one))
