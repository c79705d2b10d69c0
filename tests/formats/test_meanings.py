"""What a row means: its tier, its edge location, its cache status, and its object."""

import io
import json
import re
from pathlib import Path

import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.formats.reading import SECOND, read, read_content
from tests.formats.test_web_logs import WRAPPERS, assert_is_scenario
from tests.formats.web_logs import (
    LOGS,
    SCENARIO,
    START,
    combined,
    iso,
    lines,
    local,
    objects,
    own_fields,
    table,
)
from trace_formats import LineLog, Vendor
from trace_formats._json import objects as json_objects
from trace_formats._vendors._cache_status import meaning_of
from vacdh_core import TraceError

MS = 10**6
MISS = SCENARIO[0]


def as_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def as_parquet(rows):
    parquet.write_table(pa.Table.from_pylist(rows), file := io.BytesIO())
    return file.getvalue()


def rows_of(vendor):
    return [json.loads(line) for line in LOGS[vendor].content.splitlines()]


@pytest.mark.parametrize(
    ("meaning", "words"),
    {
        "hit": "HIT|hit-front|TCP_MEM_HIT|TCP_CF_HIT|TCP_IMS_HIT|REMOTE_HIT|OriginShieldHit|stream_hit"
        "|HIT-CLUSTER-WAIT|MISS, HIT|Hit from cloudfront|cache hit|edge; hit; ttl=30|1|true"
        "|miss-cache; hit; key=/pass|edge; fwd=miss; collapsed|fetch, miss, hit",
        "stale": "STALE|UPDATING|HIT-STALE|HIT-STALE-CLUSTER|TCP_STALE_HIT|edge; hit; ttl=-5",
        "miss": "MISS|MISS-CLUSTER|TCP_SWAPFAIL_MISS|TCP_CLIENT_REFRESH_MISS|TCP_CLIENT_REFRESH"
        "|PARTIAL_HIT|ignored|HIT, MISS|edge; fwd=uri-miss; stored; detail=no-store|0|false",
        "expired": "EXPIRED|TCP_REFRESH_MODIFIED|TCP_REFRESH_MISS|TCP_EXPIRED_MISS|edge; fwd=stale",
        "revalidated": "REVALIDATED|RefreshHit|TCP_REFRESH_UNMODIFIED|TCP_REFRESH_HIT|HIT-REFRESH"
        "|TCP_EXPIRED_HIT|TCP_REF_FAIL_HIT|MISS-CLUSTER-REFRESH|conditional cache hit: entity refreshed",
        "uncacheable": "BYPASS|pass|HITPASS|hitmiss|hit-for-pass|pipe|synth|HIT-SYNTH|DYNAMIC|CACHE_NOCONFIG"
        "|CONFIG_NOCACHE|PRIVATE_NOSTORE|TCP_TUNNEL|FunctionGeneratedResponse|edge; fwd=bypass",
        None: "-|NONE|unknown|N/A|Error|Redirect|TCP_DENIED|white|passport|permission",
    }.items(),
)
def test_cache_statuses(meaning, words):
    assert {word: meaning_of(word) for word in words.split("|")} == dict.fromkeys(words.split("|"), meaning)


def test_a_google_hit_that_was_validated_is_a_fetch():
    rows = rows_of("Google Cloud")[2:3] * 2
    rows[1] = rows[1] | {"httpRequest": rows[1]["httpRequest"] | {"cacheValidatedWithOriginServer": True}}
    assert read_content(as_lines(rows)).latencies == [-1, MS]


@pytest.mark.parametrize(
    ("vendor", "field", "client", "inner"),
    [
        ("Cloudflare", "WorkerSubrequest", False, True),
        ("Cloudflare", "ClientRequestSource", "eyeball", "edgeWorkerCacheAPI"),
        ("Cloudflare", "ParentRayID", "00", "8a1b2c"),
        ("Front Door", "isReceivedFromClient", True, False),
        ("Akamai", "isMidgress", "0", "1"),
        ("Google Cloud", "jsonPayload.backendLatency", None, "0.12s"),
        ("own names as JSON", "is_shield", 0, 1),
    ],
)
def test_a_request_that_is_logged_again_counts_once(vendor, field, client, inner):
    trace = read_content(as_lines(row | {field: mark} for row in rows_of(vendor) for mark in (inner, client)))
    assert trace.skipped["logged again at another tier"] == len(SCENARIO)
    assert_is_scenario(trace)


