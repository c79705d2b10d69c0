"""Logs whose layout changes part-way, and logs with one odd row."""

import gzip
import itertools
import json

import pytest

import vacdh
from tests.formats.reading import FORMATS, SECOND, read, read_content
from tests.formats.test_reading_properties import batches_of
from tests.formats.web_logs import LOGS, START, Entry, combined, iso, nginx_fields, own_fields, table
from vacdh_core import TraceError

MS = 10**6


def entry(n):
    """One a second. Every third is a miss, every seventh a HEAD, and every eleventh a 404."""
    method, status = "HEAD" if n % 7 == 6 else "GET", 404 if n % 11 == 10 else 200
    return Entry(
        1000 * n,
        1 if n % 3 else 400,
        method,
        "a.example",
        f"/{n}",
        status,
        100 + n,
        "HIT" if n % 3 else "MISS",
    )


def without(fields, *names):
    return json.dumps({name: value for name, value in fields.items() if name not in names})


# Each layout, and whether it shows what a fetch took.
LAYOUTS = {
    "combined": (lambda e: combined(e, e.start), False),
    "common": (lambda e: combined(e, e.start).partition(' "-"')[0], False),
    "keys": (lambda e: f'{combined(e, e.end)} rt={e.seconds} urt="{e.upstream}" cs={e.cache}', True),
    "bare": (lambda e: f"{e.host} {combined(e, e.end)} {e.cache} {e.seconds} {e.end}", True),
    "swapped": (lambda e: f"{e.host} {combined(e, e.end)} {e.seconds} {e.cache} {e.end}", True),
    "in front": (lambda e: f"{e.upstream} {e.cache} {combined(e, e.end)}", True),
    "apache": (lambda e: f'{combined(e, e.start)} "{e.cache.lower()}" {e.takes * 1000}', True),
    "json": (lambda e: json.dumps(nginx_fields(e)), True),
    "json, fewer": (
        lambda e: without(
            nginx_fields(e._replace(takes=0)), "request_time", "upstream_response_time", "host"
        ),
        False,
    ),
    "json, renamed": (lambda e: json.dumps(own_fields(e)), True),
}
PAIRS = [
    *itertools.permutations(["combined", "keys", "json"], 2),
    *itertools.permutations(["json", "json, fewer", "json, renamed"], 2),
    ("common", "apache"),
    ("bare", "swapped"),
    ("in front", "bare"),
    ("apache", "keys"),
]


def assert_each_is_read_as_it_is(trace, names):
    kept = [
        (e, name)
        for e, name in zip(map(entry, itertools.count()), names, strict=False)
        if e.method == "GET" and e.status == 200
    ]
    assert [key.removeprefix("a.example") for key in trace.ids] == [e.target for e, _ in kept]
    assert len({key.startswith("/") for key in trace.ids}) == 1
    assert trace.sizes == [e.body for e, _ in kept]
    assert trace.times == [START * SECOND + e.arrives * MS for e, _ in kept]
    fetches = [400 * MS if LAYOUTS[name][1] and not e.is_hit else -1 for e, name in kept]
    assert [latency or -1 for latency in trace.latencies] == fetches


def written(names, first=0):
    return "".join(f"{LAYOUTS[name][0](entry(n))}\n" for n, name in enumerate(names, first))


@pytest.mark.parametrize(("old", "new"), PAIRS)
def test_a_change_within_a_file(old, new):
    names = [old] * 30 + [new] * 12
    assert_each_is_read_as_it_is(read_content(written(names)), names)
    with batches_of(300, 100):
        assert_each_is_read_as_it_is(read_content(written(names)), names)


@pytest.mark.parametrize(("old", "new"), PAIRS[::3] + PAIRS[-3:])
def test_a_change_between_rotated_files(old, new, tmp_path):
    (tmp_path / "access.log.2.gz").write_bytes(gzip.compress(written([old] * 9).encode()))
    (tmp_path / "access.log.1").write_text(written([old] * 9, 9))
    (tmp_path / "access.log").write_text(written([new] * 12, 18))
    assert_each_is_read_as_it_is(read(tmp_path), [old] * 18 + [new] * 12)


def test_two_servers_in_one_file_keep_their_order():
    names = ["keys", "combined", "in front", "json"] * 12
    assert_each_is_read_as_it_is(read_content(written(names)), names)


@pytest.mark.slow
@pytest.mark.parametrize(("old", "new"), [("combined", "keys"), ("json, fewer", "json")])
def test_a_change_beyond_the_head_is_seen_and_named(old, new):
    names = [old] * 25_000 + [new] * 6
    trace = read_content(written(names))
    assert trace.latencies[-2:] == [-1, 400 * MS]
    assert "line 25001, so that only some rows have a duration" in trace.notices


