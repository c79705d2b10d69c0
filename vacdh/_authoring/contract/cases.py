"""The traces on which the contract is tried, and the search for a smaller one that still fails."""

import itertools
import random
import time
from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from vacdh_core import DELETE, GET, NEVER, SET, Future, Rules
from vacdh_core._driver import Batch

MILLISECOND = 10**6
SEED = 7
"""Of every run. The seed that the user gives chooses only the traces."""

FAIL, INVALIDATE, FORGET = range(10, 13)
"""What befalls an object in a live cache. These are rows too, so that shrinking can drop them."""

_GIB = 2**30
_MOST_ROWS_SHOWN = 30
_SHRINKING_BUDGET = 200_000  # Requests replayed.
_SHRINKING_SECONDS = 10
_OPERATIONS = {GET: "get", SET: "set", DELETE: "delete"}
_EVENTS = {FAIL: "the fetch of {} fails", INVALIDATE: "{} is invalidated", FORGET: "{} is forgotten"}


class Row(NamedTuple):
    time_ns: int
    obj: int
    size: int
    latency_ns: int
    operation: int = GET
    depth: int = 0
    """In a trace of prompts, how many blocks come before this one."""


@attrs.frozen
class Case:
    rows: tuple[Row, ...]
    capacity: int
    rules: Rules | None = None
    options: str = ""
    """The `rules` as ``vacdh bench`` takes them."""

    @property
    def has_writes(self) -> bool:
        return any(row.operation in (SET, DELETE) for row in self.rows)

    def under(self, rules: Rules, options: str) -> "Case":
        """With a server's rules. If they take writes, about one row in five becomes a set or a delete."""
        draw, rows = random.Random(len(self.rows) + self.capacity), self.rows
        if rules.writes != "ignore":
            rows = tuple(row._replace(operation=draw.choice([SET, DELETE] + 8 * [GET])) for row in rows)
        return Case(rows, self.capacity, rules, options)

    def with_rows(self, rows: Sequence[Row]) -> "Case":
        """With time starting at 0 and objects numbered as they appear, as a trace's are."""
        numbers: dict[int, int] = {}
        start = rows[0].time_ns
        renumbered = (Row(t - start, numbers.setdefault(obj, len(numbers)), *rest) for t, obj, *rest in rows)
        return attrs.evolve(self, rows=tuple(renumbered))

    def batches(self, size: int) -> Iterator[Batch]:
        times, objects, sizes, latencies, operations, depths = np.array(self.rows, np.int64).T
        writes = operations.astype(np.int8) if self.has_writes else None
        depths = depths if depths.any() else None
        whole = Batch(times, objects.astype(np.int32), sizes, 0, latencies, writes, depths=depths)
        for start in range(0, len(self.rows), size):
            yield attrs.evolve(
                whole[start : start + size], object_count=int(objects[: start + size].max()) + 1
            )

    def future(self) -> Future:
        shown = [row for row in self.rows if row.operation != DELETE]
        following, upcoming = np.empty(len(shown), np.int64), dict[int, int]()
        for index, row in reversed(list(enumerate(shown))):
            following[index], upcoming[row.obj] = upcoming.get(row.obj, NEVER), index
        times = np.array([row.time_ns for row in shown], np.int64)
        times.flags.writeable = following.flags.writeable = False
        return Future(times, following)

    def with_events(self, events: Container[int]) -> "Case":
        """With such `events` between the requests, at the same places whichever are chosen."""
        draw, rows = random.Random(len(self.rows) + self.capacity), list[Row]()
        for number, row in enumerate(self.rows):
            other = self.rows[draw.randint(0, number)].obj if draw.random() < 0.5 else None
            rows.append(row)
            for event, obj, chance in (FAIL, row.obj, 0.1), (INVALIDATE, other, 0.5), (FORGET, other, 0.7):
                if draw.random() < chance and obj is not None and event in events:
                    rows.append(row._replace(obj=obj, operation=event))
        return attrs.evolve(self, rows=tuple(rows))

    def shown(self, is_live: bool) -> str:
        options = f"with -c {self.capacity} --seed {SEED} --clock trace {self.options}".strip()
        if self.has_writes:
            options += " --format csv:operation=op"
        where = f"in a live cache of size {self.capacity}" if is_live else options
        lines = [
            f"The smallest failing trace found, {where}:",
            "time,id,size,latency,op" if self.has_writes else "time,id,size,latency",
        ]
        for t, obj, size, z, operation, depth in self.rows[:_MOST_ROWS_SHOWN]:
            if operation in _EVENTS:
                lines.append(f"({_EVENTS[operation].format(obj)})")
            else:
                line = f"{t / 1e9:.15g},{obj},{size},{z / 1e9:.15g}"
                line += f",{_OPERATIONS[operation]}" if self.has_writes else ""
                lines.append(f"{line} (block {depth + 1} of its prompt)" if depth else line)
        if len(self.rows) > _MOST_ROWS_SHOWN:
            lines.append(f"... {len(self.rows):,} rows in all")
        return "\n".join(lines)