def test_a_shields_own_log_is_read_on_request(cli):
    Path("shield.jsonl").write_text(as_lines(row | {"is_shield": 1} for row in rows_of("own names as JSON")))
    refusal = cli("stats shield.jsonl").err
    advice = re.search(r"pass (--format \S+all)", refusal)[1]
    kept = cli("stats shield.jsonl --json -", advice).json
    assert kept["requests"] == len(read_content(as_lines(rows_of("own names as JSON"))).ids)


def test_a_workers_request_has_the_status_of_its_subrequest():
    rows = []
    for ray, row in enumerate(rows_of("Cloudflare"), 1):
        rows += [row | {"RayID": f"f{ray}", "ParentRayID": f"e{ray}"}]
        rows += [
            row
            | {
                "RayID": f"e{ray}",
                "ParentRayID": "00",
                "CacheCacheStatus": "unknown",
                "OriginResponseTime": 0,
            }
        ]
    trace = read_content(table(rows))
    assert_is_scenario(trace)
    assert trace.latencies[1:3] == [-1, -1]


@pytest.mark.parametrize(
    ("followers", "is_warned_of"),
    [
        ([(2, 196, "MISS")], True),
        ([(2, 1, "HIT")], True),
        ([(50, 150, "HIT")], False),
        ([(1, 199, "MISS")] * 2, False),
    ],
)
def test_pairs_in_an_unknown_log_are_warned_of(followers, is_warned_of):
    entries = [
        MISS._replace(arrives=1000 * n + later, takes=takes, cache=cache, target=f"/{n}")
        for n in range(5)
        for later, takes, cache in [(0, 200, "MISS"), *followers]
    ]
    assert ("two tiers" in read_content(as_lines(map(own_fields, entries))).notices) == is_warned_of


@pytest.mark.parametrize(
    ("vendor", "field", "here", "there"),
    [
        ("Fastly", "fastly_server", "cache-fra-eddf8230{}-FRA", "cache-syd1-SYD"),
        ("Google Cloud", "cacheId", "FRA-1209ea8{}", "SYD-ba14"),
        ("Cloudflare", "EdgeColoCode", "FRA", "SYD"),
        ("own names as JSON", "datacenter", "fra", "syd"),
    ],
)
def test_edge_locations(vendor, field, here, there):
    rows = [row | {field: name.format(n)} for n, row in enumerate(rows_of(vendor)) for name in (here, there)]
    assert "2 edge locations" in read_content(as_lines(rows)).notices
    assert_is_scenario(read_content(as_lines(rows), "jsonl:site=FRA"), LOGS[vendor].is_precise)
    with pytest.raises(TraceError, match=r"(?i)no row has that edge location. Some have 'FRA', 'SYD'"):
        read_content(as_lines(rows), "jsonl:site=LAX")


def oddly_named(e):
    values = [iso(e.start), e.method, e.url, e.status, e.body, e.takes / 1000, e.cache.lower(), "1.1"]
    return dict(zip(["at", "m", "u", "sc", "bytes", "spent", "handling", "proto"], values, strict=True))


@pytest.mark.parametrize("save", [as_lines, table, as_parquet])
def test_values_tell_the_roles_of_oddly_named_fields(save):
    trace = read_content(save(list(map(oddly_named, SCENARIO))))
    assert_is_scenario(trace)
    assert trace.latencies[1:3] == [-1, -1]
    assert "Warning: 'spent' is taken for the duration by its values alone" in trace.notices


def test_a_telling_field_that_is_not_used_is_named():
    more = {"a": "GET", "b": 200, "c": 0.025, "d": "MISS"}
    notices = read_content(objects(lambda e: own_fields(e) | more)).notices
    assert re.findall(r"Not used, though it may be [\w ]+: '(\w)'", notices) == ["c", "a", "b", "d"]
    trace = read_content(objects(lambda e: oddly_named(e) | {"other": 0.5}))
    assert "Warning: Not used, though it may be a latency: 'spent', 'other'" in trace.notices


@pytest.mark.parametrize(
    "write",
    [
        lambda e: f"{e.start} {e.method} {e.url} {e.status} {e.body} {e.seconds} {e.cache}",
        lambda e: (
            f"{e.cache}|{e.status}|{e.body}|::1|{e.host}|{e.target}|{e.method}|{iso(e.start)}|{e.seconds}"
        ),
        lambda e: f'{iso(e.start)},"{e.method} {e.url} HTTP/2",{e.status},{e.body},{e.takes}ms,{e.cache}',
    ],
)
def test_a_web_log_with_no_header(write):
    trace = read_content(lines(write))
    assert (trace.sizes, trace.times[1]) == ([1000, 1000, 1000, 5000, 2000], START * SECOND + 50 * MS)
    assert (len(set(trace.ids)), trace.latencies) == (3, [200 * MS, -1, -1, 400 * MS, 200 * MS])


