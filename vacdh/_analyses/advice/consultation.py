"""The runs behind the advice: the present settings, each change alone, the plan, and a flush."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from vacdh._analyses.advice import candidates
from vacdh._analyses.advice.candidates import Candidate
from vacdh._analyses.advice.causes import Causes
from vacdh._analyses.advice.search import Changes, Judge, best_plan
from vacdh._plugins import load_registry
from vacdh._results.records import Result
from vacdh._run.measuring.fit import can_be_judged, fit_of, run_with
from vacdh._run.reading import Reading
from vacdh._run.replay import Replayer
from vacdh._scenario.plan import Run
from vacdh._scenario.policies import label_of
from vacdh._scenario.resolved import resolve
from vacdh._scenario.servers import servers_in
from vacdh._traces.site.fit import ClassTally
from vacdh_core import Rules, Server
from vacdh_core._driver import Answers, Registry, rules_of, split_settings

_PERIODS = 20
_TOO_FEW_WORKERS = (
    "With the limits that --origin states, fetches queue or fail even on this day, whose logged durations "
    "hold any real queueing already. Give more workers, or leave it out."
)


class Consultation:
    """`run` has what the user stated, and the log supplies the rest.

    Attributes:
        now: The run of the present settings.
        fit: None where the trace has nothing to hold the simulation against.
        tried: Each change with its run alone. Empty where no advice can be given.
        plan: The changes that are recommended together; None where no advice can be given.
    """

    def __init__(
        self, run: Run, stated: Mapping[str, Any], reading: Reading, replay: Replayer, registry: Registry
    ) -> None:
        self._like, self._reading, self._replay, self._registry = run, reading, replay, registry
        self.summary, self.site = reading.summary, reading.summary.site
        self.is_web_log = bool(self.site) or (
            "/" in reading.key_of(0) and not (self.summary.contents.ttls or self.summary.contents.operations)
        )
        self.stated_latency = run["latency"] and run["latency"].text
        self.server = self._present_server(stated.get("server"))
        capacity = stated.get("capacity") or (self.site and self.site.capacity) or "inf"
        self._present: dict[str, Any] = run.arguments() | {"event": None, "capacity": capacity}
        if self.site and self.site.has_status and self.server.name == "ideal":
            self._present |= {"ttl": self._present["ttl"] or "log", "start": "log"}
        self.causes = Causes(reading.spool, self.rules(frozenset()))
        self._traffic = np.zeros(_PERIODS, np.int64)
        self.fit: dict[str, Any] | None = None
        self.now = self._run_present()
        self.judge = Judge(self.now, knows_latencies=self.summary.has_latencies or bool(run["latency"]))
        self._runs: dict[Changes, Result] = {frozenset(): self.now}
        self.tried: dict[Candidate, Result] = {}
        self.plan: Changes | None = None
        self.bad_day: list[Result] = []
        # A log with no cache status does not show its private pages, for which some changes are harmful.
        if self.fit["holds"] if self.fit else not self.is_web_log:
            self._try_changes(run["event"].text if run["event"] else [f"flush@{self._busiest_time()}s"])

    def _present_server(self, stated: Any) -> Server:
        shown = next(servers_in((self.site and self.site.server) or "ideal", self._registry))
        server = shown if stated is None else next(servers_in(stated, self._registry))
        if type(server) is not type(shown):
            return server
        # A default that the user has typed is no part of the label.
        typed = stated[0] if isinstance(stated, list) else stated
        settings = _settings_in(typed if isinstance(typed, str) else label_of(server))
        return changed(shown, ({"route": "auto"} if "nodes" in settings else {}) | settings)

    def _run_present(self) -> Result:
        run = self._run(frozenset())
        tally = ClassTally(self._reading.spool) if can_be_judged(run, self._reading) else None

        def listen(_: Reading, answers: Answers) -> None:
            self.causes.add(answers)
            periods = answers.batch.times[answers.outcomes >= 0] // (self.summary.duration_ns // _PERIODS + 1)
            np.add.at(self._traffic, periods, 1)
            if tally:
                tally.add(answers)

        result = self._replay.result(run, self._reading, listen)
        self.fit = fit_of(tally, result) if tally else None
        if self.fit and not self.fit["holds"] and (result.peak_queue or result.failed) and run["origin"]:
            self.fit["cause"] = _TOO_FEW_WORKERS
        return result

    def _busiest_time(self) -> str:
        """In seconds. It leaves the cache time to fill before a flush, and the origin time to recover."""
        first = 1 if self.site else _PERIODS // 4
        period = first + int(self._traffic[first:-1].argmax())
        return np.format_float_positional(
            period / _PERIODS * self.now.duration, 3, fractional=False, trim="-"
        )

    def _try_changes(self, events: list[str]) -> None:
        self.tried = {each: self.result(frozenset([each])) for each in self._candidates()}
        self.plan = best_plan([each for each in self.tried if each.may_be_planned], self.result, self.judge)
        if self.judge.knows_latencies and self.now.duration:
            runs = (self._run(changes, event=events) for changes in dict.fromkeys([frozenset(), self.plan]))
            self.bad_day = [self._replay.result(run, self._reading) for run in runs]

    def _candidates(self) -> Iterator[Candidate]:
        rules = rules_of(self.server)
        for each in candidates.of_server(self.server):
            # What sharing a fetch or serving stale copies brings depends on how long fetches take.
            if self.judge.knows_latencies or rules_of(changed(self.server, each.parameters)) == rules:
                yield each
        if self.site:
            yield from candidates.of_site(self.server, self.site)
        yield from candidates.of_space(self.rules(frozenset()), self.now, self.site)
        if self.now.tiers[0]["nodes"] > 1 and rules.route != "hash":
            alone = label_of(changed(self.server, {"nodes": "1", "route": "auto"}))
            yield from candidates.of_nodes(rules, self.now, self.site, alone)

    def rules(self, changes: Changes) -> Rules:
        return resolve(self._run(changes), self.summary).rules

    def result(self, changes: Changes) -> Result:
        if changes not in self._runs:
            replay = attrs.evolve(self._replay, suffix=f", trial {len(self._runs)}")
            self._runs[changes] = replay.result(self._run(changes), self._reading)
        return self._runs[changes]

    def _run(self, changes: Iterable[Candidate], **more: Any) -> Run:
        arguments: dict[str, Any] = self._present | more
        server = self.server
        for each in sorted(changes, key=lambda each: each.title):
            server = changed(server, each.parameters)
            if each.rules:
                arguments["rule"] = [*each.rules, *(arguments["rule"] or ())]
            if each.dropped:
                arguments["drop_query"] = ",".join(filter(None, [arguments["drop_query"], *each.dropped]))
            arguments["capacity"] = each.capacity or arguments["capacity"]
            arguments["shield"] = each.shield or arguments["shield"]
        return run_with(arguments | {"server": server}, self._like, load_registry())


def changed(server: Server, parameters: Mapping[str, str]) -> Server:
    return server.from_text(_settings_in(label_of(server)) | dict(parameters))


def _settings_in(label: str) -> dict[str, str]:
    return {key.replace("-", "_"): value for key, value in split_settings(label.partition(":")[2]).items()}
