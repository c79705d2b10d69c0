"""`vacdh size` on a MONITOR capture, and then the same requests on a real Redis with that much memory."""

import contextlib
import random
import socket
import threading

import pytest

import vacdh
from tests.formats.reading import read
from tests.servers import programs

pytestmark = pytest.mark.slow

KEYS, REQUESTS, TARGET = 6000, 30_000, 0.7


class Client:
    def __init__(self, port):
        self.connection = socket.create_connection(("127.0.0.1", port))
        self.replies = self.connection.makefile("rb")

    def __call__(self, *words):
        encoded = [str(word).encode() for word in words]
        self.connection.sendall(
            b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in encoded)
        )
        return self._reply()

    def _reply(self):
        line = self.replies.readline()
        tag, rest = line[:1], line[1:-2]
        assert tag != b"-", line
        if tag == b"*":
            return [self._reply() for _ in range(int(rest))]
        if tag == b"$":
            return None if rest == b"-1" else self.replies.read(int(rest) + 2)[:-2]
        return rest

    def used_memory(self):
        return int(self("INFO", "memory").partition(b"used_memory:")[2].split()[0])

    def close(self):
        self.replies.close(), self.connection.close()


@contextlib.contextmanager
def server(folder, *settings):
    programs.need("redis")
    with programs.redis(folder) as port, contextlib.closing(Client(port)) as client:
        if settings:
            client("CONFIG", "SET", *settings)
        yield client


@contextlib.contextmanager
def monitoring(client, path):
    def copy():
        with path.open("wb") as file:
            while (line := monitor.replies.readline()) and b'"the end"' not in line:
                file.write(line[1:])

    with contextlib.closing(Client(client.connection.getpeername()[1])) as monitor:
        monitor("MONITOR")
        thread = threading.Thread(target=copy)
        thread.start()
        try:
            yield
        finally:
            client("ECHO", "the end")
            thread.join()


# For a key and its own random numbers: the command that reads it, and those that fill it after a miss.


def tiny(key, draw):
    return ["GET", key], [["SET", key, draw.choice([draw.randrange(10**6), "x" * draw.randint(5, 60)])]]


def pages(key, draw):
    return ["GET", key], [["SET", key, "x" * min(int(draw.lognormvariate(7, 1)), 50_000), "EX", 3600]]


def hashes(key, draw):
    longest = draw.choice([20, 200])
    fields = [[f"field{number}", "x" * draw.randint(5, longest)] for number in range(draw.randint(2, 8))]
    return ["HGETALL", key], [*(["HSET", key, *field] for field in fields), ["EXPIRE", key, 3600]]


def lists(key, draw):
    return ["LRANGE", key, 0, -1], [["RPUSH", key, *["x" * draw.randint(10, 300)] * draw.randint(2, 60)]]


def sets(key, draw):
    prefix = draw.choice(["", "user:"])
    members = [f"{prefix}{draw.randrange(10**6)}" for _ in range(draw.randint(1, 40))]
    return ["SMEMBERS", key], [["SADD", key, *members]]


def sorted_sets(key, draw):
    count = draw.choice([5, 10, 20, 140])
    words = [word for number in range(count) for word in (draw.randrange(10**5), f"player:{number}")]
    return ["ZRANGE", key, 0, 0], [["ZADD", key, *words]]


TYPES = [tiny, pages, hashes, lists, sets, sorted_sets]


def mixed(key, draw):
    return draw.choice(TYPES)(key, draw)


def commands_of(workload, number):
    return workload(f"shop:item:{number}", random.Random(number))


def look_aside(client, workload, seed=0):
    """Send the requests, and return the hit ratio."""
    hits = 0
    for number in random.Random(seed).choices(
        range(KEYS), [rank**-0.9 for rank in range(1, KEYS + 1)], k=REQUESTS
    ):
        read, fill = commands_of(workload, number)
        if client(*read):
            hits += 1
        else:
            for command in fill:
                client(*command)
    return hits / REQUESTS


def sizing(capture, evict, more=""):
    policy = "redis-lfu" if evict.endswith("lfu") else "redis-lru"
    policy += ":volatile=true" if evict.startswith("volatile") else ""
    (answer,) = vacdh.size(
        capture, target=f"hit-ratio={TARGET}", server=f"redis:evict={evict}{more}", policy=policy
    )
    return answer


@pytest.mark.parametrize(
    ("workload", "evict", "captured_at"),
    [
        (tiny, "allkeys-lru", 0),
        (pages, "volatile-lru", "4mb"),
        (pages, "allkeys-lfu", "6mb"),
        (hashes, "volatile-lfu", 0),
        (mixed, "allkeys-lfu", 0),
    ],
)
def test_the_maxmemory_that_size_finds_reaches_the_target(workload, evict, captured_at, tmp_path):
    settings = "maxmemory-policy", evict, "maxmemory"
    with server(tmp_path, *settings, captured_at) as client, monitoring(client, tmp_path / "capture"):
        look_aside(client, workload)
    reserved = ""
    if workload is tiny:  # Its keys take less than Redis itself, so we measure that, as a warning advises.
        with server(tmp_path, *settings, 0) as client:
            client("GET", "key"), client("SET", "key", 1)
            reserved = f":reserved={client.used_memory()}"
    answer = sizing(tmp_path / "capture", evict, reserved)
    with server(tmp_path, *settings, answer.capacity) as client:
        reached = look_aside(client, workload)
    print(f"{workload.__name__}, {evict}: maxmemory {answer.capacity} gave {reached:.1%}")
    assert answer.capacity_unit == "bytes"
    # The tiny keys take a sixth of the answer, so each step of 1% in it gives them 5% more room.
    assert TARGET - 0.03 <= reached <= TARGET + (0.05 if workload is tiny else 0.03)


def test_a_warm_capture_is_answered_in_keys(tmp_path):
    with server(tmp_path, "maxmemory-policy", "allkeys-lru") as client:
        empty = client.used_memory()
        look_aside(client, pages, seed=1)
        with monitoring(client, tmp_path / "capture"):
            look_aside(client, pages)
        each = (client.used_memory() - empty) / int(client("DBSIZE"))
    answer = sizing(tmp_path / "capture", "allkeys-lru")
    with server(
        tmp_path, "maxmemory-policy", "allkeys-lru", "maxmemory", round(empty + answer.capacity * each)
    ) as client:
        reached = look_aside(client, pages)
    print(f"warm: {answer.capacity} keys gave {reached:.1%}")
    assert (answer.capacity_unit, reached) == ("objects", pytest.approx(TARGET, abs=0.03))


@pytest.mark.parametrize("workload", TYPES)
def test_the_memory_of_keys_of_each_type(workload, tmp_path):
    with server(tmp_path) as client:
        with monitoring(client, tmp_path / "capture"):
            for number in range(1500):
                for command in commands_of(workload, number)[1]:
                    client(*command)
        (
            client("SELECT", 1),
            client("FLUSHDB"),
            client("SELECT", 0),
            client.used_memory(),
        )  # A first use takes memory.
        full = client.used_memory()
        client("FLUSHDB", "SYNC")
        real = full - client.used_memory()
    trace = read(tmp_path / "capture", wants_footprints=True)
    predicted = sum(dict(zip(trace.ids, trace.sizes, strict=True)).values())
    print(workload.__name__, real, predicted)
    assert predicted == pytest.approx(real, rel=0.08)