@pytest.mark.parametrize(
    "write",
    [
        lambda e: (
            f'::1 {e.end} {e.seconds} {e.cache} [{local(e.end)}] {e.host} "{e.line}" {e.status} {e.body}'
        ),
        lambda e: (
            f'::1 - - [{local(e.end)}] {e.host} {e.end} {e.cache} {e.seconds} "{e.line}" {e.status} {e.body}'
        ),
        lambda e: (
            f'::1 - - [{local(e.end)}] "{e.line}" {e.status} {e.cache} {e.body} {e.host} {e.seconds} {e.end}'
        ),
        lambda e: (
            f"{combined(e, e.end)} h={e.cache} spent={e.seconds} gzip_ratio=2.125 host={e.host} at={e.end}"
        ),
    ],
)
def test_added_fields_in_any_place(write):
    assert_is_scenario(read_content(lines(write)))


def test_log_analytics_adds_types_to_names():
    def typed(row):
        fields = {f"{name}_s": value for name, value in row["properties"].items()}
        return {
            "TimeGenerated [UTC]": row["time"],
            **fields,
            "httpStatusCode_d": fields["httpStatusCode_s"],
            "httpStatusCode_s": "",
        }

    assert_is_scenario(read_content(table(list(map(typed, rows_of("Front Door"))))))


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("vendor", ["combined", "json"])
def test_a_whole_url_and_its_path_are_one_object(vendor, first):
    targets = ["/a?b", "https://a.example:443/a?b"]
    entries = [MISS._replace(target=targets[(n > 25) ^ first]) for n in range(30)]
    write = (
        (lambda e: combined(e, e.start))
        if vendor == "combined"
        else lambda e: json.dumps({"request": e.line})
    )
    assert len(set(read_content("".join(f"{write(e)}\n" for e in entries)).ids)) == 1


def test_several_hosts_are_not_merged():
    entries = [MISS._replace(target=f"{host}/a") for host in ("http://a.example", "http://b.example", "")]
    trace = read_content("".join(f"{combined(e, e.start)}\n" for e in entries))
    assert (len(set(trace.ids)), "some rows name none" in trace.notices) == (3, True)


def test_a_field_joins_the_id_by_name_or_by_number():
    entries = [(MISS._replace(body=body), device) for body, device in [(900, "desk"), (300, "phone")] * 2]
    as_json = as_lines(own_fields(e) | {"device": device} for e, device in entries)
    assert "vary=FIELD" in read_content(as_json).notices
    assert read_content(as_json, "jsonl:vary=device").ids[:2] == [
        "a.example.com/x desk",
        "a.example.com/x phone",
    ]
    as_text = "".join(f"{combined(e, e.start)} {device}\n" for e, device in entries)
    assert read_content(as_text, "access-log:vary=10").ids[:2] == ["/x desk", "/x phone"]
    with pytest.raises(TraceError, match="there is no field 'devise'"):
        read_content(as_json, "jsonl:vary=devise")


def test_a_range_is_an_object_of_its_own_size():
    row = rows_of("Akamai")[0] | {"statusCode": "206", "bytes": "10", "objSize": "999"}
    trace = read_content(
        as_lines(row | {"range": part} for part in ("0-9", "10-19", "0-9")), "jsonl:vary=range"
    )
    assert (len(set(trace.ids)), trace.sizes) == (2, [10] * 3)


@pytest.mark.parametrize(
    ("records", "format"),
    [
        (
            [
                {
                    "id": "s",
                    "size": 7,
                    "calls": [{"t": 1, "hash_ids": ["a", "b"]}, {"t": 2, "hash_ids": ["a"]}],
                }
            ],
            None,
        ),
        (
            [
                {"time": 1, "keys": ["a", "b"], "sizes": [7, 7]},
                {"time": 2, "keys": []},
                {"time": 2, "keys": ["a"], "sizes": [7]},
            ],
            None,
        ),
        (
            [
                {"time": 1, "id": 9, "gets": [{"key": "a", "size": 7}, {"key": "b", "size": 7}]},
                {"time": 2, "id": 8, "gets": [{"key": "a", "size": 7}]},
            ],
            None,
        ),
        ([{"time": [1, 1, 2], "id": ["a", "b", "a"], "size": [7, 7, 7]}], None),
        (
            [{"time": 1, "size": 7, "x": {"y": ["a", "b"]}}, {"time": 2, "size": 7, "x": {"y": ["a"]}}],
            "jsonl:id=x.y",
        ),
        (
            [{"url": "/", "parts": [{"url": u, "time": t, "size": 7} for u, t in ("a1", "b1", "a2")]}],
            "jsonl:id=parts.url",
        ),
    ],
)
def test_a_list_within_a_record_is_expanded(records, format):
    expected = [(SECOND, "a", 7), (SECOND, "b", 7), (2 * SECOND, "a", 7)]
    assert read_content(as_lines(records), format).requests == expected
    assert read_content(json.dumps(records, indent=1), format).requests == expected


