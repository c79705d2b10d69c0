"""Puts a fresh copy of a policy into an engine, and blames it for what goes wrong there."""

import contextlib
import copy
import functools
import inspect
import operator
import random
import traceback
from collections.abc import Iterator, MutableMapping, MutableSequence, MutableSet
from pathlib import Path
from types import FunctionType, MemberDescriptorType
from typing import cast

import attrs
import numpy as np

from vacdh_core._engine.engine import BadVictimError, Engine
from vacdh_core._engine.python_hooks import NoNumberError
from vacdh_core._errors import PolicyError, UsageError
from vacdh_core._mistakes import describe
from vacdh_core._plugin import check_definition
from vacdh_core._policy import NEVER, Policy
from vacdh_core._random import Random
from vacdh_core._state import CacheState, Expiry, Future, Ledger, NoExpiry
from vacdh_core._wrapper import Wrapper
from vacdh_jit import NeedsPythonError, drawing_from, is_library, names_in

_NO_NUMBER = "victim() returned {!r}, which is no object's number"
_ATTRS = str(Path(attrs.define.__code__.co_filename).parent)


def assemble(
    policy: Policy, capacity: int, seed: int, future: Future | None = None, expiry: Expiry | None = None
) -> Engine:
    """An engine around a policy with the same parameters and no history. Its `start` is yet to be called."""
    cls = type(policy)
    check_definition(cls, Policy)
    if missing := cls.missing_requirement():
        raise UsageError(missing)
    if cls.sees_future and future is None:
        raise UsageError(f"Policy {cls.name!r} needs to see future requests, and none are known")
    generator = random.Random(seed)
    with drawing_from(generator):
        fresh = _fresh(policy)
    ledger = Ledger(capacity)
    # Typed as always there, so that offline policies need no check. Others find None, and fail at once.
    visible_future = cast(Future, future if cls.sees_future else None)
    cache = CacheState(ledger, Random(seed), visible_future, expiry or NoExpiry(), generator)
    return Engine(ledger, cache, fresh)


def _fresh(policy: Policy) -> Policy:
    cls = type(policy)
    _check_hooks(cls)  # type: ignore[arg-type]
    _check_nothing_is_shared(cls)
    given = {field.alias: getattr(policy, field.name) for field in attrs.fields(cls) if field.init}
    inner = {"inner": _fresh(given.pop("inner"))} if isinstance(policy, Wrapper) and "inner" in given else {}
    with blame(cls):
        return cls(**inner, **copy.deepcopy(given))


def generator_of(engine: Engine) -> random.Random:
    """What the module ``random`` draws from during the run."""
    return cast(random.Random, engine.cache._generator)


def has_hook(policy: Policy, name: str) -> bool:
    """Whether the policy, or one behind it, does anything in this hook."""
    hook = getattr(type(policy), name)
    if isinstance(policy, Wrapper) and hook is getattr(Wrapper, name):
        return has_hook(policy.inner, name)
    return hook is not getattr(Policy, name)


@functools.lru_cache(256)
def _check_hooks(cls: type[Policy]) -> None:
    """A misspelt hook would never be called, and the run would still give a plausible number."""
    if cls.victim is Policy.victim:
        raise PolicyError(f"Policy {cls.name!r} has no victim(self, cache, newcomer) method")
    hooks = [name for name in vars(Policy) if name.startswith("on_")]
    methods = [member for base in cls.__mro__ for member in vars(base).values() if inspect.isfunction(member)]
    mentioned = {name for method in methods for name in names_in(method.__code__)}
    for name in dir(cls):
        if (
            name.startswith("on_")
            and inspect.isfunction(getattr(cls, name))
            and name not in {*hooks, *mentioned}
        ):
            raise PolicyError(
                f"Policy {cls.name!r} defines {name}, which is no hook and is never called. The hooks are "
                f"{', '.join(hooks)}; on_request sees hits and misses alike, in request.outcome"
            )


def _check_nothing_is_shared(cls: type[Policy]) -> None:
    """State on the class would carry over from one run of a sweep to the next."""
    members = {name: value for base in cls.__mro__[-2::-1] for name, value in vars(base).items()}
    for name, value in members.items():
        if name.isupper() or name.endswith("__") or isinstance(value, FunctionType | MemberDescriptorType):
            continue
        if isinstance(value, MutableMapping | MutableSequence | MutableSet | np.ndarray) or attrs.has(
            type(value)
        ):
            kind = type(value).__name__
            raise PolicyError(
                f"Policy {cls.name!r} keeps {name} on its class, where all runs would share it. Write "
                f"{name}: {kind} = state(...), or name it in capitals if it never changes"
            )


def maintain(engine: Engine) -> int:
    """Run the policy's Python hook, and return the request count at which it is next due."""
    interval = engine.policy.maintain(engine.cache)
    if not hasattr(interval, "__index__") or interval < 1:
        raise ValueError(f"maintain() must return the requests until its next call, not {interval!r}")
    return min(engine.ledger.requests + operator.index(interval), NEVER)


@contextlib.contextmanager
def blame(policy: type[Policy], engine: Engine | None = None, node: str = "") -> Iterator[None]:
    """Turn any error into a `PolicyError` that names the policy, the place, and any `node` among several."""
    try:
        yield
    except NeedsPythonError:  # No fault of the policy's: the caller starts again in Python.
        raise
    except (Exception, SystemExit) as error:
        requests = engine.ledger.requests if engine else 0
        when = f"at request {requests:,}" if requests else "before the first request"
        if node:  # Each counts its own requests, so the number is no place in the trace.
            when += f" of {node}"
        if engine and isinstance(error, BadVictimError):
            problem = f"it named object {engine.victim} as victim, which is not cached"
        elif isinstance(error, NoNumberError):
            problem = _NO_NUMBER.format(error.args[0])
        elif engine and not hasattr(engine.victim, "__index__"):
            problem = _NO_NUMBER.format(engine.victim)
        else:
            problem = describe(error) + _place_of(error)
        raise PolicyError(f"Policy {policy.name!r} failed {when}: {problem}") from error


def _place_of(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)[2:]
    places = [f"{frame.filename}, line {frame.lineno}" for frame in frames]
    places += getattr(error, "__notes__", [])
    if outside := [place for place in places if not (is_library(place) or place.startswith(_ATTRS))]:
        return f" ({outside[-1]})"
    return ""
