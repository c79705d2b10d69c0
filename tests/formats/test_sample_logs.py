"""The logs in ``$VACDH_LOGS``: small cases with known values, and those of real servers."""

import pytest

import vacdh
from trace_formats import LoggedRows, open_trace
from trace_formats._formats.access_log import AccessLog
from vacdh_core import TraceError

PRECISE = (
    "nginx.jsonl caddy.jsonl envoy.jsonl envoy.log cloudflare.jsonl browser.har akamai.jsonl traefik.jsonl "
    "scenario-truth.csv"
)
WITH_HEADERS = "squid.log ats-squid.log haproxy.log alb.log gclb.jsonl frontdoor.jsonl"
WHOLE_SECONDS = (
    "nginx-timed.log apache-vhost-D.log fastly.jsonl fastly-syslog.log cloudfront.log s3.log "
    "nginx-request-line.jsonl varnishncsa.log"
)
TABLES = "export.xlsx array.json array-pretty.json array-row-a-line.json nested.parquet trace.feather parts"
SCENARIO = {"requests": 5, "objects": 3, "misses": 3, "distinct_bytes": 8000}
TIMED = SCENARIO | {"hits": 1, "delayed_hits": 1, "mean_latency": 0.19}
CASES = [
    (PRECISE, {}, TIMED),
    (WITH_HEADERS, {}, TIMED | {"distinct_bytes": 8900}),
    (WHOLE_SECONDS, {}, SCENARIO),
    ("iis.log", {}, SCENARIO | {"distinct_bytes": 8900}),
    ("traefik.log", {}, {"requests": 5, "objects": 2}),
    (TABLES, {}, {"hits": 1, "delayed_hits": 1, "misses": 2}),
    ("end-time.jsonl", {"latency": "300ms", "bandwidth": "inf"}, {"hits": 3, "misses": 1}),
    ("hit-latency.csv", {"capacity": 100}, {"misses": 4, "mean_latency": 0.2}),
    ("row-id.csv", {"format": "csv:id=request_path"}, {"requests": 4, "objects": 2}),
    ("first-is-304.jsonl", {"capacity": "1kB"}, {"hits": 0, "distinct_bytes": 10**6}),
    ("video-206.log", {"format": "access-log:status=200,206"}, {"requests": 10, "objects": 2}),
    ("servers servers.tar", {}, {"requests": 6, "delayed_hits": 3, "misses": 3}),
    ("rotated rotated.tar", {"capacity": "1kB"}, {"hits": 2}),
    ("excel-serial.csv", {"format": "csv:unit=days"}, {"duration": 180, "hits": 2}),
    ("excel-minutes.csv", {}, {"duration": 90}),
    ("compact-date.csv time-of-day-midnight.csv", {}, {"requests": 4, "duration": 3}),
    ("live-cut-in-request.log live-cut.jsonl", {}, {"requests": 2}),
    ("copytruncate.log docker-logs-mixed.log splunk.csv", {}, {"requests": 3, "objects": 2}),
    ("docker-json-file.log cloudwatch.csv", {}, {"requests": 4, "objects": 2}),
]


@pytest.mark.parametrize(("names", "options", "expected"), CASES, ids=[case[0].split()[0] for case in CASES])
def test_case(logs, names, options, expected):
    for name in names.split():
        (result,) = vacdh.bench(logs / "cases" / name, **{"policy": "lru", "capacity": "100%"} | options)
        assert {field: getattr(result, field) for field in expected} == pytest.approx(expected), name


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("latency-no-unit.csv", "latency_unit=ms"),
        ("row-id.csv", "id=COLUMN"),
        ("excel-serial.csv", "day numbers"),
        ("excel-sci-ids.csv", "rounded"),
    ],
)
def test_case_that_is_refused(logs, name, message):
    with pytest.raises(TraceError, match=message):
        vacdh.stats(logs / "cases" / name)


@pytest.mark.parametrize(
    ("server", "capacity", "fetches", "mean"),
    [
        ("varnish:grace=0s", "6MiB", 1518, 0.1418),
        ("varnish", "6MiB", 1521, 0.1008),
        ("nginx", "1GB", 1693, 0.1451),
        ("nginx:lock=on", "1GB", 1669, 0.1458),
        ("nginx:lock=on:stale=background", "1GB", 1459, 0.0283),
    ],
)
def test_one_log_predicts_what_other_real_servers_did(logs, server, capacity, fetches, mean):
    policy = "varnish-lru" if server.startswith("varnish") else "lru"
    log = logs / "servers/nginx-lock-on.log.zst"
    (result,) = vacdh.bench(log, policy=policy, capacity=capacity, server=server, ttl="4s")
    assert result.fetches == pytest.approx(fetches, rel=0.02)
    assert result.mean_latency == pytest.approx(mean, rel=0.05)
    assert result.logged["fetches"] == 1669


REPORTED = [
    ("cloudflare-worker.jsonl", None, {"requests": 2, "delayed_hits": 0}),
    ("method-in-request.jsonl", None, {"requests": 2}),
    ("timing-before-date.log", None, {"requests": 4, "mean_latency": 0.225}),
    ("frontdoor-loganalytics.csv", None, {"requests": 3, "distinct_bytes": 3 * 1205}),
    ("fields-added-rotated", None, {"requests": 3, "mean_latency": 0.4 / 3}),
    ("vhosts-plus-10-plain.log", None, {"objects": 3}),
    ("method-renamed.jsonl", None, {"requests": 10}),
    ("one-fraction.csv", None, {"delayed_hits": 0}),
    ("vary-encoding.log", "access-log:vary=encoding", {"objects": 2}),
    ("sliced-ranges.log", "access-log:vary=range", {"objects": 3}),
    ("haproxy-h1-h2.log", None, {"objects": 1}),
    ("varnish-hitmiss.log", None, {"requests": 2}),
    ("nested-block-lists.json", None, {"requests": 5, "objects": 3}),
    ("cdn-pipes.log", None, {"requests": 2, "objects": 1}),
    ("cloudfront-realtime.log", None, {"requests": 3, "objects": 2}),
    ("s3-quote-in-query.log", None, {"requests": 3}),
    ("block-compound-ops.csv", None, {"requests": 3}),
    ("keys-int64.bin", "binary-keys", {"requests": 5, "objects": 3}),
    ("heroku.jsonl", None, {"requests": 5}),
    ("crip.log", None, {"requests": 4}),
]


@pytest.mark.parametrize(("name", "format", "expected"), REPORTED, ids=[case[0] for case in REPORTED])
def test_reported_case(reports, name, format, expected):
    (result,) = vacdh.bench(reports / "logs" / name, policy="lru", capacity="100%", format=format)
    assert {field: getattr(result, field) for field in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        (
            "lock-stale",
            '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" '
            '"$http_user_agent" rt=$request_time urt="$upstream_response_time" cs=$upstream_cache_status '
            "msec=$msec",
        ),
        ("varnish", '%h %l %u %t "%r" %s %b "%{Referer}i" "%{User-agent}i" %D %{Varnish:handling}x'),
    ],
)
def test_detection_agrees_with_the_servers_own_layout(site, name, layout):
    def columns(chosen):
        with open_trace(site / f"{name}.log.zst", [AccessLog], chosen) as reading:
            rows = LoggedRows.joined(list(reading))
        arrays = rows.times, rows.sizes, rows.latencies, rows.waits, rows.flags
        return rows.server, list(rows.ids), *(array.tolist() for array in arrays)

    assert columns(None) == columns(AccessLog(log_format=layout))
