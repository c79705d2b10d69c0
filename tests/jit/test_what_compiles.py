"""Every example in the manual's tables does what the manual says."""

import bisect
import builtins
import dataclasses
import heapq
import math
import random
import re
import statistics
from collections import Counter, OrderedDict, defaultdict, deque
from pathlib import Path

import attrs
import numpy as np

from tests.support import lehmer_trace
from vacdh_core import Queue, parameter, state
from vacdh_core._driver import Batch, FetchLatency, Simulation
from vacdh_plugins import Lru

PAGE = (Path(__file__).parents[2] / "docs/reference/what-compiles.md").read_text()
HEAD = """class Examples(Base):
    def admit(self, cache, obj):
        self.example(cache, obj)
        return True

    def example(self, cache, obj):
"""


def rows_under(heading):
    section = PAGE.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"^\| .*? \| `(.*)` \|(?: (.*) \|)?$", section, re.MULTILINE)


@dataclasses.dataclass(repr=False)
class Node:
    obj: int
    older: "Node | None" = None

    def __repr__(self):
        return f"Node({self.obj}, {self.older and self.older.obj})"


@attrs.define
class Base(Lru):
    name = "examples"
    share: float = parameter(0.1)
    counts: dict = state(dict)
    order: OrderedDict = state(OrderedDict.fromkeys([0]))
    tally: Counter = state(Counter)
    history: defaultdict = state(lambda _: defaultdict(list))
    seen: set = state(set)
    line: deque = state(deque([1]))
    items: list = state([1, 2])
    heap: list = state([(0, 0)])
    queues: list = state(lambda _: [Queue(), Queue()])
    table: np.ndarray = state(np.ones((4, 3)))
    last: int | None = state(None)
    last_node: Node | None = state(None)
    values: tuple = state(lambda _: tuple([] for _ in range(30)))


def run(lines, folder, compile):
    """A policy whose `admit` runs these lines, each of which is on a line of its own in a file."""
    body = "".join(f"        {line}\n" for line in lines)
    text = f"{HEAD}{body}"
    (file := folder / "examples.py").write_text(text)
    scope = globals() | {module.__name__: module for module in (bisect, heapq, math, random, statistics)}
    exec(builtins.compile(text, str(file), "exec"), scope)
    return Simulation(attrs.define(scope["Examples"])(), 3000, FetchLatency(0), compile=compile)


def recorded(example, number):
    *statements, last = example.split("; ")
    is_statement = re.search(r" [+*]?= ", last)
    return "; ".join([*statements, last if is_statement else f"self.values[{number}].append(({last}))"])


def test_what_the_manual_says_compiles_does_and_agrees_with_python(tmp_path):
    examples = [example for example, _ in rows_under("Python that compiles")]
    assert len(examples) > 20
    states, trace = [], lehmer_trace()
    short_trace = Batch(trace.times[:400], trace.objects[:400], trace.sizes[:400], trace.object_count)
    for compile in True, False:
        simulation = run(map(recorded, examples, range(30)), tmp_path, compile)
        simulation.feed(short_trace)
        assert (simulation.compiled, simulation.fallback_reason) == (compile, None), (
            simulation.fallback_reason
        )
        simulation.settle()
        policy = simulation.engine.policy
        policy.seen = sorted(policy.seen)
        states.append({name: repr(value) for name, value in attrs.asdict(policy, recurse=False).items()})
    assert len(policy.counts) > 100
    assert states[0] == states[1]


def test_one_run_lists_every_obstacle_at_its_own_line_with_the_manuals_advice(tmp_path):
    rows = rows_under("Python that does not")
    reasons = run([example for example, _ in rows], tmp_path, True).fallback_reason.splitlines()
    assert len(reasons) == len(rows) > 10
    for line, ((example, advice), reason) in enumerate(zip(rows, reasons, strict=True), 7):
        assert f"examples.py, line {line} ({example}): " in reason
        assert advice in reason
