"""Runs a function that drives one policy: compiled with it if that can be, and otherwise around it."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from vacdh_core._constants import NEVER
from vacdh_core._engine.assembly import blame, generator_of, has_hook, maintain
from vacdh_core._engine.engine import Engine
from vacdh_core._engine.python_hooks import PythonHooks
from vacdh_jit import (
    Dependencies,
    NotCompilableError,
    Runner,
    Tables,
    drawing_from,
    shape_of,
    use_of_set_order,
)

FEW_ROWS = 64
"""Fewer take less time in Python than handing the engine to compiled code does."""

_PYTHON_HOOKS = "start", "maintain", "report"
_MOST_COPIED, _FEW_ITEMS = 2, 1000  # Copying two items there and back takes as long as a request in Python.


class Host:
    """Starts the policy of `engine`, which is part of `cache`. `function` is a method of the latter.

    Compiled code works on a copy of the cache's numbers and containers, and this keeps the two in step.
    A host that is `like` another has the same policy, and uses what that one has compiled and found out.
    `node` is what errors call this cache, if it is one of several.
    """

    def __init__(
        self,
        cache: object,
        engine: Engine,
        function: Any,
        compile: bool,
        on_compile: Callable[[], None] | None,
        like: "Host | None" = None,
        huge_pages: bool = True,
        node: str = "",
    ) -> None:
        self.engine, self._cache, self._function, self._node = engine, cache, function, node
        self.compiled = compile
        self.fallback_reason: str | None = None
        self._generator, self._like = generator_of(engine), like
        self._programs: tuple[dict[Any, Any], dict[Any, Any]] = like._programs if like else ({}, {})
        programs = self._programs
        self._whole = Runner(function, on_compile, generator=self._generator, programs=programs[0])
        self._around_python = Runner(function, brief=True, programs=programs[1])
        self.runner: Runner | None = None
        """The one that has the latest numbers, if Python does not."""
        with self.blame():
            with drawing_from(self._generator):
                engine.policy.start(engine.cache)
                self.tables = Tables(cache, huge_pages)
                self.maintenance_due = maintain(engine)
            if like:
                self.compiled, self.fallback_reason = like.compiled, like.fallback_reason
            elif compile and self.maintenance_due != NEVER:
                shape = shape_of([cache], self._generator)
                hook: Any = type(engine.policy).maintain
                functions = Dependencies(hook, shape).functions
                if reason := use_of_set_order(functions, shape):
                    self.compiled, self.fallback_reason = False, reason

    @functools.cached_property
    def draws_at_random(self) -> bool:
        """Whether the policy uses the module ``random``."""
        if self._like:
            return self._like.draws_at_random
        shape = shape_of([self._cache], self._generator)
        return Dependencies(self._function, shape, _PYTHON_HOOKS).draws_at_random

    def blame(self) -> contextlib.AbstractContextManager[None]:
        return blame(type(self.engine.policy), self.engine, self._node)

    def load(self, *arguments: Any, around_python: bool = True) -> Runner | None:
        """Make `runner` ready for these further arguments. Without one, the function must run in Python."""
        if self.compiled:
            try:
                if self.runner:
                    self._whole.replace(1, arguments)
                else:
                    self._whole.load(self._cache, *arguments)
                self.runner = self._whole
                return self.runner
            except NotCompilableError as reason:
                self.compiled, self.fallback_reason = False, str(reason)
        self.unload()
        if around_python:
            policy, self.engine.policy = self.engine.policy, PythonHooks.of(self.engine)
            try:
                self._around_python.load(self._cache, *arguments)
                self.runner = self._around_python
            except NotCompilableError:  # There is no compiler here.
                pass
            finally:
                self.engine.policy = policy
        return self.runner

    def unload(self) -> None:
        """Bring Python's numbers up to date, so that it may change them."""
        if self.runner:
            self.runner.write_back()
        self.runner = None

    def settle(self) -> int:
        """Bring the policy's containers up to date too, and return how many items they hold."""
        self.unload()
        return self._whole.settle()

    def make_room(self, objects: int) -> None:
        """Grow the policy's columns if they are too short for so many objects, with some rows to spare."""
        if objects > self.tables.objects:
            self.grow(objects + objects // 16)

    def grow(self, objects: int) -> None:
        self.unload()
        self.tables.grow(objects)

    def in_python(self) -> contextlib.AbstractContextManager[None]:
        """Within this, the policy's own Python code may run."""
        return drawing_from(self._generator)

    def maintain(self) -> None:
        items = self.settle()
        with self.blame(), self.in_python():
            self.maintenance_due = maintain(self.engine)
        if items > _MOST_COPIED * (self.maintenance_due - self.engine.ledger.requests) + _FEW_ITEMS:
            self.compiled = False
            self.fallback_reason = (
                "each call of maintain() copies the policy's containers, which takes longer than running it "
                "in Python. Call it less often, or do its work in on_request"
            )

    def report(self) -> dict[str, int | float]:
        if not has_hook(self.engine.policy, "report"):
            return {}
        self.settle()
        with self.blame(), self.in_python():
            return {str(name): _as_number(value) for name, value in self.engine.policy.report().items()}


def _as_number(value: Any) -> int | float:
    if not np.isfinite(float(value)):
        raise ValueError(f"report() must give finite numbers, not {value}")
    return int(value) if isinstance(value, int | np.integer) else float(value)
