"""Hands events to a policy in batches, and keeps its maintenance off the callers' threads."""

import functools
import logging
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from vacdh._live.interruptions import Maintainer, is_interruption
from vacdh._live.policy import events
from vacdh._live.policy.events import BYTES, EVENT, LOST, NEEDS_PYTHON, Model
from vacdh._live.policy.history import History
from vacdh._live.settings import Settings
from vacdh_core import Policy, PolicyError
from vacdh_core._driver import Expiry, assemble, blame, generator_of, maintain
from vacdh_jit import NotCompilableError, Runner, Tables

BATCH = 512
BATCH_BYTES = BATCH * EVENT.size

IN_PYTHON = "Policy %r runs as plain Python, which is slower: %s"

_CHECK_INTERVAL = 0.005
_PATIENCE = 0.005
"""Seconds for which maintenance is awaited. A thread that holds the GIL would keep us out as long."""


class Driver:
    """A fresh copy of a policy in an engine. One thread at a time may call it.

    Append events to `journal`, and call `catch_up`. After an exception, the driver is of no further use.
    """

    def __init__(
        self,
        policy: Policy,
        settings: Settings,
        compile: bool,
        key_of: Callable[[int], Hashable],
        programs: dict[Any, Any] | None = None,
    ) -> None:
        self.policy = policy
        self.programs = {} if programs is None else programs
        """Another driver of the same policy can spare itself the search for this machine code."""
        self.journal = bytearray()
        self.compiled = compile
        self.fallback_reason: str | None = None
        self.maintainer: threading.Thread | None = None
        self._repeatable, self._next_check = settings.is_repeatable, 0.0
        expiry = Expiry(settings.stale_ns)
        self._engine = assemble(policy, settings.capacity, settings.seed, expiry=expiry)
        self._model = Model(self._engine, expiry, History(settings.history))
        codes = self._model.history.numbers.code
        self._engine.ledger.keys.find = lambda obj: key_of(codes[obj])
        self._events = np.zeros(BATCH * events.WORDS, np.int64)
        self._event_bytes = self._events.data.cast("B")
        self._register_array = np.zeros(len(events.REGISTERS), np.int64)
        self._registers = self._register_array.data
        self._runner = Runner(
            events.apply, brief=True, generator=generator_of(self._engine), programs=self.programs
        )
        self._failure: PolicyError | None = None
        with blame(type(policy), self._engine):
            self._engine.policy.start(self._engine.cache)
            self._tables = Tables(self._model, huge_pages=False)
            self._grow()
        self._maintain()

    @property
    def first_misses(self) -> int:
        return self._registers[events.FIRST_MISSES]

    def catch_up(self, wait: bool) -> list[int] | None:
        """Empty the journal, and return the codes of the copies that the policy has evicted or declined.

        Unless told to `wait`, return None if it is busy with maintenance.
        """
        journal, registers = self.journal, self._registers
        while self.maintainer is None or self._is_free(wait):
            if self.compiled and (self._repeatable or time.monotonic() >= self._next_check):
                self._check_constants()
            batch = journal if len(journal) <= BATCH_BYTES else journal[:BATCH_BYTES]
            registers[BYTES] = length = len(batch)
            self._event_bytes[:length] = batch
            try:
                self._apply()
            except (Exception, SystemExit):
                self._runner.write_back()
                with blame(type(self.policy), self._engine):
                    raise
            del journal[: registers[BYTES]]
            if registers[NEEDS_PYTHON]:
                self._work_in_python()
            elif not journal:
                lost, registers[LOST] = registers[LOST], 0
                return self._lost[:lost].tolist()
        return None

    def _check_constants(self) -> None:
        """The application may at any time change a global that the policy reads."""
        self._next_check = time.monotonic() + _CHECK_INTERVAL
        try:
            self._runner.check_constants()
        except NotCompilableError as reason:
            self.compiled = False
            self._bind()
            logging.getLogger("vacdh").warning(IN_PYTHON, self.policy.name, reason)

    def _work_in_python(self) -> None:
        """What compiled code cannot do for itself."""
        registers = self._registers
        if forgotten := registers[events.FORGOTTEN]:
            self._tables.reset(self._model.history.free.array[: registers[events.FREE]][-forgotten:])
        if registers[events.ROWS] > registers[events.MOST_ROWS]:
            self._runner.write_back()
            self._grow()
            self._bind()
        if not registers[events.UNTIL_MAINTENANCE]:
            self._start_maintenance()

    def _grow(self) -> None:
        """Keep room for a batch of new keys. Small steps waste little, since the tables seldom move."""
        rows = self._registers[events.MOST_ROWS] = self._registers[events.ROWS] * 9 // 8 + BATCH
        self._tables.grow(rows + BATCH)
        self._lost = self._model.lost.array.data

    def _is_free(self, wait: bool) -> bool:
        if self.maintainer:
            # A finaliser that uses the cache may run in any thread, the maintainer included.
            if (not wait and self.maintainer.is_alive()) or self.maintainer is threading.current_thread():
                return False
            self.maintainer.join()
            self.maintainer = None
        if self._failure:
            raise self._failure
        return True

    def _start_maintenance(self) -> None:
        if self._repeatable:
            self._maintain()
            return
        maintainer = Maintainer(target=self._maintain_or_note_failure, name="vacdh-maintain")
        if start_thread(maintainer):
            self.maintainer = maintainer
            maintainer.join(_PATIENCE)
        else:
            self._maintain()

    def _maintain_or_note_failure(self) -> None:
        try:
            self._maintain()
        except PolicyError as failure:
            self._failure = failure

    def _maintain(self) -> None:
        self._runner.settle()
        with blame(type(self.policy), self._engine):
            due = maintain(self._engine)
            self._bind()
        self._registers[events.UNTIL_MAINTENANCE] = due - self._engine.ledger.requests

    def _bind(self) -> None:
        """Show compiled code the state that Python has changed. Only a new shape of state needs compiling."""
        self._apply: Callable[[], object]
        self._apply = functools.partial(events.apply, self._model, self._events.data, self._registers)  # type: ignore[arg-type]
        if not self.compiled:
            return
        try:
            self._runner.load(self._model, self._events.data, self._registers)
        except NotCompilableError as reason:
            self.compiled, self.fallback_reason = False, str(reason)
        else:
            self._apply = self._runner.run


def start_thread(thread: threading.Thread) -> bool:
    """Return False if no thread is to be had, as when the interpreter exits."""
    try:
        thread.start()
    except RuntimeError as error:
        if is_interruption(error):
            raise
        return False
    return True
