"""A grammar of small hook bodies, and the running of one both ways."""

import ast
import bisect
import copy
import dataclasses
import enum
import heapq
import itertools
import math
import operator
import random
import re
import textwrap
import warnings
from collections import Counter, OrderedDict, defaultdict, deque
from typing import NamedTuple

import attrs
import numpy as np

from vacdh_core import per_object, state
from vacdh_jit import Column, NeedsPythonError, Runner, Tables, drawing_from

# A capital letter after $ is replaced by one of its forms. Leaves come before the bar.
GRAMMAR = {
    "I": """a; b; 0; 1; 2; 3; -1; 7; 64; 255; self.n; len(self.items); True
        | ($I $O $I); ($I $O $I); ($I % 5); ($I >> $K); ($I << $K); -$I; ~$I; abs($I); int($N)
        ; round($N); $B; math.floor($N); ($I).bit_length(); hash(($I, $N)); min($I, $I); self.column[$K]
        ; len($L); self.counts[$K]; random.randrange($I); random.randint($K, $I)
        ; ((($I * 0x9E3779B97F4A7C15) & 2**64 - 1) >> 7) % ($I or 1)
        ; (($I * 0x9E3779B97F4A7C15 + $I) % 1000003)
        ; (($I * 0x9E3779B97F4A7C15 // (2**62 + $K)) % 2**61); sum(k > $N for k in self.members)
        ; next(iter($D)); $D.popitem()[0]; self.items.index($N); divmod($I, $I)[1]
        ; $W; $W; (($W * $W $O $I) & $M); (($W * $W + $W) % $W); ($W * $W // $W); ($W * $W >> $K)
        ; (($W << $K ^ $W) & $M); (-($W * $W) % 2**32); sum(len([k, j]) for k in $L for j in $L)
        ; Colour($K).value; self.point._replace(y=$K).y; heapq.heappop(self.entries).obj
        ; max($L, key=lambda k: len(sorted($L)) * int(k), default=0) // 1 == $K
        ; bisect.bisect(sorted($L), $N); max(self.members, default=$I); int(self.bytes.argmax())""",
    "N": """x; a; v; w; 0.5; -2.5; 0.0; 1e300; math.inf; self.any; 2**53 + 1
        | $I; $I; $U; ($N $P $N); ($N $P $N); ($N ** $K); ($N ** $N); (0.9 ** $I); -$N; abs($N)
        ; ($W * $W / $W); ($W * $W $P $N); random.gauss($N, 2); self.longest($L)[$K]
        ; float($N); round($N, 2); math.$F($N); math.log($N, 2); math.pow($N, $N); min($N, $N)
        ; max($N, $N, $N); ($N if $B else $N); ($N or $N); ($N and $N); self.items[$K]; self.items.pop()
        ; self.items.pop($K); $D[$K]; $D.get($N, $N); $D.pop($K); $D.pop($K, $N); $D.setdefault($K, $N)
        ; self.line[$K]; self.line.popleft(); self.line.pop(); sum($L); min($L)
        ; max($L, key=lambda k: k % 3, default=$N); next((k for k in $L if k > $N), $N)
        ; heapq.heappop(self.heap)[0]; ($N, $N, $N)[$K]; random.random(); random.choice($L); self.maybe
        ; self.lists[$K][$K]; sum(k * j for k, j in zip($L, $L)); self.twice($N); self.reals[$K, $K]""",
    "U": """self.bytes[1]; self.singles[0]; self.wide[1]; self.grid[1, 2]
        | self.bytes[$K]; self.singles[$K]; self.grid[$K, $K]; self.grid[$K][$K]; self.grid.flat[$I]
        ; self.wide[$K]; ($U $O $I); ($U $O $U); ($U $P $N); ($U $P $U); -$U; np.$G($U); np.$G($N)
        ; np.maximum($U, $N); np.uint8($I); np.float32($N); np.int64($N); self.singles.sum()
        ; self.bytes[$K:].sum(); self.grid.max(); self.grid[:, $K].min(); np.searchsorted(self.wide, $K)""",
    "B": """a < b; x > 0; self.maybe is None
        | ($N $C $N); ($N $C $N); ($U $C $N); (not $N); ($B and $B); ($B or $B); ($N in $L); ($N in $D)
        ; bool($L); ($K in self.members); (($N, $N) $C ($N, $N)); any(k > $N for k in $L); all($L)
        ; ($N in (1, 2.0, 7)); ($K < $N <= $I); isinstance($N, int); (self.items $C list($L))
        ; math.isnan($N); ($W * $W $C $W * $I); ($W * $W $C $N); (Entry($N, $K) $C Entry($N, $K))""",
    "L": """self.items; self.line; self.order
        | self.items[$K:$K]; self.items[::-1]; [$N, $N]; [k + $N for k in $L if k != $N]
        ; sorted($L, reverse=$B); list(reversed(self.line)); list($D.values()); sorted(self.members)
        ; range($K, $K); range($K, -3, -2); sorted($L, key=lambda k: k % 2)
        ; random.sample(self.items, $K); heapq.nsmallest($K, $L); list(reversed($D))
        ; [k for k, _ in self.counts.most_common($K)]; list(itertools.islice($L, $K))
        ; dict.fromkeys($L, $N); self.longest($L); list(self.pairs($L))[$K]
        ; max((list($L) for _ in $L), key=len)
        ; self.items + [$N] * $K; [k * j for k, j in enumerate($L)]; self.bytes[$K:]""",
    "S": """v = $N; w = $N; self.any = $N; self.n += $I; self.maybe = None; self.maybe = $N
        ; v, w = w, $N; $D[$K] = $N; $D[$N] = $N; del $D[$K]; $D[$K] += $N
        ; self.order.move_to_end($K, last=$B); $D.clear(); v, w = self.order.popitem(last=$B)
        ; self.items.append($N); self.items.insert($K, $N); self.items[$K] = $N; del self.items[$K]
        ; del self.items[$K:$K]; self.items.remove($N); self.items.sort(); self.items = list($L)
        ; self.items[$K:$K] = $L; self.items.extend(list($L)); self.line.append($N)
        ; self.line.appendleft($N); self.line.rotate($K); self.line.remove($N); self.members.add($K)
        ; self.members.discard($K); self.members.remove($K); self.members -= {$K, $K}
        ; heapq.heappush(self.heap, ($N, $K)); self.counts[$K] += 1; self.counts.update($L)
        ; self.lists[$K].append($N); self.column[$K] = $N; self.reals[$K, $K] = $N; self.bytes[$K] = $N
        ; self.bytes[$K] += $I; self.singles[$K] = $N; self.grid[$K, $K] = $N; self.wide[$K] = $I
        ; self.grid[$K] = $N; self.singles *= $N; self.bytes >>= $K; self.wide[1:] += self.wide[:-1]
        ; self.grid[:] *= 2; self.bytes[$K:] = self.bytes[:$K]; self.grid += self.bytes[:$K]
        ; self.grid.flat[$I] = $N; assert $B; np.sqrt(self.singles, self.singles)
        ; v = $W * $W; heapq.heappush(self.entries, Entry($N, $K)); self.lists[$K] = self.longest($L)
        ; heapq.heappush(self.nodes, ($K, self.n, Node(list($L))))
        ; random.shuffle(self.items); self.table = {k: $N for k in $L}; v, w = $L
        | if $B:\n$T; if $B:\n$T\nelse:\n$T; for v in list($L):\n$T
        ; for w in self.order:\n$T\n    if $B: break; for v in self.line:\n$T
        ; for i in range($K):\n    if $B: continue\n$T\nelse:\n$T; if $B: return $N
        ; try:\n$T\nexcept (KeyError, IndexError):\n$T; try:\n$T\nfinally:\n$T
        ; while self.items and $B:\n    self.items.pop(); for v, w in self.table.items():\n$T; $S\n$S
        ; for pair in self.pairs(list($L)):\n$T\n    self.items.append(pair[0]); $S\n$S""",
    "W": "a; b; self.n; self.big; 2**62; -(2**63); 2**63 - 1; 0x9E3779B97F4A7C15; 1234567890123456789 | $I",
    "M": "255; 2**63 - 1; 2**64 - 1; b; -8; self.big |",
    "K": "0; 1; 2; 3; -1; a % 4; b % 6; min(a, 70) |",
    "D": "self.table; self.order; self.defaults |",
    "O": "+; -; *; //; %; &; ^; <<; >>; ** |",
    "P": "+; -; *; /; //; % |",
    "C": "<; <=; ==; !=; >; >= |",
    "F": "sqrt; log; exp; log2; log1p; tanh; ceil; fabs |",
    "G": "sqrt; log; exp; floor; abs; sign |",
}
INPUTS = [
    (0, 1, 0.0),
    (1, 2, 0.5),
    (2, 0, -1.5),
    (3, 5, 2.0),
    (-2, 3, 1e10),
    (70, -7, 0.1),
    (2**40 + 1, 300, 3.0),
    (2**63 - 1, -(2**62) - 3, 2.0**63),
]


