"""What `bench` and `size` share: from their arguments to a plan, and carrying it out on this machine."""

import contextlib
import math
import numbers
import operator
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from vacdh._lists import check_run_count
from vacdh._output.progress import Progress
from vacdh._plugins import load_registry
from vacdh._report.results import Results
from vacdh._results.outcome import Outcome
from vacdh._results.records import FailedRun
from vacdh._results.requirements import requirements
from vacdh._run.cores import machine
from vacdh._run.cores.precompile import Precompiler
from vacdh._run.cores.processes import Helpers
from vacdh._run.local import Local
from vacdh._run.notices import DEFAULT_WORKLOAD, OWN_POLICIES
from vacdh._run.reading import Reading
from vacdh._run.replay import Replayer
from vacdh._run.run_log import RunLog
from vacdh._scenario.axes import AXES, BENCH_OPTIONS, PolicyLike
from vacdh._scenario.plan import Conditions, Plan, Run
from vacdh._scenario.policies import PolicyList, PolicySpec
from vacdh._scenario.systems import refuse_what_cannot_be, why_future_is_hidden
from vacdh._scenario.timeline import Timeline
from vacdh._scenario.traces import trace_specs
from vacdh._traces.options import TRACE_OPTIONS, TraceOptions
from vacdh_core import PolicyError, UsageError

_REQUESTS_WORTH_A_PROCESS = 100_000


class FailedRunWarning(UserWarning):
    """A run failed, and is missing from the results."""


def warn_of(failures: Iterable[FailedRun]) -> None:
    for message in dict.fromkeys(failure.message for failure in failures):
        warnings.warn(message, FailedRunWarning, stacklevel=4)


