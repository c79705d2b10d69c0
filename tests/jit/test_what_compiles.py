"""Every example in the manual's tables does what the manual says."""

import ast
import bisect
import builtins
import dataclasses
import enum
import functools
import heapq
import math
import random
import re
import statistics
from collections import Counter, OrderedDict, defaultdict, deque
from pathlib import Path

import attrs
import numpy as np

import vacdh_jit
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


def test_one_run_lists_every_compile_error_at_its_own_line_with_the_manuals_advice(tmp_path):
    rows = rows_under("Python that does not")
    reasons = run([example for example, _ in rows], tmp_path, True).fallback_reason.splitlines()
    assert len(reasons) == len(rows) > 10
    for line, ((example, advice), reason) in enumerate(zip(rows, reasons, strict=True), 7):
        assert f"examples.py, line {line} ({example}): " in reason
        assert advice in reason


REMEDIES = [
    ("self.table * 2", "change an array in place", "self.table *= 2"),
    ("statistics.mean(self.items)", "sum() and len()", "sum(self.items) / len(self.items)"),
    ("np.random.normal()", "the module random", "random.gauss(0, 1)"),
    ("np.zeros(3)", "Declare arrays with state()", "self.table.fill(0)"),
    ("random.betavariate(1, 2)", "expovariate", "random.expovariate(2)"),
    ("next(iter(self.seen))", "Use sorted()", "sorted(self.seen)[:1]"),
    (
        "min(self.seen, key=abs)",
        "key=lambda obj: (rank[obj], obj)",
        "min(self.seen, key=lambda k: (abs(k), k))",
    ),
    ("first, *rest = self.items", "use indexes", "first, rest = self.items[0], self.items[1:]"),
    ("remembered(obj)", "Take the cache off", "doubled(obj)"),
    ("hash(Node(obj))", "a tuple of its fields", "hash((Node(obj).obj,))"),
    ("reversed(k for k in self.items)", "Put list() round it", "reversed(list(k for k in self.items))"),
    (
        "self.counts == self.order",
        "their items or fields",
        "list(self.counts.items()) == list(self.order.items())",
    ),
    ("self.table and obj", "Test len(...) > 0", "len(self.table) > 0 and obj"),
    ("obj & ~Mark.SEEN", "the member's .value", "obj & ~Mark.SEEN.value"),
    ("(obj + 0.5).is_integer()", "a plain function", "(lambda x: x == int(x))(obj + 0.5)"),
]


Mark = enum.IntFlag("Mark", ["SEEN"])


def doubled(number):
    return 2 * number


remembered = functools.cache(doubled)


def test_what_a_refusal_advises_does_compile(tmp_path):
    refused, advice, rewritten = zip(*REMEDIES, strict=True)
    reasons = run(refused, tmp_path, True).fallback_reason.splitlines()
    for words, reason in zip(advice, reasons, strict=True):
        assert words in reason
    assert run(rewritten, tmp_path, True).fallback_reason is None


def test_every_refusal_in_the_compiler_has_a_second_sentence_with_its_remedy():
    files = Path(vacdh_jit.__file__).parent.rglob("*.py")
    calls = (n for file in files for n in ast.walk(ast.parse(file.read_text())) if isinstance(n, ast.Call))
    messages = [
        ast.unparse(argument)
        for call in calls
        if re.search(r"\b(CompileError|refuse|give_up_if|stop)$", ast.unparse(call.func))
        for argument in call.args
        if isinstance(argument, ast.Constant | ast.JoinedStr) and " " in ast.unparse(argument)
    ]
    assert len(messages) > 80
    assert [message for message in messages if not re.search(r"\. [A-Z{]", message)] == []