STEPPED_ASIDE = "stepped aside"


def expand(text, choose, depth):
    def one(match):
        if match[1] == "T":
            return textwrap.indent(expand("$S", choose, depth - 1), "    ")
        leaves, branches = (
            [form.strip() for form in part.split(";")] for part in GRAMMAR[match[1]].split("|")
        )
        forms = branches if depth > 0 and branches != [""] and choose(range(3)) else leaves
        return expand(choose(forms), choose, depth - 1)

    return re.sub(r"\$([A-Z])", one, text)


def random_body(choose):
    """`choose` picks one item of a sequence."""
    statements = [expand("$S", choose, 2) for _ in range(choose(range(1, 4)))]
    return "\n".join(["v = b", "if a: w = x", *statements, expand("return $N", choose, 3)])


class Colour(enum.Enum):
    RED, GREEN, BLUE = range(3)


class Point(NamedTuple):
    x: float
    y: int


@dataclasses.dataclass(order=True)
class Entry:
    priority: float
    obj: int = dataclasses.field(compare=False)


@dataclasses.dataclass
class Node:
    items: list


@attrs.define
class State:
    big: int = 3**38
    point: Point = Point(0.5, 2)
    entries: list = state(list)
    nodes: list = state(list)
    n: int = 0
    any: float = 1
    maybe: float | None = None
    items: list = state([3, 1, 2, 1])
    line: deque = state(deque([2, 0, 5], maxlen=4))
    heap: list = state([(1, 0), (2, 1)])
    table: dict = state({0: 1, 2: 0.5, 1: 3})
    order: OrderedDict = state(OrderedDict({3: 1, 1: 2, 0: 0}))
    defaults: defaultdict = state(defaultdict(float))
    lists: defaultdict = state(defaultdict(list, {1: [4, 5]}))
    counts: Counter = state(Counter({1: 2}))
    members: set = state({0, 2, 3})
    bytes: np.ndarray = state(np.array([1, 200, 255, 0], np.uint8))
    singles: np.ndarray = state(np.array([0.1, 2.5, -3, 1e30], np.float32))
    wide: np.ndarray = state(np.array([0, 2, 3, 2**63 + 5], np.uint64))
    grid: np.ndarray = state(np.arange(12, dtype=np.int32).reshape(4, 3) - 4)
    column: Column = per_object("int8")
    reals: Column = per_object("float32", width=2)

    def twice(self, number):
        return number * 2

    def longest(self, numbers):
        best = []
        for number in numbers:
            best = max(best, [k for k in numbers if k <= number], key=len)
        return best

    def pairs(self, numbers):
        last = [0]
        for number in numbers:
            yield last + [number]  # noqa: RUF005
            last = [last[0] + 1]


