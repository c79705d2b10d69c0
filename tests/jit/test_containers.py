"""Policies in ordinary Python, whose containers pass between Python and compiled code."""

import dataclasses
import enum
import heapq
import itertools
import random
from collections import Counter, OrderedDict, defaultdict, deque

import attrs
import numpy as np
import pytest

from tests.jit.hook_bodies import Entry, Point
from tests.support import lehmer_trace
from vacdh_core import HIT, Policy, parameter, state
from vacdh_core._driver import FetchLatency, Simulation
from vacdh_jit.columns import Column, Tables, per_slot
from vacdh_jit.errors import NeedsPythonError, NotCompilableError
from vacdh_jit.frontend import shapes
from vacdh_jit.native_state import words_at
from vacdh_jit.program import Runner


@attrs.define
class DictLru(Policy):
    name = "dict-lru"
    order: OrderedDict = attrs.Factory(OrderedDict)

    def on_request(self, cache, request):
        if request.outcome == HIT:
            self.order.move_to_end(request.obj)

    def victim(self, cache, newcomer):
        return next(iter(self.order))

    def on_evict(self, cache, obj):
        del self.order[obj]

    def on_insert(self, cache, obj):
        self.order[obj] = None


@dataclasses.dataclass
class Link:
    obj: int
    older: "Link | None" = None
    times: list = dataclasses.field(default_factory=list)


@attrs.define
class Busy(DictLru):
    """Its maintenance reads and changes all that its hooks keep, and both draw at random."""

    name = "busy"
    k: int = parameter(3)
    recent: defaultdict = state(lambda self: defaultdict(lambda: deque(maxlen=self.k)))
    heap: list = state(list)
    serial: itertools.count = state(itertools.count)
    chain: Link | None = state(None)
    checksum: float = state(0)

    def on_request(self, cache, request):
        super().on_request(cache, request)
        self.recent[request.obj % 50].append(request.index)
        heapq.heappush(self.heap, (random.random(), next(self.serial)))
        self.chain = Link(request.obj, self.chain)
        self.chain.times.append(request.index)

    def victim(self, cache, newcomer):
        return min(random.sample(list(self.order), 2), key=lambda obj: self.recent[obj % 50][0])

    def maintain(self, cache):
        while self.chain:
            self.checksum, self.chain = (
                self.checksum / 2 + self.chain.times[0] * self.chain.obj,
                self.chain.older,
            )
        self.checksum += sum(map(sum, self.recent.values())) + sum(self.heap[-1]) if self.heap else 0
        self.checksum += random.random() + next(self.serial)
        del self.heap[5:]
        self.order = OrderedDict(reversed(self.order.items()))
        return 5000

    def report(self):
        return {"checksum": self.checksum, "heap": len(self.heap)}


def both_ways(policy, capacity=5000):
    runs = [Simulation(policy, capacity, FetchLatency(0), compile=each) for each in (True, False)]
    for run in runs:
        run.feed(lehmer_trace())
    return runs


def test_lru_on_an_ordered_dict_compiles():
    compiled, in_python = both_ways(DictLru())
    assert compiled.compiled
    assert compiled.totals().misses == 13_033  # libCacheSim's LRU
    compiled.settle()
    assert list(compiled.engine.policy.order) == list(in_python.engine.policy.order)


def test_maintain_and_report_see_what_the_hooks_did_and_random_follows_the_seed(monkeypatch):
    monkeypatch.setattr("vacdh_core._engine.host._MOST_COPIED", 10)
    before = random.getstate()
    compiled, in_python = both_ways(Busy())
    assert compiled.compiled, compiled.fallback_reason
    assert (compiled.totals().misses, compiled.report()) == (in_python.totals().misses, in_python.report())
    assert random.getstate() == before


@attrs.define
class Restless(DictLru):
    name = "restless"

    def start(self, cache):
        self.order.update(dict.fromkeys(range(-2000, 0)))

    def victim(self, cache, newcomer):
        return next(reversed(self.order))

    def maintain(self, cache):
        return 10


@attrs.define
class Dropping(DictLru):
    name = "dropping"
    seen: set = state(set)

    def maintain(self, cache):
        if len(self.seen) > 5:
            self.seen.pop()
        return 5000


@pytest.mark.parametrize(
    ("policy", "reason"), [(Restless, "Call it less often"), (Dropping, "(self.seen.pop()): the result")]
)
def test_maintenance_can_keep_a_policy_in_python(policy, reason):
    compiled, in_python = both_ways(policy())
    assert reason in compiled.fallback_reason
    assert compiled.totals().misses == in_python.totals().misses


def containers_alive(runner):
    alive, address = 0, runner._native.state[shapes.NEWEST]
    while address:
        alive, address = alive + 1, words_at(address, 1)[0]
    return alive


def test_garbage_is_freed_and_the_rest_is_kept():
    def churn(policy, count):
        for i in range(count):
            policy.order[i % 7] = [[i] * 20 for _ in range(3)]

    runner, policy = Runner(churn), DictLru()
    runner.load(policy, 100_000)
    runner.run()
    alive = containers_alive(runner)
    runner.settle()
    assert alive < 2000
    assert policy.order == {i % 7: [[i] * 20] * 3 for i in range(99_993, 100_000)}


def test_garbage_is_freed_within_one_call_of_a_helper():
    def lowest(items):
        return sorted([item + k for k in range(2)] for item in items)[0][0]

    def choose(items, rounds):
        kept, total = [7], 0
        for _ in range(rounds):
            total += lowest(items)
        return total + kept[0]

    def outermost(items, rounds):
        held = [[1], [2]]
        return choose(items, rounds) + held[1][0]

    runner = Runner(outermost)
    runner.load(list(range(1, 20)), 5000)
    runner.run()
    assert runner.result() == 5000 + 7 + 2
    assert containers_alive(runner) < 2000


