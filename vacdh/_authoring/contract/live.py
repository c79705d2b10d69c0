"""Drives a policy as a live cache does: objects vanish, fetches fail, and numbers are reused."""

import contextlib
from collections import deque
from collections.abc import Container, Iterator, Mapping, Set

import attrs

from vacdh._authoring.contract.cases import (
    FAIL,
    FORGET,
    INVALIDATE,
    MILLISECOND,
    SEED,
    Case,
    Row,
    generate_cases,
)
from vacdh._authoring.contract.checked import CheckedPolicy
from vacdh._authoring.contract.watchdog import watched
from vacdh_core import GET, MISS, Policy, PolicyError
from vacdh_core._driver import Engine, assemble, blame, maintain
from vacdh_jit import Tables

STAGES = {
    (): "This happens when an object's size and latency are only estimates until its fetch returns. "
    "Read them from the cache when you need them.",
    (FAIL,): "This happens when a fetch fails, and no hook follows the miss.",
    (FAIL, INVALIDATE): "This happens when an object expires or is invalidated. on_evict may come for any "
    "cached object, so do the removal there, and in victim only choose.",
    (FAIL, INVALIDATE, FORGET): "This happens when an object is forgotten: its columns are reset, and its "
    "number is given to another key.",
}
"""The events of a live cache, added one by one, and what it means if a policy first fails at that stage."""

_UNLIKE_ANY_COUNT = 10_000


def drive(policy: Policy, case: Case) -> Iterator[tuple[Engine, int]]:
    """Run a case with its events. Yield each object that has just been forgotten."""
    engine = assemble(policy, case.capacity, SEED)
    engine.ledger.keys.find = str
    cache = engine.cache
    fetching: dict[int, Row] = {}
    known: set[int] = set()
    with blame(type(policy), engine):
        engine.policy.start(cache)
        tables = Tables(engine)
        due = maintain(engine)
        for row in case.rows:
            obj = row.obj
            tables.grow(obj + 1)
            if row.operation == GET:
                due = maintain(engine) if cache.requests == due else due
                if engine.arrive(obj, row.time_ns, 1, MILLISECOND, 0) == MISS:
                    fetching[obj] = row
                known.add(obj)
                for start in [f for f in fetching.values() if f.time_ns + f.latency_ns <= row.time_ns]:
                    del fetching[start.obj]
                    engine.complete(start.obj, row.time_ns, start.size, start.latency_ns)
            elif row.operation == FAIL and obj in fetching:
                del fetching[obj]
                engine.abandon(obj)
            elif row.operation == INVALIDATE and cache.is_cached(obj):
                engine.evict(obj)
            elif row.operation == FORGET and obj in known and not (obj in fetching or cache.is_cached(obj)):
                engine.forget(obj)
                yield engine, obj
                tables.reset(obj)
                known.remove(obj)


def what_is_not_forgotten(checked: CheckedPolicy, seed: int) -> str:
    """Name the containers that keep an object after `on_forget`. It need not fail, but it misleads."""
    *_, case, _ = generate_cases(seed)
    # With such numbers, an object is not mistaken for a count or a size that is a key too.
    renumbered = attrs.evolve(
        case, rows=tuple(row._replace(obj=row.obj + _UNLIKE_ANY_COUNT) for row in case.rows)
    )
    names: dict[str, None] = {}

    def search() -> None:
        for engine, obj in drive(checked.policy, renumbered.with_events([FORGET])):
            names.update(dict.fromkeys(_holding(obj, engine.policy, "self", set())))

    with contextlib.suppress(PolicyError):  # The rule itself reports this.
        watched(search, checked.policy)
    if not names:
        return ""
    return (
        f"{' and '.join(names)} still {'hold' if len(names) > 1 else 'holds'} an object after on_forget. "
        "A live cache then gives its number to another key, so write on_forget(self, cache, obj) to take it "
        "out."
    )


def _holding(obj: int, value: object, name: str, seen: set[int]) -> Iterator[str]:
    if id(value) in seen:
        return
    seen.add(id(value))
    is_block = isinstance(value, Container) and type(value).__module__.startswith("vacdh_core.")
    if is_block or isinstance(value, Mapping | Set | deque):
        if isinstance(value, Container) and obj in value:
            yield name
    elif attrs.has(cls := type(value)):
        for field in attrs.fields(cls):
            yield from _holding(obj, getattr(value, field.name, None), f"{name}.{field.name}", seen)
    elif isinstance(value, tuple | list) and value and not isinstance(value[0], tuple | int | float):
        for place, item in enumerate(value):
            yield from _holding(obj, item, f"{name}[{place}]", seen)