def test_lines_from_before_the_log_format_are_guessed(tmp_path):
    layout = '$a - $b [$time_local] "$request" $status $body_bytes_sent "$c" "$d" rt=$request_time urt="$upstream_response_time" cs=$upstream_cache_status'  # noqa: E501
    chosen, names = FORMATS.find("access-log").cls(log_format=layout), ["combined"] * 9 + ["keys"] * 6
    (tmp_path / "log").write_text(written(names))
    assert_each_is_read_as_it_is(read(tmp_path / "log", chosen), names)
    (tmp_path / "log").write_text(written(["combined"] * 9))
    with pytest.raises(TraceError, match="do not match --log-format"):
        read(tmp_path / "log", chosen)


def test_json_that_leaves_out_empty_fields_has_one_layout():
    rows = (nginx_fields(entry(n)) for n in range(1, 20))
    content = "".join(
        without(row, "upstream_cache_status", *(k for k in row if row[k] == "-")) + "\n" for row in rows
    )
    trace = read_content(content)
    assert (set(trace.latencies), "fields change" in trace.notices) == ({-1, 400 * MS}, False)


def test_tables_that_were_joined_with_different_headers():
    content = "time,id,size\n1,7,10\n2,8,20\ntime,size,id\n3,30,9\nid,note,size,time\n10,a,40,4\n11,b,x,5\n"
    assert read_content(content, skip_bad=True).requests == [
        (n * SECOND, str(6 + n), 10 * n) for n in (1, 2, 3, 4)
    ]
    with pytest.raises(TraceError, match="line 8, field 'size'"):
        read_content(content)
    old, new = [json.loads(LAYOUTS["json, fewer"][0](entry(n))) for n in range(9)], [own_fields(entry(9))]
    assert_each_is_read_as_it_is(read_content(table(old) + table(new)), ["json, fewer"] * 9 + ["json"])


def bench(tmp_path, content, **options):
    (tmp_path / "log").write_text(content)
    return vacdh.bench(tmp_path / "log", policy="lru", capacity="100%", latency="50ms", **options)[0]


def bursts(write):
    """Ten requests for one object in each of 20 seconds, 100 ms apart."""
    return [
        write(entry(0)._replace(arrives=100 * n, takes=0, target=f"/{n // 10}"), n) + "\n" for n in range(200)
    ]


def whole(e):
    return e.start.partition(".")[0]


@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("", lambda e, n: combined(e, e.start) + (f" msec={e.end}" if n >= 100 else "")),
        ("", lambda e, n: combined(e, e.start) + (f" msec={e.end}" if n % 10 == 9 else "")),
        ("time,id\n", lambda e, n: f"{e.start if n >= 100 else whole(e)},{e.target}"),
        ("time,id\n", lambda e, n: f"{e.start if n < 100 else whole(e)},{e.target}"),
        ("time,id\n", lambda e, n: f"{n // 10}{'.5' if n == 77 else ''},{e.target}"),
        ("time,id\n", lambda e, n: f"{iso(e.start) if n == 1 else iso(e.start)[:19]},{e.target}"),
        ("", lambda e, n: f"{e.start if n == 199 else whole(e)} {n // 10} 1"),
    ],
)
def test_whole_seconds_are_spread_though_other_times_are_finer(header, write, tmp_path):
    result = bench(tmp_path, header + "".join(bursts(write)))
    assert (result.misses, result.delayed_hits) == (20, 0)


def test_a_burst_at_a_precise_time_stays_a_burst(tmp_path):
    times = [f"{START + n // 10}.000" for n in range(50)] + [f"{START + 4}.020"]
    assert (
        bench(tmp_path, "time,id\n" + "".join(f"{time},{time[:10]}\n" for time in times)).delayed_hits == 46
    )


@pytest.mark.parametrize("place", [0, 12, 29])
@pytest.mark.parametrize("years", [-56, 11])
@pytest.mark.parametrize("layout", ["combined", "json"])
def test_a_wild_time_is_named_and_left_out(layout, place, years):
    entries = [entry(0)._replace(arrives=1000 * (n + (n == place) * years * 365 * 86400)) for n in range(30)]
    trace = read_content("".join(f"{LAYOUTS[layout][0](e)}\n" for e in entries))
    assert (len(trace.ids), f"line {place + 1} is " in trace.notices) == (29, True)


def test_a_gap_is_no_wild_time():
    assert len(read_content(written(["combined"] * 6) + written(["combined"], 7 * 11 * 86400)).ids) == 7
    trace = read_content("time,id\n1,a\n2,b\n9000000,c\n3,d\n4,e\n5,f\n")
    assert (len(trace.ids), "line 4 is " in trace.notices) == (6, True)


@pytest.mark.parametrize("vendor", ["nginx", "Apache", "Envoy", "HAProxy", "ALB", "S3", "Squid", "Caddy"])
def test_a_torn_line_is_named_wherever_it_breaks(vendor):
    line = LOGS[vendor].content.splitlines(keepends=True)[0]
    # A line that breaks off before its time leaves only some characters in front of the next.
    for cut in range(line.index("/x") + 1, len(line) - 1, 9):
        with pytest.raises(TraceError, match="line 4"):
            read_content(line * 3 + line[:cut] + line * 2)


