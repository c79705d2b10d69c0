"""The sizes that a MONITOR capture gives its keys."""

import pytest

from tests.formats.reading import read_content
from tests.formats.test_writes_on_request import monitor
from vacdh_core import DELETE, GET


@pytest.mark.parametrize(
    ("commands", "length"),
    [
        (["hset k a 12 b 34", "hset k a 56", "hset k c 78"], 9),
        (["sadd k aa bb", "sadd k bb cc", "srem k aa"], 4),
        (["zadd k nx 1 aa 2 bb", "zincrby k 3 aa"], 6),
        (["rpush k aa bb", "lpush k cc", "rpop k"], 4),
        (["rpush k aa bb cc", "ltrim k 0 1"], 4),
        (["rpush k aa bb", "lrange k 0 -1", "rpush k aa bb"], 4),
        (["hset k a 12", "expire k 1", "hset k b 3"], 2),
        (["set k abc", "append k de", "set k f nx"], 5),
        (["setbit k 80 1"], 11),
    ],
)
def test_a_value_is_the_sum_of_what_was_written_to_it(commands, length):
    assert read_content(monitor(*commands)).sizes[-1] == length


def test_a_collection_ends_with_its_last_element():
    assert read_content(monitor("sadd k a", "srem k a")).operations[-1] == DELETE


@pytest.mark.parametrize(
    ("command", "value"),
    [
        ("set k 1234", 16),
        (f"set k {'x' * 44}", 64),
        (f"set k {'x' * 1100}", 16 + 1280),
        (f"set k {'x' * 1100} ex 9", 16 + 1280 + 44),
        ("sadd k 1 2 70000", 16 + 32),
        ("hset k name ada", 16 + 32),
        (f"hset k name {'x' * 70}", 16 + 64 + 32 + 32 + 8 + 80),
    ],
)
def test_memory_is_the_value_as_allocated_with_the_key_and_its_entry(command, value):
    assert read_content(monitor(command), wants_footprints=True).sizes == [value + 8 + 44]


def test_a_few_keys_without_a_size_take_the_mean():
    fills = [f"set k{number} {'x' * (44 if number % 2 else 12)}" for number in range(10)]
    reads = [f"get k{number}" for number in range(11)]
    trace = read_content(monitor(*fills, *reads), wants_footprints=True)
    assert (trace.sizes[-1], "Warning" in trace.notices) == ((64 + 32) // 2 + 52, False)


@pytest.mark.parametrize("held", [["get old"] * 3, ["hgetall old", "hgetall old", "hincrby old visits 1"]])
def test_a_capture_that_begins_warm_counts_keys(held):
    trace = read_content(monitor("get new", "set new value", *held), wants_footprints=True)
    assert set(trace.sizes) == {None}
    assert "Warning: 1 of 2 keys" in trace.notices


def test_the_write_after_a_miss_gives_the_read_its_size_its_ttl_and_its_latency():
    lines = []
    for key in range(10):
        lines += [
            f'{key}.000000 [0 lua] "get" "{key}"',
            f'{key}.00{key}000 [0 lua] "set" "{key}" "77" "ex" "5"',
        ]
    trace = read_content("\n".join([*lines, ""]), wants_footprints=True)
    assert set(zip(trace.operations, trace.sizes, trace.ttls, trace.latencies, strict=True)) == {
        (GET, 16 + 8 + 2 * 44, 5 * 10**9, 4 * 10**6)
    }