def test_the_entries_of_one_indented_record_take_its_size():
    record = {"block_size": 64, "requests": [{"t": 0, "hash_ids": [1, 2]}]}
    assert read_content(json.dumps(record, indent=1)).sizes == [64, 64]


def test_other_lists_are_left_alone():
    record = {"id": 5, "time": 1, "tags": [{"key": "k", "value": "v"}], "ports": [1, 2], "client_ids": [3]}
    assert read_content(as_lines([record, record])).ids == ["5", "5"]


@pytest.mark.parametrize("listed", [{"keys": ["a", "b"]}, {"calls": [{"time": 1, "key": "a"}]}])
def test_a_list_that_is_not_expanded_is_named(listed):
    with pytest.raises(TraceError, match="holds a list of requests"):
        read_content(as_parquet([{"id": 1} | listed]))
    assert "holds a list" in read_content(as_lines([{"url": "/a", "time": 1} | listed] * 2)).notices


def test_an_object_in_a_list_has_a_limit(monkeypatch):
    monkeypatch.setattr(json_objects, "MAX_OBJECT_BYTES", 1000)
    with pytest.raises(TraceError, match="line 2: a JSON object is longer than the limit"):
        read_content(f'[{{"id": 1}},\n{{"id": 2, "body": "{"x" * 1000}"}}]')


def in_pieces(line):
    stamp = "2026-01-01T12:00:00.1Z"
    return f"{stamp} stdout P {line[:30]}\n{stamp} stdout P {line[30:70]}\n{stamp} stdout F {line[70:]}"


def in_dockers_pieces(line):
    return "\n".join(
        json.dumps({"log": piece, "stream": "stdout"}) for piece in (line[:70], f"{line[70:]}\n")
    )


@pytest.mark.parametrize(
    ("wrap", "vendor"),
    [
        *((wrap, "nginx as JSON") for wrap in WRAPPERS.values()),
        *((wrap, vendor) for wrap in (in_pieces, in_dockers_pieces) for vendor in ("nginx", "Caddy")),
        ("2026-01-01T12:00:00.1+00:00 app[web.1]: {}".format, "nginx"),
        ("2026-01-01T12:00:00+00:00\tnginx.access\t{}".format, "nginx as JSON"),
        ("logs/edge-1.log:{}".format, "Cloudflare"),
    ],
)
def test_more_wrappings(wrap, vendor):
    assert_is_scenario(read_content("\n".join(map(wrap, LOGS[vendor].content.splitlines())) + "\n"))


@pytest.mark.parametrize("query", ['?name="a"&v=2', '?name="a"', '?"'])
@pytest.mark.parametrize("vendor", ["S3", "ALB", "Envoy", "Apache"])
def test_a_quote_in_a_query(vendor, query):
    trace = read_content(LOGS[vendor].content.replace("?v=2", query))
    assert (trace.sizes[-1], trace.ids[-1].endswith(query)) == (2000, True)


def test_bunny_and_cloudfronts_real_time_log():
    bunny = lines(
        lambda e: f"{e.cache}|{e.status}|{e.start.replace('.', '')}|{e.body}|1|::|-|{e.url}|DE|a b|id|DE"
    )
    assert (read_content(bunny).format, read_content(bunny).sizes[:4]) == ("bunny", [1000, 1000, 1000, 5000])
    for server in ("", "::2 "):
        row = (
            "{0.end} ::1 "
            + server
            + "0.001 {0.status} 9 {0.method} https {0.host} {0.target} 50 FRA2 id d.net "
            "{0.seconds} HTTP/2.0 IPv6 - - - {0.query} {0.cache} - - - - - - text/css {0.body} - - 1 -"
        )
        assert_is_scenario(read_content(lines(row.replace(" ", "\t").format)))


def test_compound_operations_and_binary_keys():
    rows = "1,k,4096,0,putChunk.Temp,1\n2,k,4096,0,getChunkData.Temp,2\n3,k,512,4096,getChunkData.Temp,1\n"
    meta = read_content(f"op_time,block_id,io_size,io_offset,op_name,op_count\n{rows}")
    assert (meta.format, meta.ids, meta.skipped) == (
        "meta-block",
        ["k 0", "k 0", "k 4096"],
        {"not a read": 1},
    )
    assert read_content("key,op\na,PutItem\na,GET_LEASE\na,delete_range\n").operations == [1, 0, 2]
    assert read_content(bytes(7) + b"\7" + b"\xff" * 8, "binary-keys").ids == ["7", "-1"]
    assert read_content(bytes(7) + b"\7", "binary-keys:bits=32").ids == ["0", "7"]


