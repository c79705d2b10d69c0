"""Keeps the outcomes of a sweep as they come, and turns them into results."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import attrs

from vacdh._output.progress import Progress
from vacdh._output.text import counted
from vacdh._report.results import Results
from vacdh._results.outcome import Outcome
from vacdh._results.records import FailedRun, Result
from vacdh._results.requirements import requirements, unmet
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
        baselines = {
            run.setting: each.result
            for run, each in ended.items()
            if run.policy is self._plan.baselines[run.server]
        }
        bounds = {run.setting: each.lower_bound for run, each in ended.items() if run.policy is None}
        # The fit is the trace's. It holds if the log's own settings fit, or those of any run.
        fits = {
            run.trace.name: each.result.fit
            for run, each in ended.items()
            if each.result and each.result.fit and each.result.fit["holds"]
        }
        results = [
            self._compared(
                run,
                attrs.evolve(
                    outcome.result, fit=outcome.result.fit and fits.get(run.trace.name, outcome.result.fit)
                ),
                baselines.get(run.setting),
                bounds.get(run.setting),
            )
            for run, outcome in ended.items()
            if outcome.result
        ]
        return Results(
            tuple(results),
            failures=self.failures(),
            notices=tuple(dict.fromkeys([*self.notices(), *about_results(results)])),
            command=self._plan.command(),
            interrupted=interrupted,
            metric=self._plan.metric,
        )

    def _compared(self, run: Run, result: Result, baseline: Result | None, bound: float | None) -> Result:
        improvement = gain_taken = None
        if baseline and baseline.total_latency:
            saved = baseline.total_latency - result.total_latency
            improvement = saved / baseline.total_latency
            # A gap that is only the rounding of the bound leaves nothing to take a share of.
            if bound is not None and bound < baseline.total_latency * (1 - 1e-9):
                gain_taken = saved / (baseline.total_latency - bound)
        chosen = self._plan.baselines[run.server]
        return attrs.evolve(
            result,
            baseline=chosen.label if chosen else None,
            improvement=improvement,
            lower_bound=bound,
            gain_taken=gain_taken,
            unmet=[*unmet(self._required, result)]
            if run.policy in self._plan.policies or not self._plan.policies
            else [],
            arguments=result.arguments
            | {"baseline": (chosen.text or chosen.label) if chosen else "none", "bound": self._plan.bound},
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
