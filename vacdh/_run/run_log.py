"""Keeps the outcomes of a sweep as they come, and turns them into results."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import attrs

from vacdh._output.progress import Progress
from vacdh._output.text import counted
from vacdh._report.results import Results
from vacdh._results.outcome import Outcome
from vacdh._results.records import FailedRun
from vacdh._results.requirements import requirements, unmet
from vacdh._results.revising import compared_with
from vacdh._run.notices import about_results
from vacdh._scenario.plan import Plan, Run

if TYPE_CHECKING:
    from vacdh._run.resuming.resume import ResumeFile


class RunLog:
    def __init__(self, plan: Plan, progress: Progress, notices: Iterable[str]) -> None:
        self._plan, self._progress, self._notices = plan, progress, dict.fromkeys(notices)
        self._required = requirements(plan.given["require"])
        self._order = plan.in_order_of_work()
        self._outcomes: dict[Run, Outcome] = {}
        self._resume_file: ResumeFile | None = None
        progress.count_runs(0, len(plan.runs))

    def resume(self, resume_file: "ResumeFile", but_for: Run | None = None) -> None:
        """Take over the runs that the file holds, and add the others to it as they end."""
        for run in self._order:
            if (outcome := resume_file.find(run)) and run is not but_for:
                self.record(run, outcome)
        self._notices |= resume_file.notices
        self._resume_file = resume_file
        if self._outcomes:
            self.note(
                f"Took {len(self._outcomes):,} of {counted(len(self._order), 'run')} from {resume_file.path}."
            )
        for spec in self._plan.traces:
            if not spec.rereadable:
                self.note(f"Runs on {spec.name} cannot be resumed, since it cannot be read twice.")

    def pending(self) -> list[Run]:
        return [run for run in self._order if run not in self._outcomes]

    def ended(self) -> dict[Run, Outcome]:
        """In the order of the plan."""
        return {run: self._outcomes[run] for run in self._plan.runs if run in self._outcomes}

    def record(self, run: Run, outcome: Outcome) -> None:
        self._outcomes[run] = outcome
        self._progress.count_runs(len(self._outcomes), len(self._order))
        if self._resume_file and not outcome.failure:
            try:
                self._resume_file.keep(run, outcome)
            except OSError as error:
                self.note(f"Some runs could not be kept in {self._resume_file.path}: {error.strerror}.")

    def note(self, notice: str) -> None:
        self._notices[notice] = None

    def raise_if_only_bad_input(self) -> None:
        """With no result to protect, bad input is an error like any other."""
        if not any(outcome.result for outcome in self._outcomes.values()):
            for outcome in self.ended().values():
                if outcome.bad_input:
                    raise type(outcome.bad_input)(outcome.failure) from outcome.bad_input

    def notices(self) -> list[str]:
        return [*self._notices, *(notice for each in self.ended().values() for notice in each.notices)]

    def failures(self) -> tuple[FailedRun, ...]:
        return tuple(_failed(run, outcome) for run, outcome in self.ended().items() if outcome.failure)

    def results(self, *, interrupted: bool = False) -> Results:
        ended = self.ended()
        found = {run: each.result for run, each in ended.items() if each.result}
        baselines = {run.setting: found[run] for run in found if self._plan.is_baseline(run)}
        bounds = {run.setting: each.lower_bound for run, each in ended.items() if run.policy is None}
        # The fit is the trace's. It holds if the log's own settings fit, or those of any run.
        fits = {each.trace: each.fit for each in found.values() if each.fit and each.fit["holds"]}
        results = []
        for run, result in found.items():
            chosen = self._plan.baselines[run.server]
            argument = (chosen.text or chosen.label) if chosen else "none"
            is_checked = run.policy in self._plan.policies or not self._plan.policies
            fitted = attrs.evolve(result, fit=result.fit and fits.get(result.trace, result.fit))
            completed = attrs.evolve(
                fitted,
                baseline=chosen.label if chosen else None,
                lower_bound=bounds.get(run.setting),
                unmet=[*unmet(self._required, fitted)] if is_checked else [],
                arguments=result.arguments | {"baseline": argument, "bound": self._plan.bound},
            )
            results.append(compared_with(completed, baselines.get(run.setting)))
        return Results(
            tuple(results),
            failures=self.failures(),
            notices=tuple(dict.fromkeys([*self.notices(), *about_results(results)])),
            command=self._plan.command(),
            interrupted=interrupted,
            metric=self._plan.metric,
        )


def _failed(run: Run, outcome: Outcome) -> FailedRun:
    return FailedRun(
        trace=run.trace.name,
        label=run.label,
        capacity_given=run.capacity.text,
        latency=run["latency"] and run["latency"].seconds,
        server=run.server.label,
        ttl=run["ttl"] and run["ttl"].text,
        seed=run.seed,
        message=str(outcome.failure),
        bad_input=outcome.bad_input is not None,
        arguments=run.arguments(),
        traceback=outcome.details,
    )