class Acme(LineLog):
    name = "acme"
    signature = r'\{"a":'
    vendor = Vendor(name="Acme", end="a", request="b", host="c", status="d", size="e", duration="f:ms")


def test_a_strangers_vendor_in_json():
    content = objects(
        lambda e: dict(zip("abcdef", (e.end, e.line, e.host, e.status, e.body, e.takes), strict=True))
    )
    trace = read_content(content, extra_formats=[Acme])
    assert trace.format == "acme"
    assert_is_scenario(trace)


@pytest.mark.parametrize("tail", ["rt:0.250", '"rt=0.250"', "0.250|MISS", "0.25"])
def test_a_timing_in_an_unknown_form_is_named(tail):
    assert read_content(f"{combined(MISS, MISS.start)} {tail}\n" * 3).notices.count("Warning: Not used") == 1


def test_lists_in_a_cell_are_not_taken_for_ids():
    with pytest.raises(TraceError, match="'id' holds lists"):
        read_content('time,id\n1,"[1, 2]"\n2,"[1, 2, 3]"\n')
    assert "'prefix' holds a list" in read_content('{"id": 1, "prefix": [1, 2]}\n').notices


def test_a_table_with_no_statuses_may_mix_urls_and_paths():
    content = "url,host\n/a,x.example\nhttps://x.example/a,x.example\n/a,y.example\n"
    assert read_content(content).ids == ["x.example/a", "x.example/a", "y.example/a"]


def test_tiers_in_files_of_their_own_are_warned_of(tmp_path):
    for name, later, takes in [("edge", 0, 200), ("shield", 2, 196)]:
        entries = [MISS._replace(arrives=1000 * n + later, takes=takes, target=f"/{n}") for n in range(1200)]
        rows = (own_fields(entry) | {name: 1} for entry in entries)
        (tmp_path / f"{name}.json").write_text(as_lines(rows))
    assert "two tiers" in read(tmp_path).notices
    assert "two tiers" not in read(tmp_path / "edge.json").notices


def test_the_case_of_a_host_does_not_matter_but_that_of_a_path_does():
    urls = ["https://A.Example:443/a", "http://a.example/a", "https://a.example/A"]
    trace = read_content(as_lines({"url": url, "status": 200} for url in urls))
    assert trace.ids == ["a.example/a", "a.example/a", "a.example/A"]


def test_two_compressions_of_similar_size_are_noticed():
    rows = [
        {"url": "/a", "status": 200, "bytes": n, "encoding": e} for n, e in [(88, "br"), (99, "gzip")] * 2
    ]
    assert "vary=encoding" in read_content(as_lines(rows)).notices


def test_cloudwatchs_events_are_lines_of_a_log():
    events = [{"id": str(n), "timestamp": 1, "message": combined(MISS, MISS.start)} for n in range(2)]
    trace = read_content(as_lines([{"logGroup": "web", "logEvents": events}] * 2))
    assert trace.ids == [MISS.target] * 4


@pytest.mark.parametrize(
    ("content", "format", "problem"),
    [
        ('{"trace": [[1, "a"], [2, "b"]]}', None, "fields have no names"),
        ("time,keys\n1,a b\n2,a c\n", "csv:id=keys", "holds lists"),
    ],
)
def test_lists_that_cannot_be_expanded_are_refused_as_lists(content, format, problem):
    with pytest.raises(TraceError, match=problem):
        read_content(content, format)


@pytest.mark.parametrize(
    "content",
    [
        "time\tid\tmeta\n" + '1\t/a\t{"method": "GET", "id": "b"}\n' * 3,
        "time,url,width\n1,/a,200\n2,/a,400\n3,/a,200\n",
        *(
            "".join(f"{combined(MISS._replace(target='/a'), MISS.start)} {tail}\n" for tail in tails)
            for tails in [(80, 443, 8443), ("-", r'"x \"GET /b"', '"[01/Jan/2020:00:00:00]"')]
        ),
    ],
    ids=["JSON in a cell", "widths", "ports", "a request and a date from a client"],
)
def test_values_that_only_resemble_something_else(content):
    trace = read_content(content)
    assert (trace.ids, trace.latencies) == (["/a"] * 3, [None] * 3)