def generate_cases(seed: int, high_counts: bool = False) -> Iterator[Case]:
    """Short traces first, so that a plain fault is found at once."""
    draw = random.Random(seed)

    def case(
        requests: int,
        objects: int,
        capacity: int,
        sizes: Sequence[int],
        latencies_ms: Sequence[int],
        gaps_ms: Sequence[int] = (1, 1, 2, 7),
        changing: bool = False,
    ) -> Case:
        facts = [(draw.choice(sizes), draw.choice(latencies_ms) * MILLISECOND) for _ in range(objects)]
        times = itertools.accumulate(draw.choice(gaps_ms) * MILLISECOND for _ in range(requests))
        chosen = (int(objects * draw.random() ** 3) for _ in range(requests))
        rows = [
            Row(time_ns, obj, *(draw.choice(facts) if changing else facts[obj]))
            for time_ns, obj in zip(times, chosen, strict=True)
        ]
        return Case((), capacity).with_rows(rows)

    yield case(30, 4, capacity=1, sizes=[1], latencies_ms=[0])
    yield case(30, 4, capacity=5, sizes=[5], latencies_ms=[3])
    yield case(20, 4, capacity=5, sizes=[6, 8 * _GIB], latencies_ms=[3])
    for capacity in (2, 3, 5, 8, 13, 40):
        yield case(80, 12, capacity, sizes=[1, 1, 2, 3, 6], latencies_ms=[0, 1, 4, 20])
        yield case(80, 12, capacity, sizes=[1, 2], latencies_ms=[0, 5], gaps_ms=[0, 0, 0, 5])
        yield case(80, 12, capacity, sizes=[1, 2, 3, 20], latencies_ms=[0, 2, 9], changing=True)
    yield case(
        300, 60, 12 * _GIB, sizes=[1, 2, 1000, 2**20, _GIB, 2**32, 8 * _GIB], latencies_ms=[1, 50, 9000]
    )
    # Hours of idleness, in nanoseconds, times such sizes outgrow 64 bits.
    large, gaps_ms = [20 * 10**6, _GIB, 8 * _GIB], [1, 1000, 600_000, 10**7]
    yield case(200, 20, 20 * _GIB, sizes=large, latencies_ms=[50, 9000], gaps_ms=gaps_ms)
    yield case(600, 100, capacity=30, sizes=[1], latencies_ms=[10])
    # Long enough for a policy that learns to use what it has learnt.
    yield case(3000, 150, capacity=400, sizes=range(1, 30), latencies_ms=[0, 5, 40])
    if high_counts:
        yield case(3000, 5, 4 * _GIB, sizes=[_GIB], latencies_ms=[1, 50])


def shrink(
    case: Case, problem: Exception, violation: Callable[[Case], Exception | None]
) -> tuple[Case, Exception]:
    """Drop ever smaller runs of requests, for as long as the case still fails in the same way."""
    run, spent, deadline = len(case.rows) // 2, 0, time.monotonic() + _SHRINKING_SECONDS
    while run:
        before = len(case.rows)
        for start in reversed(range(0, before, run)):
            rows = case.rows[:start] + case.rows[start + run :]
            spent += len(rows)
            if spent > _SHRINKING_BUDGET or time.monotonic() > deadline:
                return case, problem
            if not any(row.operation == GET for row in rows):
                continue
            if (found := violation(case.with_rows(rows))) and type(found) is type(problem):
                case, problem = case.with_rows(rows), found
        run = run // 2 or int(len(case.rows) < before)
    return case, problem
