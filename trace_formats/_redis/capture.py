"""From the lines of ``redis-cli monitor`` to requests and writes."""

import re
import statistics
import tempfile
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._records import BATCH_ROWS
from trace_formats._redis import LINE_START
from trace_formats._redis.commands import Access, accesses_of
from trace_formats._redis.keys import Key
from trace_formats._redis.values import key_memory
from vacdh_core import GET, NEVER, SET, Rows, TraceError, TraceSource

_MAX_LINE_BYTES = 1 << 26  # A line holds a whole value.
_WORD = rb'"((?:[^"\\]++|\\.)*+)"'
_COMMAND = re.compile(LINE_START.encode() + rb"(?P<words>(?:%b ?)++)\s*" % _WORD)
_WORDS = re.compile(_WORD)
_OF_THE_CLIENT = re.compile(rb"(?i)Error: |Warning: |Reading messages|\^C|\(\d+\.\d+s\)|[^\"]*\bmonitor\s*$")
_FLUSH = re.compile(rb'(?i)"(flushall|flushdb|swapdb|rename|renamenx)"')
_MOST_GUESSED = 0.1
"""The share of a cache's keys whose size may be a guess. A key weighs more for each of its first reads."""
_READS_THAT_WEIGH = 10
_LONGEST_FILL_NS, _FEWEST_FILLS, _MOST_FILLS = 5 * 10**8, 10, 100_000


def _commands(source: TraceSource) -> Iterator[tuple[int, bytes, list[Access]]]:
    """Each command's time, database and accesses. No message quotes a line, which may hold a password."""
    for number, line in enumerate(iter(lambda: source.stream.readline(_MAX_LINE_BYTES), b""), 1):
        if len(line) == _MAX_LINE_BYTES:
            raise TraceError(f"{source.name}, line {number}: the line is longer than the limit of 64 MiB.")
        found = _COMMAND.fullmatch(line)
        time = int(found[1] + found[2].ljust(9, b"0")) if found else NEVER
        if (
            found
            and time < NEVER
            and (accesses := accesses_of(_WORDS.findall(found["words"]), time)) is not None
        ):
            if not accesses and (command := _FLUSH.match(found["words"])):
                source.notice(
                    f"Warning: {command[1].decode().upper()} is not simulated, so its keys stay in the cache."
                )
            yield time, found[3], accesses
        elif line.strip() in (b"OK", b"+OK", b"", b"\x1a"):
            continue
        elif _OF_THE_CLIENT.match(line):
            source.skip("a message of redis-cli")
        elif number > 1 and not line.endswith(b"\n"):
            source.notice(f"Left out line {number} of {source.name}, the last, which is unfinished.")
            source.skip("unfinished last line")
        else:
            source.reject(f"line {number}", "it is not a time, a client and a whole command in quotes")


