"""A run's figures for each class of addresses, and whether they agree with the log."""

from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._output.text import listed
from vacdh._traces.site.evidence.history import FETCH, HAS_OUTCOME
from vacdh._traces.site.reading import Learnt
from vacdh._traces.site.settings import HIDDEN_TTLS, NODES
from vacdh_core import HIT
from vacdh_core._driver import LOAD_ONLY, Answers

_TOLERANCE = 0.1
"""A share of the larger figure. The right settings predict a real server to within half of this."""
_NEGLIGIBLE = 0.01
"""A share of the whole log's figure."""
_FEW_FETCHES = 3
_TOTAL = -1
"""The column after those of the classes."""


@attrs.frozen(kw_only=True)
class Misfit:
    """A class that a run does not reproduce. The means are of the waits for the origin, in seconds."""

    pattern: str
    fetches: int
    logged_fetches: int
    mean_latency: float
    logged_mean_latency: float | None


@attrs.frozen(kw_only=True)
class Fit:
    """Whether a run agrees with the log in fetches and in waits, for every class and in total.

    Attributes:
        cause: If not, the likeliest reason, in a sentence or two.
        classes: Those that do not agree, the worst first. ``*`` stands for the total, where only that fails.
    """

    holds: bool
    cause: str | None = None
    classes: tuple[Misfit, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        return attrs.asdict(self) | {"classes": list(map(attrs.asdict, self.classes))}


class _Spool(Protocol):
    learnt: Learnt | None

    def column(self, name: str, start: int, stop: int) -> NDArray[Any]: ...


class ClassTally:
    """`add` all of a run's answers in order. The warm-up counts for the fit, but not in the figures."""

    def __init__(self, spool: _Spool, warmup_requests: int = 0, warmup_ns: int = 0) -> None:
        assert spool.learnt is not None
        self._spool, self._site, self._class_of = spool, spool.learnt.site, spool.learnt.classes
        self._warmup_requests, self._warmup_ns = warmup_requests, warmup_ns
        self._rows = self._requests = self._evictions = 0
        self._counted, self._compared = np.zeros((2, 3, len(self._site.classes)))

    def add(self, answers: Answers) -> None:
        batch = answers.batch
        rows = np.flatnonzero(
            np.ones(len(batch)) if batch.operations is None else batch.operations != LOAD_ONLY
        )
        objects, flags = (
            self._spool.column(name, self._rows, self._rows + len(rows)) for name in ("objects", "flags")
        )
        is_request = answers.outcomes[rows] >= 0
        is_counted = (self._requests + is_request.cumsum() > self._warmup_requests) & (
            batch.times[rows] >= self._warmup_ns
        )
        is_logged = flags & (HAS_OUTCOME | FETCH) > 0
        fetches = answers.fetches[rows]
        shown = fetches if self._site.counts_all_fetches else fetches * (answers.outcomes[rows] != HIT)
        for totals, is_taken, counts in (
            (self._counted, is_counted, fetches),
            (self._compared, is_logged, shown),
        ):
            for total, values in zip(totals, (1, counts, answers.waits_ns[rows] / 1e9), strict=True):
                total += np.bincount(self._class_of[objects], values * (is_taken & is_request), len(total))
        self._rows += len(rows)
        self._requests += int(is_request.sum())
        self._evictions += int(answers.evictions.sum())

    def figures(self) -> list[dict[str, Any]]:
        return [
            {"pattern": each.pattern, "requests": int(requests), "fetches": int(fetches)}
            | {"total_latency": float(waits), "ttl": each.ttl, "certainty": each.certainty}
            for each, requests, fetches, waits in zip(self._site.classes, *self._counted, strict=True)
        ]

    def fit(self, waits: bool = True, nodes: int = 1, states_ttls: bool = False) -> Fit:
        """Compare the `waits` only if the run's latencies are the log's.

        Some logs can agree with a run only by accident, unless it has several `nodes` or `states_ttls`.
        """
        classes = self._site.classes
        logged = np.array([(each.fetches, each.origin_latency) for each in classes]).T
        (requests, *simulated), logged = (np.c_[each, each.sum(axis=1)] for each in (self._compared, logged))
        waits = waits and bool(logged[1, -1])
        latencies = [each.fetch_latency or 0 for each in classes]
        least = _FEW_FETCHES * np.array([np.ones(len(classes) + 1), [*latencies, max(latencies)]])
        allowed = np.maximum(
            _TOLERANCE * np.maximum(simulated, logged), np.maximum(_NEGLIGIBLE * logged[:, -1:], least)
        )
        excess = (np.abs(simulated - logged) / np.maximum(allowed, 1e-9))[: 1 + waits].max(axis=0)
        worst = [place for place in np.argsort(-excess[:-1]).tolist() if excess[place] > 1]
        if not worst and excess[-1] > 1:
            worst = [_TOTAL]
        doubt = self._site.doubt
        is_accident = self._site.is_contradictory and not (nodes > 1 and doubt == NODES)
        if not (worst or is_accident or (doubt == HIDDEN_TTLS and not states_ttls)):
            return Fit(holds=True)
        misfits = tuple(
            Misfit(
                pattern="*" if place == _TOTAL else classes[place].pattern,
                fetches=int(simulated[0][place]),
                logged_fetches=int(logged[0, place]),
                mean_latency=float(simulated[1][place] / max(requests[place], 1)),
                logged_mean_latency=float(logged[1, place] / max(requests[place], 1)) if waits else None,
            )
            for place in worst
        )
        return Fit(holds=False, cause=self._cause(misfits), classes=misfits)

    def _cause(self, misfits: tuple[Misfit, ...]) -> str:
        site, patterns = self._site, {misfit.pattern for misfit in misfits}
        has_more = sum(misfit.fetches - misfit.logged_fetches for misfit in misfits) > 0
        if self._evictions and has_more and not (site.is_contradictory or site.capacity):
            return "The simulated cache evicts copies that the real one kept. Give its real size with -c."
        if site.doubt:
            return site.doubt
        if all(each.fetch_latency is None for each in site.classes):
            return "The log does not show how long fetches take, and so how many overlap. Give --latency."
        if rough := [
            e.pattern for e in site.classes if e.pattern in patterns and e.certainty not in ("sure", "logged")
        ]:
            return (
                f"The log is too short or too coarse to show the time to live of {listed(rough[:3])}. Use a "
                "longer one, or give it with --rule."
            )
        return (
            f"The server's settings may differ from those simulated. The log suggests --server {site.server}."
        )