def test_one_odd_number_changes_no_unit():
    rows = [f"2026-01-01 12:00:{n:02} GET /a 200 {'0.5' if n == 3 else 250}\n" for n in range(20)]
    header = "#Fields: date time cs-method cs-uri-stem sc-status time-taken\n"
    assert read_content(header + "".join(rows)).latencies[4:] == [250 * MS] * 16
    rows = [f"{n}{',' if n == 3 else '.'}5;a\n" for n in range(20)]
    assert len(read_content("time;id\n" + "".join(rows), skip_bad=True).ids) >= 19


@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_table_of_ones_own_may_gain_or_lose_its_latencies(is_reversed, tmp_path):
    files = ["time,id\n1,a\n2,b\n", "time,id,latency\n3,a,0.25\n4,b,0.75\n"]
    for number, content in enumerate(files[::-1] if is_reversed else files):
        (tmp_path / f"{number}.csv").write_text(content)
    (result,) = vacdh.bench(tmp_path, policy="lru", capacity=1)
    assert (result.misses, result.mean_latency) == (4, 0.5)


@pytest.mark.parametrize(("usual", "odd"), [("combined", "keys"), ("json, fewer", "json")])
def test_the_timings_of_one_line_are_not_given_to_all(usual, odd):
    assert set(read_content(written([usual] * 9 + [odd] + [usual] * 9)).latencies) == {None}


def test_a_field_of_no_vendor_is_judged_where_it_begins():
    old = [without(own_fields(entry(n)), "duration_ms", "cache_status") for n in range(1200)]
    trace = read_content("\n".join([*old, *(json.dumps(own_fields(entry(n))) for n in (1200, 1201, 1202))]))
    assert trace.latencies[-3:] == [400 * MS, -1, -1]


def plain(n, tail=""):
    return f'192.0.2.1 - - [01/Jan/2026:12:00:{n % 60:02} +0000] "GET /a HTTP/1.1" 200 1000 "-" "-"{tail}\n'


@pytest.mark.parametrize("before", ["-", '"-"', "400000"])
def test_a_field_comes_to_hold_seconds(before):
    after = '"0.300"' if '"' in before else "0.300"
    trace = read_content("".join(plain(n, f" {before if n < 2500 else after}") for n in range(2503)))
    assert trace.latencies[-4:] == [400 * MS if before.isdigit() else -1, 300 * MS, 300 * MS, 300 * MS]


SPELLINGS = [lambda s: s, lambda s: s * 1000, lambda s: f"2026-01-01T12:00:{s % 60:02}Z"]


@pytest.mark.parametrize(("before", "after"), list(itertools.permutations(SPELLINGS, 2)))
def test_times_change_their_unit_or_style(before, after):
    seconds = range(1767268800, 1767268830)
    trace = read_content(
        "time,id\n" + "".join(f"{(after if s % 60 >= 20 else before)(s)},a\n" for s in seconds)
    )
    assert trace.times == [s * SECOND for s in seconds]
    assert "line 22 is written in another unit or style" in trace.notices


def test_a_line_that_breaks_off_in_its_size_is_named():
    lines = [plain(n) for n in range(20)]
    lines[7] = lines[7].partition('00 "-')[0] + "\n"
    assert "line 8 has fewer fields" in read_content("".join(lines)).notices


def test_several_wild_times_are_left_out():
    times = [0 if n in (10, 20, 30) else 1767268800 + n for n in range(50)]
    assert read_content("time,id\n" + "".join(f"{t},a\n" for t in times)).skipped == {"wild time": 3}


@pytest.mark.parametrize("tail", [" took_ms=12.500", " - 12.500 ms", " took_us=12500.000", " rt=0.0125"])
def test_a_timing_with_decimals_may_state_its_unit(tail):
    assert read_content(plain(0, tail) + plain(1, tail)).latencies == [12_500_000] * 2


def test_haproxy_begins_to_capture_the_host():
    start = "192.0.2.1:5 [01/Jan/2026:12:00:00.000] fe be/s 0/0/1/20/21 200 9 - - ---- 1/1/0/0/0 0/0"
    captures = [""] * 20 + ["{a.example} ", "{b.example} "] * 2
    trace = read_content("".join(f'{start} {each}"GET /a HTTP/1.1"\n' for each in captures))
    assert trace.ids[-3:] == ["b.example/a", "a.example/a", "b.example/a"]


def test_the_only_row_with_the_mark_of_a_tier_is_left_out():
    rows = [{"url": "/a", "status": 200}] * 20 + [{"url": "/a", "status": 200, "WorkerSubrequest": True}]
    assert read_content("\n".join(map(json.dumps, rows))).skipped == {"logged again at another tier": 1}
