"""What Redis's writes and volatile policies do to its keys, traced by hand through MONITOR captures."""

import pytest

import vacdh
from vacdh_plugins._servers.redis import Redis


def hits(tmp_path, commands, evict="lru", capacity=2):
    """A command a second, unless it begins with its time. The capacity counts keys."""
    lines, time = [], 0
    for command in commands:
        words = command.split()
        time = float(words.pop(0)) if words[0][0].isdigit() else time + 1
        lines.append(f"{time:.6f} [0 lua] " + " ".join(f'"{word}"' for word in words))
    (tmp_path / "capture").write_text("\n".join([*lines, ""]))
    server = Redis(evict=evict)
    options = {"capacity": capacity, "ignore_size": True, "latency": 0, "compile": False}
    (result,) = vacdh.bench(tmp_path / "capture", server=server, policy=server.policy(), **options)
    return result.hits


@pytest.mark.parametrize(
    ("create", "write"),
    [
        (["hset k f v", "expire k 4"], "hset k g v"),
        (["rpush k v", "expire k 4"], "rpush k w"),
        (["incr k", "expire k 4 nx", "incr k"], "expire k 4 nx"),
        (["set k v ex 5"], "set k w keepttl"),
        (["set k v ex 5"], "set k w nx ex 60"),
        (["set k v ex 5"], "setnx k w"),
    ],
)
def test_these_writes_leave_the_expiry_at_six_seconds(create, write, tmp_path):
    assert hits(tmp_path, [*create, f"5 {write}", "5.9 get k"]) == 1
    assert hits(tmp_path, [*create, f"5 {write}", "6.1 get k"]) == 0


@pytest.mark.parametrize(
    "write",
    [
        "5 set k w",
        "5 set k w ex 60",
        "5 persist k",
        "5 expire k 60",
        "5 getex k ex 60",
        "7 set k w nx",
        "7 hset k f v",
    ],
)
def test_these_writes_make_the_key_last(write, tmp_path):
    assert hits(tmp_path, ["set k v ex 5", "get k", write, "30 get k"]) == 2 + ("getex" in write)


def test_a_fetch_after_such_a_write_gets_the_whole_time_to_live(tmp_path):
    assert hits(tmp_path, ["set k v ex 10", "10 set k w keepttl", "12 get k", "21 get k", "23 get k"]) == 1


@pytest.mark.parametrize(("write", "last"), [(["set hot w"], 1), (["del hot", "set hot w"], 0)])
def test_a_write_keeps_the_count_of_hits_and_a_delete_does_not(write, last, tmp_path):
    start = ["set hot v", "set warm v", *["3 get hot"] * 300, "get warm"]
    assert hits(tmp_path, [*start, *write, "set new v", "get hot"], "lfu") == 301 + last


@pytest.mark.parametrize(
    ("evict", "victim"),
    [
        ("allkeys-lru", "lasting"),
        ("volatile-lru", "old"),
        ("volatile-lfu", "unread"),
        ("volatile-ttl", "brief"),
    ],
)
def test_each_policy_evicts_its_own_key(evict, victim, tmp_path):
    start = [
        "set lasting v",
        "set old v ex 900",
        "get old",
        "set unread v ex 900",
        "set brief v ex 50",
        "get brief",
    ]
    for key in "lasting", "old", "unread", "brief":
        assert hits(tmp_path, [*start, "set new v", f"get {key}"], evict, capacity=4) == 2 + (key != victim)


@pytest.mark.parametrize(("evict", "kept"), [("volatile-random", 0), ("allkeys-random", 1)])
def test_with_no_key_to_evict_the_write_is_refused(evict, kept, tmp_path):
    assert hits(tmp_path, ["set a v", "set b v", "set c v ex 60", "get c"], evict) == kept