class Sweep:
    """The arguments mean what they do in `bench`. All are checked here, before any work."""

    def __init__(
        self,
        trace: Any,
        keywords: Mapping[str, Any],
        *,
        metric: str | None = None,
        only_if_named: Collection[str] = (),
        classes: bool = False,
    ) -> None:
        keywords = {option.name: option.default for option in BENCH_OPTIONS} | dict(keywords)
        policy, baseline, jobs = keywords["policy"], keywords["baseline"], keywords["jobs"]
        if not (jobs is None or (isinstance(jobs, numbers.Integral) and int(jobs) >= 1)):
            raise UsageError(f"--jobs must be a whole number of at least 1, not {jobs!r}")
        self._jobs = None if jobs is None else int(jobs)
        self.registry = load_registry()
        options = TraceOptions(
            **{option.name: keywords[option.name] for option in TRACE_OPTIONS}, classes=classes
        )
        traces = trace_specs(trace, options, keywords["concat"])
        values = {name: axis.values(keywords[name], self.registry) for name, axis in AXES.items()}
        servers = values["server"]
        check_run_count(runs_of_each := len(traces) * math.prod(map(len, values.values())))
        is_chosen = not (isinstance(baseline, str) and baseline.strip().lower() == "server")
        compares_servers = policy is None and len(servers) > 1 and not is_chosen
        policies = PolicyList(self.registry, runs_of_each)
        given = [] if compares_servers else list(dict.fromkeys(policies.add(policy)))
        slow = [each for each in given if policy is None and each.label in only_if_named]
        given = [each for each in given if each not in slow]
        policies.notices += [
            f"Left out {each.label}, which is slow. Name it with -p to run it." for each in slow
        ]
        refuse_what_cannot_be(values, options.sample, keywords["bound"])
        given = _those_that_hold(given, policies, why_future_is_hidden(values))
        baselines = {
            each: _add_baseline(policies, baseline if is_chosen else each.policy) for each in servers
        }
        requirements(keywords["require"])
        if keywords["verify"] and not keywords["compile"]:
            raise UsageError("--verify compares compiled runs with plain Python, so leave out --no-compile")
        timeline = None
        if keywords["timeline"] is not None:
            timeline = Timeline.parse(keywords["timeline"], runs_of_each * len(list(policies)))
        self.plan = Plan(
            traces=traces,
            values=values,
            given=keywords,
            policies=given,
            baselines=baselines,
            is_baseline_chosen=is_chosen,
            conditions=Conditions(
                compile=bool(keywords["compile"]),
                timeline=timeline,
                verify=bool(keywords["verify"]),
                starts_empty=bool(keywords["bound"]) or any(each.instance.sees_future for each in given),
            ),
            bound=bool(keywords["bound"]),
            metric=metric,
        )
        applying = {DEFAULT_WORKLOAD: trace is None, OWN_POLICIES: compares_servers}
        self.notices = [*filter(applying.get, applying), *policies.notices]

    @classmethod
    def for_its_server(cls, trace: Any, keywords: Mapping[str, Any], **more: Any) -> "Sweep":
        """A capture of a Redis is replayed on one, unless another server is named."""
        sweep = cls(trace, keywords, **more)
        if keywords.get("server") is None and all(
            each.format_name(sweep.registry) == "redis-monitor" for each in sweep.plan.traces
        ):
            return cls(trace, {**keywords, "server": "redis"}, **more)
        return sweep

    def analyse(self, perform: Callable[[Replayer, Run, Reading], Outcome], progress: Progress) -> Results:
        """Have `perform` carry out each run, once its trace has been read. Any failure is raised."""
        run_log = RunLog(self.plan, progress, self.notices)
        self.run_here(run_log, progress, perform, overlaps=False)
        run_log.raise_if_only_bad_input()
        for failure in run_log.failures():
            raise PolicyError(failure.message)
        return run_log.results()

    def run_here(
        self,
        run_log: RunLog,
        progress: Progress,
        perform: Callable[[Replayer, Run, Reading], Outcome] = operator.call,
        overlaps: bool = True,
    ) -> None:
        jobs, plan = self._jobs or machine.usable_cores(), self.plan
        # A compiled baseline is over too soon to be worth starting a process for the one run beside it.
        runs = sum(
            not plan.is_baseline(run) or run.policy in plan.policies or not plan.conditions.compile
            for run in run_log.pending()
        )
        with Helpers() as helpers:

            def elsewhere(
                policy: PolicySpec, arguments: dict[str, Any], reading: Reading
            ) -> contextlib.AbstractContextManager[Any]:
                if min(jobs, runs) < 2 or not self._may_move(policy, runs, reading):
                    return contextlib.nullcontext()
                from vacdh._run.remote import in_helper

                return in_helper(helpers, policy, arguments, reading.key_of)

            policies = {run.policy for run in run_log.pending() if run.policy}
            replay = Replayer(progress, elsewhere, Precompiler(policies, helpers) if jobs > 1 else None)
            Local(
                run_log, self.registry, progress, jobs, lambda *task: perform(replay, *task), overlaps
            ).run()

    def _may_move(self, policy: PolicySpec, runs: int, reading: Reading) -> bool:
        """Whether a policy that runs in Python should do so in another process.

        There it is out of reach of a debugger, and of the variables of the program that defines it. So what
        is uncompiled on purpose, or exists only in memory, moves only if `jobs` was given.
        """
        if policy.instance.sees_future:  # It would need a copy of the whole trace.
            return False
        requests = reading.expected_requests()
        is_long = requests is None or runs * requests >= _REQUESTS_WORTH_A_PROCESS
        if self._jobs:
            return is_long or bool(policy.text)
        return is_long and bool(policy.text) and self.plan.conditions.compile


def _those_that_hold(
    given: list[PolicySpec], policies: PolicyList, hidden_by: str | None
) -> list[PolicySpec]:
    """An offline policy sees the trace's requests, and is of no use to a cache that gets others."""
    offline = [each for each in given if hidden_by and each.instance.sees_future]
    for each in offline:
        reason = f"needs to see the future, which it cannot with {hidden_by}"
        if each not in policies.unnamed:
            raise UsageError(f"{each.label} {reason}; choose another policy")
        policies.notices.append(f"Left out {each.label}, which {reason}.")
    return [each for each in given if each not in offline]


def _is_none(baseline: object) -> bool:
    return baseline is None or (isinstance(baseline, str) and baseline.strip().lower() == "none")


def _add_baseline(policies: PolicyList, given: PolicyLike | None) -> PolicySpec | None:
    if _is_none(given):
        return None
    baseline, *others = policies.add(given)
    if others:
        raise UsageError(f"--baseline takes one policy, and {given} stands for {len(others) + 1}")
    return baseline