def test_two_names_for_one_container_stay_one():
    def add(first, second):
        first.append(np.float32(0.5))
        return len(second[0])

    runner, shared = Runner(add), [1]
    runner.load(shared, (shared,))
    runner.run()
    assert (runner.result(), runner.settle(), shared) == (2, 2, [1, 0.5])


def result_of(function, *arguments):
    runner = Runner(function)
    runner.load(*arguments)
    runner.run()
    return runner.result()


@attrs.define
class Generations:
    old: Link = state(lambda _: Link(0))
    new: Link = state(lambda _: Link(1))


def test_helpers_that_trade_places_keep_their_own_containers():
    """The state is loaded again between calls, as it is whenever the columns grow."""

    def turn(pair, number):
        pair.new.times.append(number)
        pair.old, pair.new = pair.new, pair.old

    runner, pair = Runner(turn), Generations()
    for number in range(4):
        runner.load(pair, number)
        runner.run()
        runner.write_back()
    runner.settle()
    assert (pair.old, pair.new) == (Link(0, None, [1, 3]), Link(1, None, [0, 2]))


def test_a_helper_that_has_moved_into_a_container_is_not_forgotten():
    def retire(pair, retired):
        if not retired:
            retired.append(pair.old)
            pair.old = None
        retired[0].obj += 10

    runner, pair, retired = Runner(retire), Generations(), []
    for _ in range(3):
        runner.load(pair, retired)
        runner.run()
        runner.write_back()
    runner.settle()
    assert (retired, pair.old) == ([Link(30)], None)


@attrs.define
class Levels:
    first: Column = per_slot(int)
    all: list = state(lambda self: [self.first])


def test_a_column_within_a_list_is_followed_when_it_grows():
    def mark(levels, slot):
        levels.all[0][slot] = 7

    runner, levels = Runner(mark), Levels()
    tables = Tables(levels, huge_pages=False)
    for slot in 1, 100_000:
        tables.grow(slot)
        runner.load(levels, slot)
        runner.run()
        assert levels.first[slot] == 7


def test_what_a_generator_holds_is_not_freed():
    def numbers(count):
        kept = [1]
        for _ in range(count):
            yield kept[0]

    def add_up(count):
        total = 0
        for number in numbers(count):
            total += number + len([5] * 20)
        return total

    assert result_of(add_up, 1000) == 21_000


def test_extending_by_a_generator_shows_it_each_new_item():
    def without_repeats(items):
        once, line = [], deque()
        once.extend(item for item in items if item not in once)
        line.extendleft(item for item in items if item not in line)
        once.extend(once)
        return once, line

    assert result_of(without_repeats, [1, 2, 1]) == ([1, 2, 1, 2], deque([2, 1]))


WEIGHTS = {1: 5, 2: 7}


def test_a_global_dict_is_copied_with_its_items():
    assert result_of(lambda: (Counter(WEIGHTS), 2 in dict(WEIGHTS).keys())) == (WEIGHTS, True)  # noqa: SIM118


def test_an_array_that_a_function_has_captured_is_no_constant():
    counts = np.zeros(1)

    def count(same):
        same[0] += 1
        return counts[0]

    with pytest.raises(NotCompilableError, match="counts is an array that may change"):
        result_of(count, counts)


def test_a_random_number_too_wide_to_follow_stops_the_run():
    with pytest.raises(NeedsPythonError, match="a random whole number"):
        result_of(lambda: random.randrange(2**64))


@attrs.define
class Ranked:
    members: set = state({4, 7, 9})

    def rank(self, obj):
        if obj == 9:
            return 5, obj
        return obj % 3, obj


def test_a_method_whose_result_ends_in_the_member_may_choose_from_a_set():
    assert result_of(lambda ranked: min(ranked.members, key=ranked.rank), Ranked()) == 4
    with pytest.raises(NotCompilableError, match="order of a set"):
        result_of(lambda ranked: min(ranked.members, key=lambda obj: (obj, 0) if obj else (0, obj)), Ranked())


def test_a_generator_that_cleans_up_when_it_is_dropped_stays_in_python():
    def numbers(log):
        try:
            yield 1
        finally:
            log.append(0)

    with pytest.raises(NotCompilableError, match="yield within try"):
        result_of(lambda log: next(numbers(log)), [])


class Level(enum.Enum):
    LOW, HIGH = 1, 2


def test_heaps_of_instances_and_other_everyday_forms_compile():
    def work(generator, count):
        entries, links, taken = [], [], []
        for serial in range(count):
            heapq.heappush(entries, Entry(generator.gauss(0, 1), serial))
            heapq.heappush(links, (serial % 3, serial, Link(serial)))
        while entries:
            taken.append((heapq.heappop(entries).obj, heapq.heappop(links)[2].obj))
        point = Point(0.5, 1)._replace(y=count)
        return taken, point, dict.fromkeys(range(2), Level(count - 19)), Entry(1, 2) == Entry(1, 3)

    generators = random.Random(1), random.Random(1)
    runner = Runner(work)
    runner.load(generators[0], 21)
    runner.run()
    assert runner.result() == work(generators[1], 21)
    runner.settle()
    assert generators[0].getstate() == generators[1].getstate()


def test_samples_are_those_that_python_draws():
    """Each size takes another way, and the draws pass through several of the Twister's blocks."""

    def samples(generator, sizes):
        return [generator.sample(range(size), 64) for size in sizes], generator.random()

    sizes = [64, 300, 5000, 2**32 - 1, 2**32] * 8
    assert result_of(samples, random.Random(1), sizes) == samples(random.Random(1), sizes)
