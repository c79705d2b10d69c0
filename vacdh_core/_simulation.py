"""The simulator's interface: a cache, or a system of them, that is fed a trace batch by batch."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core._engine.answers import Answers
from vacdh_core._engine.assembly import assemble
from vacdh_core._engine.ideal import IdealRun
from vacdh_core._engine.inputs import HELD, MAX_TIME_NS, Batch, FetchLatency, Held
from vacdh_core._engine.prefixes import Prefixes
from vacdh_core._engine.tally import Totals
from vacdh_core._engine.windows import Windows
from vacdh_core._errors import UsageError
from vacdh_core._formats import GET
from vacdh_core._policy import Policy
from vacdh_core._rules import Rules
from vacdh_core._state import Future
from vacdh_core._system.layout import System, Tier

if TYPE_CHECKING:
    from vacdh_core._system.run import SystemRun

MOST_WINDOWS = 1_000_000


class Simulation:
    """Runs fresh copies of the policy, compiled if they can be.

    `policy`, `capacity` and `rules` are those of each node of the first tier, and `system` is all around it.
    With neither, nor any `held` copies, the cache is the ideal one, and takes only plain requests.

    A request is counted once both `warmup_requests` and `warmup_ns` have passed. `start_ns` is what the
    server's clock shows at time 0. `window_ns` asks for a `timeline`, and `answers` for what became of each
    row. `key_of` gives the key of an object of the trace.
    """

    def __init__(
        self,
        policy: Policy,
        capacity: int,
        latency: FetchLatency,
        *,
        rules: Rules | None = None,
        system: System | None = None,
        held: Held | None = None,
        window_ns: int = 0,
        answers: bool = False,
        key_of: Callable[[int], Hashable] | None = None,
        start_ns: int = 0,
        seed: int = 0,
        warmup_requests: int = 0,
        warmup_ns: int = 0,
        compile: bool = True,
        future: Future | None = None,
        on_compile: Callable[[], None] | None = None,
    ) -> None:
        self._is_ideal = rules is None and system is None and held is None
        self._rules, self._system = rules or Rules(), system or System()
        self._system.check(self._rules)
        self._latency, self._warmup_requests, self._warmup_ns = latency, warmup_requests, warmup_ns
        self._draws = None if latency.distribution == "constant" else np.random.default_rng([seed % 2**64, 1])
        self._window_ns, self._windows = window_ns, Windows(window_ns) if window_ns else None
        self._answers: list[Answers] | None = [] if answers else None
        self._last_ns, self._is_finished = 0, False
        self._prefixes: Prefixes | None = None
        self._report: dict[str, int | float] | None = None
        self._offline = policy if policy.sees_future else None
        if held or self._system.hides_future(self._rules):
            _refuse_offline(self._offline)
        for shield in self._system.shields:
            _refuse_offline(shield.policy if shield.policy.sees_future else None)

        self._run: IdealRun | SystemRun
        if self._is_ideal and not (window_ns or answers):
            self._run = IdealRun(assemble(policy, capacity, seed, future), compile, on_compile)
        else:
            from vacdh_core._system import run  # The ideal cache starts sooner without it.

            self._run = run.SystemRun(
                [Tier(policy, capacity, self._rules), *self._system.shields],
                self._system,
                window_ns=window_ns,
                has_warmup=warmup_requests > 0 or warmup_ns > 0,
                keeps_log=bool(window_ns or answers),
                compile=compile,
                on_compile=on_compile,
                seed=seed,
                start_ns=start_ns,
                future=future,
                starts_empty=held is None,
            )
        self.engine = self._run.hosts[0].engine
        """That of the first node."""
        self._held = held
        if key_of:
            self.key_of = key_of

    def _set_key_of(self, key_of: Callable[[int], Hashable]) -> None:
        self._run.find_keys(key_of)

    key_of = property(fset=_set_key_of)

    @property
    def compiled(self) -> bool:
        return all(host.compiled for host in self._run.hosts)

    @property
    def fallback_reason(self) -> str | None:
        """Why a policy runs in Python, although it was to be compiled."""
        return next((host.fallback_reason for host in self._run.hosts if host.fallback_reason), None)

    def feed(self, batch: Batch, waits: NDArray[np.int64] | None = None) -> NDArray[np.int8]:
        """Simulate the next rows, and return the outcomes of their first looks, or `NO_REQUEST`.

        The ideal cache knows at once how many nanoseconds each one waits. To learn that, give `waits`, a new
        array of a zero for each row. Elsewhere, ask for `answers`.
        """
        outcomes = np.empty(len(batch), np.int8)
        if not len(batch):
            return outcomes
        self._check(batch, waits)
        expected = self._latency.expected(batch)
        actual = expected if self._draws is None else self._latency.drawn(expected, self._draws)
        columns = [batch.times, batch.objects, batch.sizes, expected, actual]
        self._last_ns, warmup_rows = int(batch.times[-1]), self._rows_of_warmup(batch)
        prefixes = self._link_blocks(batch)
        if isinstance(self._run, IdealRun):
            self._run.feed(batch, [outcomes, waits, *columns], warmup_rows)
        else:
            self._hold(self._run)
            optional = [batch.operations, batch.ttls, batch.bypasses, batch.edges]
            self._run.feed(batch, [outcomes, *columns, *optional], warmup_rows)
            self._take_answers(self._run)
        if prefixes:
            prefixes.count(batch, outcomes, warmup_rows)
        return outcomes

    def finish(self) -> None:
        """End the trace, and let all that is under way be answered. Stores are no longer counted."""
        if not isinstance(self._run, IdealRun) and not self._is_finished:
            self._system.check(self._rules, self._last_ns)
            self._report, self._is_finished = self.report(), True
            self._run.drain()
            self._take_answers(self._run)

    def totals(self) -> Totals:
        """Of all rows since the warm-up. This calls `finish`."""
        self.finish()
        totals = self._run.totals()
        if self._prefixes and self._prefixes.are_whole:
            totals = attrs.evolve(totals, prefix_hits=self._prefixes.hits)
        return attrs.evolve(totals, oldest_served_ns=None) if self._is_ideal else totals

    def answers(self) -> list[Answers]:
        """One for each batch whose last answer has come since the previous call, in order."""
        assert self._answers is not None, "they were not asked for"
        answers, self._answers = self._answers, []
        return answers

    def timeline(self) -> dict[str, list[int]]:
        """Columns with an item for each window, the warm-up included. This calls `finish`.

        The origin's two peaks go by the clock, and all else by the arrival of the request that caused it.
        """
        assert self._windows, "it was not asked for"
        self.finish()
        columns = self._windows.columns() | cast("SystemRun", self._run).peaks_by_window()
        if self._prefixes and self._prefixes.are_whole:
            by_window = self._prefixes.hits_by_window
            columns["prefix_hits"] = [by_window[window] for window in range(len(columns["requests"]))]
        return columns

    def report(self) -> dict[str, int | float]:
        """The policy's own counters after the latest row, averaged over the nodes of the first tier."""
        if self._report is not None:
            return self._report
        reports = [host.report() for host in self._run.first_tier]
        if len(reports) == 1:
            return reports[0]
        import statistics  # It is slow to import.

        # Not a sum, since many counters are settings or levels, such as the size of a sample.
        names = dict.fromkeys(name for report in reports for name in report)
        return {name: statistics.mean(each[name] for each in reports if name in each) for name in names}

    def settle(self) -> int:
        """Bring the policies' dicts, lists and the like up to date, and return how many items they hold."""
        return sum(host.settle() for host in self._run.hosts)

    def _check(self, batch: Batch, waits: NDArray[np.int64] | None) -> None:
        if self._is_finished:
            raise ValueError("the simulation has finished")
        if self._is_ideal and not (batch.operations is None and batch.bypasses is None):
            raise ValueError("only a cache with rules takes writes and bypasses")
        if waits is not None and not isinstance(self._run, IdealRun):
            raise ValueError("only the ideal cache knows waits at once; ask for answers")
        if batch.bypasses is not None and batch.bypasses.any():
            _refuse_offline(self._offline)
        if self._rules.route == "trace" and self._rules.nodes > 1:
            if batch.edges is None:
                raise UsageError(
                    "route=trace has nothing to go by: give a log for each edge, or one that names the edge"
                )
            if not 0 <= batch.edges.min() <= batch.edges.max() < self._rules.nodes:
                raise UsageError(f"The trace has more edges than the server's {self._rules.nodes:,} nodes")
        if self._window_ns and batch.times[-1] // self._window_ns >= MOST_WINDOWS:
            raise UsageError(f"A timeline has at most {MOST_WINDOWS:,} windows; give a longer window")

    def _link_blocks(self, batch: Batch) -> Prefixes | None:
        """Several nodes would each get only a part of a prompt."""
        if batch.depths is None or len(self._run.first_tier) > 1:
            return None
        self._prefixes = self._prefixes or Prefixes(self._window_ns)
        self._run.hosts[0].make_room(batch.object_count)
        self._prefixes.link(batch.objects, batch.depths, self.engine.ledger.parents.array)
        return self._prefixes

    def _hold(self, run: "SystemRun") -> None:
        held, self._held = self._held, None
        if held and len(held.copies):
            copies, count = held.copies, len(held.copies)
            copies = attrs.evolve(copies, times=np.zeros(count, np.int64), ttls=None)
            latencies, expiries = self._latency.expected(copies), held.fresh_until_ns.clip(-MAX_TIME_NS)
            columns = [copies.times, copies.objects, copies.sizes, latencies, latencies, np.full(count, HELD)]
            given = [np.empty(count, np.int8), *columns, expiries, None, copies.edges]
            run.feed(copies, given, 0, is_trace=False)

    def _take_answers(self, run: "SystemRun") -> None:
        for answers in run.take_answers() if self._windows or self._answers is not None else ():
            if self._windows:
                self._windows.add(answers)
            if self._answers is not None:
                self._answers.append(answers)

    def _rows_of_warmup(self, batch: Batch) -> int:
        rows, requests = self._warmup_requests, len(batch)
        if rows and batch.operations is not None:
            reads = np.flatnonzero(batch.operations == GET)
            rows, requests = int(reads[rows - 1]) + 1 if rows <= len(reads) else len(batch), len(reads)
        self._warmup_requests = max(self._warmup_requests - requests, 0)
        return max(rows, int(batch.times.searchsorted(self._warmup_ns)))


def _refuse_offline(policy: Policy | None) -> None:
    if policy:
        raise UsageError(
            f"Policy {policy.name!r} needs to know its cache's future requests. It cannot with several "
            "nodes, in a shield, with retries or bypassed requests, or in a cache that does not start empty"
        )