class TooSlowError(BaseException):
    """Python would take all day over a number or a list this large."""


_GROWING = {"LShift": operator.lshift, "Pow": operator.pow, "Mult": operator.mul}


def _operate(symbol, x, y):
    is_huge = any(type(each) is int and each.bit_length() > 2000 for each in (x, y))
    if is_huge or (symbol != "Mult" and type(x) in (int, bool) and type(y) is int and y > 200):
        raise TooSlowError
    return _GROWING[symbol](x, y)


def _check_lengths(*values):
    if any(isinstance(value, list | deque) and len(value) > 10_000 for value in values):
        raise TooSlowError


class _WatchSizes(ast.NodeTransformer):
    def visit_For(self, node):
        """A list that doubles at each step would fill the memory."""
        self.generic_visit(node)
        node.body[:0] = ast.parse("_check_lengths(self.items, self.heap, *self.lists.values())").body
        return node

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if (symbol := type(node.op).__name__) not in _GROWING:
            return node
        return ast.Call(ast.Name("_operate", ast.Load()), [ast.Constant(symbol), node.left, node.right], [])


def hook_of(body, watch=False):
    tree = ast.parse(f"def hook(self, a, b, x):\n{textwrap.indent(body, '    ')}")
    tree = ast.fix_missing_locations(_WatchSizes().visit(tree)) if watch else tree
    scope = {module.__name__: module for module in (bisect, heapq, itertools, math, random)}
    scope |= {
        "np": np,
        "_operate": _operate,
        "_check_lengths": _check_lengths,
        "Colour": Colour,
        "Entry": Entry,
        "Node": Node,
    }
    with warnings.catch_warnings(action="ignore"):
        exec(compile(tree, "<hook>", "exec"), scope)
    return scope["hook"]


def _outcome(action, record, generator):
    """The result or the class of the error, with the state after a result."""
    try:
        with warnings.catch_warnings(action="ignore"):
            result = action()
    except NeedsPythonError:
        return STEPPED_ASIDE
    except Exception as error:
        return type(error).__name__
    fields = attrs.asdict(record, recurse=False) | {"members": sorted(record.members)}
    fields |= {
        name: getattr(value, "array", value).tolist()
        for name, value in fields.items()
        if isinstance(value, np.ndarray | Column)
    }
    return repr(result), {name: repr(value) for name, value in fields.items()}, copy.copy(generator).gauss()


def both_ways(body, inputs=INPUTS):
    """For each input: it, Python's outcome and the compiled one."""
    watched, hook, programs = hook_of(body, watch=True), hook_of(body), {}
    for arguments in inputs:
        records, generators = (State(), State()), (random.Random(1), random.Random(1))
        for record in records:
            Tables(record, huge_pages=False).grow(4)
        runner = Runner(hook, generator=generators[1], programs=programs)
        runner.load(records[1], *arguments)

        def in_python(arguments=(records[0], *arguments), generator=generators[0]):
            with drawing_from(generator):
                return watched(*arguments)

        def compiled(runner=runner):
            try:
                runner.run()
                return runner.result()
            finally:
                runner.settle()

        try:
            yield (
                arguments,
                _outcome(in_python, records[0], generators[0]),
                _outcome(compiled, records[1], generators[1]),
            )
        except TooSlowError:
            continue
