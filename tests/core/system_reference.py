"""Systems of caches, written to be obviously right: callbacks, one sorted agenda, and scans.

It shares no code with the engine but the hash function. Times are nanoseconds.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from tests.core.reference import Server
from vacdh_core._system.routing import consistent_hash

SECOND = 10**9
RETURNS, DEADLINES, EVENTS, LOOKS = range(4)  # The order at one instant.


@dataclass(frozen=True)
class Tier(Server):
    policy: str = "lru"
    capacity: int = 10
    nodes: int = 1
    route: str = "hash"
    hop: int = 0
    timeout: float = math.inf
    lock_timeout: float = math.inf
    stale_if_error: bool = False
    age: bool = True
    inactive: float = math.inf
    block: int = 0
    hit_for_miss: int = 0
    zero_ttl_is_private: bool = False


@dataclass(eq=False)
class Row:
    time: int
    obj: int
    size: int = 1
    latency: int = 4
    operation: str = "get"
    ttl: int | str | None = None
    bypass: bool = False
    edge: int = 0
    # What became of it.
    is_private: bool = False
    outcome: str = "w"
    wait: int = 0
    failed: bool = False
    stale: bool = False
    fetches: int = 0
    age: int = 0


@dataclass
class Answer:
    born: int | None
    """None for a failure."""
    told_age: int = 0


@dataclass
class Copy:
    size: int
    expires: float
    born: int
    used: int


@dataclass(eq=False)
class Request:
    row: Row
    since: int
    order: int
    reply: object
    looked: int = 0


@dataclass(eq=False)
class Fetch:
    row: Row
    starter: Request | None
    may_store: bool
    waiters: list = field(default_factory=list)
    is_over: bool = False


class Node:
    def __init__(self, system, level):
        self.system, self.level, self.tier = system, level, system.tiers[level]
        self.copies, self.shared, self.marked_until, self.fetches = {}, {}, {}, []
        self.counts = Counter()

    def request(self, row, reply):
        """Returns the outcome's letter."""
        system = self.system
        request = Request(row, system.now, next(system.order), reply)
        self.remove_what_is_due()
        if row.bypass:
            self.start(row, request, may_store=False, may_share=False)
            outcome = "m"
        else:
            if copy := self.copies.get(row.obj):
                copy.used = system.now
                if self.tier.policy == "lru":
                    self.copies[row.obj] = self.copies.pop(row.obj)
            outcome = self.read(request)
        self.counts[row in system.counted and outcome] += 1
        return outcome

    def read(self, request):
        self.remove_what_is_due()
        tier, row, now = self.tier, request.row, self.system.now
        copy, shared = self.copies.get(row.obj), self.shared.get(row.obj)
        if copy and now < copy.expires:
            self.answer(request, now, copy.born)
            return "h"
        if copy and now < copy.expires + tier.stale and (shared or tier.background):
            row.stale |= self.level == 0
            self.answer(request, now, copy.born)
            if not shared:
                self.start(row, None)
            return "h"
        shares = tier.coalesce == "on" or (tier.coalesce == "new" and not copy)
        if not (shared and shares and now >= self.marked_until.get(row.obj, 0)):
            self.start(row, request)
        elif now - request.since >= tier.lock_timeout and request.looked is None:
            self.start(row, request, may_store=False)
        else:
            request.looked = now
            shared.waiters.append(request)
            self.system.at(
                request.since + tier.lock_timeout,
                DEADLINES,
                self.give_up,
                request,
                shared,
                order=request.order,
            )
            return "d"
        return "m"

    def give_up(self, request, fetch):
        if request in fetch.waiters:
            fetch.waiters.remove(request)
            self.look_again(request, self.system.now)

    def look_again(self, request, time):
        request.looked = None
        self.system.at(time, LOOKS, self.read, request, order=request.order)

    def start(self, row, starter, may_store=True, may_share=True):
        system, fetch, order = self.system, Fetch(row, starter, may_store), next(self.system.order)
        self.fetches.append(fetch)
        self.counts[row in system.counted and "fetches"] += 1
        if may_share:
            self.shared.setdefault(row.obj, fetch)
        system.at(system.now + self.tier.timeout, DEADLINES, self.end, fetch, None, order=order)
        if self.tier.lock_timeout < self.tier.timeout:
            system.at(system.now + self.tier.lock_timeout, DEADLINES, self.unlock, fetch, order=order)

        def reply(time, answer):
            """With no time, it is a return that is due now."""
            self.end(fetch, answer) if time is None else system.at(time, RETURNS, self.end, fetch, answer)

        system.ask(self.level + 1, row, reply)

    def unshare(self, fetch):
        if self.shared.get(fetch.row.obj) is fetch:
            del self.shared[fetch.row.obj]
        waiters, fetch.waiters = fetch.waiters, []
        return waiters

    def unlock(self, fetch):
        for waiter in self.unshare(fetch):
            self.look_again(waiter, self.system.now)

    def end(self, fetch, answer):
        """An answer of None is a timeout."""
        if fetch.is_over:
            return
        fetch.is_over = True
        self.fetches.remove(fetch)
        self.remove_what_is_due()
        tier, row, now, waiters = self.tier, fetch.row, self.system.now, self.unshare(fetch)
        ttl, born = self.ttl(row.obj), answer and answer.born
        age = answer.told_age if answer and tier.age else 0
        is_private = row.is_private or (ttl == 0 and tier.zero_ttl_is_private)
        is_shareable = born is not None and not is_private and not (age and age >= ttl)
        if fetch.starter:
            rescue = born is None and tier.stale_if_error and not row.bypass and self.copies.get(row.obj)
            row.stale |= bool(rescue) and self.level == 0
            self.answer(fetch.starter, now, rescue.born if rescue else born)
        if is_shareable and fetch.may_store:
            self.store(row, self.start_of_ttl() + ttl - age, born)
        elif not is_shareable and fetch.may_store and answer and tier.hit_for_miss:
            self.copies.pop(row.obj, None)
            self.marked_until[row.obj] = now + tier.hit_for_miss
        for waiter in waiters:
            time = waiter.looked - (waiter.looked - now) // tier.poll * tier.poll if tier.poll else now
            if is_shareable or (answer is None and tier.hit_for_miss):
                self.answer(waiter, time, born)
            else:
                self.look_again(waiter, time)

    def answer(self, request, time, born):
        told = (time - born) // SECOND * SECOND if self.tier.age and born is not None else 0
        request.reply(time + (self.tier.hop if self.level else 0), Answer(born, told))

    def ttl(self, obj):
        return self.system.stated.get(obj, math.inf) if self.tier.ttl is None else self.tier.ttl

    def start_of_ttl(self):
        tick, now = self.tier.tick, self.system.now
        return (now // tick + 1) * tick if tick else now

    def store(self, row, expires, born):
        tier, system = self.tier, self.system
        size = (math.ceil(row.size / tier.block) * tier.block if tier.block else row.size) + tier.overhead
        self.marked_until.pop(row.obj, None)
        if row.obj not in self.copies or self.copies[row.obj].size != size:
            self.copies.pop(row.obj, None)
            if size > tier.capacity:
                return
            while sum(copy.size for copy in self.copies.values()) + size > tier.capacity:
                del self.copies[next(iter(self.copies))]
                system.counts["evictions"] += self.level == 0 and system.is_counting
            system.counts["bytes_written"] += row.size * (self.level == 0 and system.is_counting)
        self.copies[row.obj] = Copy(size, expires, born, system.now)

    def invalidate(self, objects):
        self.remove_what_is_due()
        for obj in objects:
            for table in self.copies, self.shared, self.marked_until:
                table.pop(obj, None)
        for fetch in self.fetches:
            fetch.may_store &= fetch.row.obj not in objects

    def remove_what_is_due(self):
        tier, now = self.tier, self.system.now
        for obj, copy in list(self.copies.items()):
            if now >= min(copy.expires + tier.stale + tier.keep, copy.used + tier.inactive):
                del self.copies[obj]


class System:
    def __init__(self, tiers, workers=math.inf, queue=math.inf, retries=0, backoff=0, events=()):
        self.tiers, self.workers, self.queue, self.retries, self.backoff = (
            tiers,
            workers,
            queue,
            retries,
            backoff,
        )
        self.now, self.agenda, self.order, self.ties = 0, [], itertools.count(), itertools.count()
        self.nodes = [[Node(self, level) for _ in range(tier.nodes)] for level, tier in enumerate(tiers)]
        self.in_service, self.turns = [list(nodes) for nodes in self.nodes], defaultdict(int)
        self.stated, self.private, self.events = {}, set(), events
        self.at_origin = []  # In order of arrival. The first are being worked on.
        self.counts, self.counted, self.is_counting = Counter(), set(), False

    def at(self, time, rank, action, *arguments, order=None):
        if time != math.inf:
            order = next(self.order) if order is None else order
            heapq.heappush(self.agenda, (time, rank, order, next(self.ties), action, arguments))

    def advance(self, until):
        while self.agenda and self.agenda[0][0] <= until:
            self.now, _, _, _, action, arguments = heapq.heappop(self.agenda)
            action(*arguments)
        self.now = until

    def run(self, rows, warmup=0, held=()):
        self.objects, self.counted = {row.obj for row in (*rows, *held)}, set(rows[warmup:])
        for row in held:
            for level, tier in enumerate(self.tiers):
                for node in self.nodes[level] if tier.route == "round-robin" else [self.pick(level, row)]:
                    node.invalidate({row.obj})
                    node.store(row, row.ttl, min(row.ttl, 0))
        for kind, time, *_ in self.events:
            self.at(time, EVENTS, self.event, kind)
        for row in rows:
            self.is_counting = row in self.counted
            self.advance(row.time)
            self.take(row)
        self.is_counting = False
        self.advance(math.inf)

    def event(self, kind):
        first = self.in_service[0]
        if kind in ("flush", "restart"):
            for node in itertools.chain(*self.nodes) if kind == "flush" else first[-1:]:
                node.invalidate(self.objects)
        elif kind == "lose":
            first.pop()
        elif kind == "add":
            first.append(Node(self, 0))
            self.nodes[0].append(first[-1])

    def take(self, row):
        if row.operation == "load":
            self.counts["load_only"] += row in self.counted
            return self.ask_origin(row, lambda *_: None)
        if row.ttl == "private":
            self.private.add(row.obj)
        elif row.ttl is not None:
            self.stated[row.obj] = row.ttl
            self.private.discard(row.obj)
        row.is_private = row.obj in self.private
        if row.operation == "get":
            row.outcome = self.try_once(row, 0)
            return None
        for level, tier in enumerate(self.tiers):
            for node in self.nodes[level] if tier.writes != "ignore" else ():
                node.invalidate({row.obj})
            if tier.writes == "store" and row.operation == "set" and not row.is_private:
                node = self.pick(level, row)
                node.store(row, node.start_of_ttl() + node.ttl(row.obj), self.now)
        return None

    def try_once(self, row, retries):
        def reply(time, answer):
            if answer.born is None and retries < self.retries:
                self.at(time + self.backoff * 2**retries, LOOKS, self.try_once, row, retries + 1)
            else:
                row.wait, row.failed = time - row.time, answer.born is None
                row.age = 0 if row.failed else time - answer.born

        return self.ask(0, row, reply)

    def pick(self, level, row):
        nodes, route = self.in_service[level], self.tiers[level].route
        if route == "round-robin":
            return nodes[self.turns[level] % len(nodes)]
        if route == "trace" and row.edge < len(nodes):
            return nodes[row.edge]
        return nodes[consistent_hash(level << 32 | row.obj, len(nodes))]

    def ask(self, level, row, reply):
        if level == len(self.tiers):
            row.fetches += 1
            return self.ask_origin(row, reply)
        node = self.pick(level, row)
        self.turns[level] += 1
        return node.request(row, reply)

    def ask_origin(self, row, reply):
        is_out = any(kind == "outage" and span[0] <= self.now < span[1] for kind, *span in self.events)
        if is_out or len(self.at_origin) >= self.workers + self.queue:
            reply(self.now, Answer(None))
        else:
            self.at_origin.append((row, reply))
            if len(self.at_origin) <= self.workers:
                self.at(self.now + row.latency, RETURNS, self.finish, row, reply)
        if row in self.counted:
            fetches = sum(each.operation == "get" for each, _ in self.at_origin) * (row.operation == "get")
            self.counts["peak_fetches"] = max(self.counts["peak_fetches"], fetches)
            self.counts["peak_queue"] = max(self.counts["peak_queue"], len(self.at_origin) - self.workers)

    def finish(self, row, reply):
        self.at_origin.remove((row, reply))
        if len(self.at_origin) >= self.workers:
            following = self.at_origin[self.workers - 1]
            self.at(self.now + following[0].latency, RETURNS, self.finish, *following)
        reply(None, Answer(self.now))