@attrs.define
class Capture:
    _source: TraceSource
    _keys: dict[bytes, Key] = attrs.Factory(dict)
    _names: list[bytes] = attrs.Factory(list)
    _first_sizes: dict[int, int] = attrs.Factory(dict)
    _longest_value: int = 0
    _fetches_ns: list[int] = attrs.Factory(list)
    """From a read that missed to the write that filled the key."""

    def in_value_bytes(self) -> Iterator[Rows]:
        self._source.notice(
            "Sizes are those of the values alone. With --server redis they are Redis's memory."
        )
        for batch in self._batches():
            written = [self._first_sizes.get(number) for number in set(batch[0].tolist())]
            if not self._first_sizes.keys() >= set(batch[0][batch[2] == GET].tolist()):
                self._source.notice(
                    "Warning: MONITOR shows a size only when a key is written. Keys that are only read take "
                    "the median size of those written, or 1 if none is. --ignore-size counts keys."
                )
            yield self._rows(batch, statistics.median_low([*filter(None, written)] or [1]), "bytes")

    def in_memory_or_keys(self) -> Iterator[Rows]:
        """Which it is shows only at the end, so the rows wait in a temporary file."""
        with tempfile.TemporaryFile(prefix="vacdh-") as file:
            count = 0
            for batch in self._batches():
                np.save(file, batch)
                count += 1
            typical = round(statistics.fmean(self._first_sizes.values() or [1]))
            counts_keys = self._lacks_sizes(typical) or self._longest_value <= 1
            latency_ns = self._latency_ns()
            file.seek(0)
            for _ in range(count):
                rows = self._rows(np.load(file), typical, "memory")
                if latency_ns is not None:
                    rows = attrs.evolve(rows, latencies=np.full(len(rows), latency_ns))
                yield attrs.evolve(rows, sizes=None, size_unit="bytes") if counts_keys else rows

    def _latency_ns(self) -> int | None:
        """On a busy server, an assumed latency would move the hit ratio by several points."""
        if len(self._fetches_ns) < _FEWEST_FILLS:
            return None
        self._source.notice("A fetch takes the median time from a read that missed to the write of its key.")
        return statistics.median_low(self._fetches_ns)

    def _lacks_sizes(self, typical: int) -> bool:
        weights = [min(key.reads, _READS_THAT_WEIGH) for key in self._keys.values()]
        unknown = [
            weight for number, weight in enumerate(weights) if weight and number not in self._first_sizes
        ]
        fact = f"{len(unknown):,} of {len(weights):,} keys are read but never written whole."
        if sum(unknown) > _MOST_GUESSED * sum(weights):
            self._source.notice(
                f"Warning: {fact} With no sizes, capacities count keys. For maxmemory, multiply by "
                "keys.bytes-per-key in MEMORY STATS and add Redis's own megabyte; or capture from an empty "
                "server."
            )
            return True
        if unknown:
            self._source.notice(f"{fact} Each takes the mean of the others, {typical:,} bytes.")
        return False

    def _batches(self) -> Iterator[NDArray[np.int64]]:
        """Five columns: the key's number, the time, the operation, the TTL, and the size or 0."""
        rows: list[list[int]] = []
        latest: dict[int, list[int]] = {}
        for time, database, accesses in _commands(self._source):
            if not accesses:
                self._source.skip("no read or write of a key")
            for access in accesses:
                key = self._key(b"%b %b" % (database, access.key))
                was_missed = key.is_missed()
                if (effect := key.apply(access, time)) is None:
                    self._source.skip("has no effect")
                    continue
                row, before = [key.number, time, *effect, self._size(key, access)], latest.get(key.number)
                if not (before and row[2] == SET and self._folds(row, before, access, was_missed)):
                    rows.append(row)
                    latest[key.number] = row
            if len(rows) >= BATCH_ROWS:
                yield np.array(rows, np.int64).T
                rows, latest = [], {}
        yield np.array(rows, np.int64).reshape(-1, 5).T

    def _folds(self, write: list[int], before: list[int], access: Access, was_missed: bool) -> bool:
        """Merge a write into its key's row before it, if it only completes that."""
        gap_ns = max(write[1] - before[1], 0)
        if access.action == "expire" and before[2] == SET:
            self._source.skip("only changes a TTL")
            before[3:] = min(write[3] + gap_ns, NEVER), write[4]
            return True
        if not (was_missed and access.action in ("set", "add") and self._source.wants_footprints):
            return False
        if len(self._fetches_ns) < _MOST_FILLS:
            self._fetches_ns.append(gap_ns)
        if gap_ns > _LONGEST_FILL_NS:
            return False
        # The simulated client stores what it fetches. A second write would count as a use of the key.
        self._source.skip("stores what a miss fetched")
        before[3:] = write[3:]
        return True

    def _key(self, name: bytes) -> Key:
        if (key := self._keys.get(name)) is None:
            key = self._keys[name] = Key(len(self._names))
            self._names.append(name)
        return key

    def _size(self, key: Key, access: Access) -> int:
        if key.value is None:
            return 0
        size = max(key.value.length, 1)
        if self._source.wants_footprints:
            self._longest_value = max(self._longest_value, size)
            size = key.value.memory() + key_memory(access.key, key.expires_ns not in (None, NEVER))
        self._first_sizes.setdefault(key.number, size)
        return size

    def _rows(self, batch: NDArray[np.int64], typical: int, unit: str) -> Rows:
        """A read that misses is usually followed by the write of what was fetched, and takes its size."""
        numbers, times, operations, ttls, sizes = batch
        sizes[sizes == 0] = [
            self._first_sizes.get(number, typical) for number in numbers[sizes == 0].tolist()
        ]
        names = [self._names[number] for number in numbers.tolist()]
        return Rows(names, times, sizes, operations=operations, ttls=ttls, size_unit=unit)
