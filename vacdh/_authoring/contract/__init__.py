"""The contract suite: what must hold of every policy, built in or not. It needs no test library."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import attrs

from vacdh._authoring.contract import live
from vacdh._authoring.contract.cases import FAIL, INVALIDATE, Case, shrink
from vacdh._authoring.contract.checked import CheckedPolicy
from vacdh._authoring.contract.overruling import what_overruling_breaks
from vacdh._authoring.contract.own_trace import own_case
from vacdh._authoring.contract.rules import RULES, Rule
from vacdh._authoring.contract.watchdog import UnstoppableError
from vacdh._authoring.lookup import PolicyLike, one_policy
from vacdh._output.progress import progress_for
from vacdh._plugins import load_registry
from vacdh._scenario.policies import PolicyList
from vacdh_core import UsageError
from vacdh_core._driver import suggestion

_PATIENCE_WHILE_SHRINKING = 0.05


@attrs.frozen
class Finding:
    """How a policy fared against one rule of the contract.

    Attributes:
        rule: The rule's short name.
        description: What it demands.
        status: ``"passed"``, ``"failed"`` or ``"skipped"``.
        detail: For a failure, what went wrong and the smallest trace found on which it does. For a rule that
            was skipped, the reason. For one that passed, any advice.
    """

    rule: str
    description: str
    status: str
    detail: str = ""


@attrs.frozen
class PolicyCheck:
    """What `check_policy` found.

    Attributes:
        policy: The policy's name.
        findings: One for each rule.
        not_compiled: A line for each thing that stops the policy compiling, with what to write; or None.
        label: The name with its parameters.
        own_trace: How much of your own trace was tried, if you gave one.
    """

    policy: str
    findings: tuple[Finding, ...]
    not_compiled: str | None
    label: str = ""
    own_trace: str | None = None

    @property
    def passed(self) -> bool:
        """Whether no rule was broken. A policy that runs only in Python can pass."""
        return all(finding.status != "failed" for finding in self.findings)

    def assert_passed(self, *, compiled: bool = True) -> None:
        """Raise `AssertionError` if a rule was broken, or if the policy should compile and does not."""
        problems = [f"{f.rule}: {f.detail}" for f in self.findings if f.status == "failed"]
        if compiled and self.not_compiled:
            problems.append(f"It does not compile: {self.not_compiled}")
        if problems:
            raise AssertionError("\n\n".join([f"{self.policy} breaks the policy contract.", *problems]))


def check_policy(
    policy: PolicyLike,
    *,
    skip: Collection[str] = (),
    seed: int = 0,
    trace: Any = None,
    format: str | None = None,
    capacity: str | int = "10%",
) -> PolicyCheck:
    """Run the contract suite that the built-in policies pass.

    Args:
        policy: A class, an instance, or one policy as ``-p`` takes it: a name or a ``.py`` file, with any
            parameters. If a file defines several policies, write ``"mine.py:NAME"``.
        skip: Rules that do not apply, such as ``"live"`` for a policy that will only ever be simulated.
        seed: Chooses the generated traces.
        trace: A trace of your own, as `bench` takes it. Its first 100,000 requests are tried as well.
        format: That trace's format, if it is not detected.
        capacity: The capacity for that trace.
    """
    options: dict[str, Any] = {"skip": skip, "seed": seed, "format": format, "capacity": capacity}
    return next(check_policies(one_policy(policy), trace=trace, **options))


def check_policies(
    policies: PolicyLike | Iterable[PolicyLike],
    *,
    skip: Collection[str] = (),
    seed: int = 0,
    trace: Any = None,
    format: str | None = None,
    capacity: str | int = "10%",
    progress: bool = False,
) -> Iterator[PolicyCheck]:
    """As `check_policy`, for each of several in turn: all those of a file, say, or ``"lru,fifo"``."""
    for name in skip:
        if name not in RULES:
            raise UsageError(f"There is no rule {name!r}. {suggestion(name, RULES)}")
    own = None if trace is None else own_case(trace, format, capacity)
    tried = None
    if own:
        tried = f"Also trying {len(own.rows):,} requests of your trace, at capacity {own.capacity:,}."
    for spec in PolicyList(load_registry()).add(policies):
        checked, findings = CheckedPolicy(spec.instance, own), list[Finding]()
        with progress_for(progress) as shown:
            for name, rule in RULES.items():
                with shown.waiting(f"Checking {spec.label} against the rule {name!r}"):
                    reason = _why_skipped(name, skip, findings) or rule.exemption(checked)
                    skipped = Finding(name, rule.description, "skipped", reason) if reason else None
                    findings.append(skipped or _try(checked, name, seed))
            with shown.waiting(f"Compiling {spec.label}"):
                not_compiled = checked.why_not_compiled()
        yield PolicyCheck(spec.instance.name, tuple(findings), not_compiled, spec.label, tried)


def _why_skipped(name: str, skip: Collection[str], earlier: list[Finding]) -> str | None:
    rule = RULES[name]
    if name in skip:
        return "as asked"
    if rule.is_server and "live" in skip:
        return "it builds on 'live', which you skipped"
    for finding in earlier:
        has_same_cause = rule.is_server and live.STAGES[FAIL, INVALIDATE] in finding.detail
        if finding.status == "failed" and (finding.rule in rule.needs or has_same_cause):
            return f"the policy must pass {finding.rule!r} first"
    return None


def _try(checked: CheckedPolicy, name: str, seed: int) -> Finding:
    rule, changed_globals = RULES[name], checked.watch_globals()
    failure = _first_failure(checked, rule, seed)
    remark = ""
    if name == "live" and (failure is None or failure[0] is rule):
        remark = live.what_is_not_forgotten(checked, seed)
    if name == "runs" and failure is None:
        remark = what_overruling_breaks(checked, seed)
    if failure is None:
        return Finding(name, rule.description, "passed", remark)
    rule, case, problem = failure
    if name == "repeatable" and (changed := changed_globals()):
        remark = (
            f"The global {changed[0]} changes as the policy runs, so each run starts from what the last one "
            "left. Keep such state in a field declared with state()."
        )
        return Finding(name, rule.description, "failed", f"{str(problem).splitlines()[0]}\n{remark}")
    if name == "runs" and (changed := changed_globals()):
        remark = f"The global {changed[0]} carries over from earlier runs. Keep such state in a field."
    if not isinstance(problem, UnstoppableError):
        case, problem = shrink(
            case, problem, lambda less: rule.violation(checked, less, _PATIENCE_WHILE_SHRINKING)
        )
    lines = str(problem), rule.cause, remark, case.shown(is_live=name == "live")
    return Finding(name, rule.description, "failed", "\n".join(filter(None, lines)))


def _first_failure(checked: CheckedPolicy, rule: Rule, seed: int) -> tuple[Rule, Case, Exception] | None:
    own = [checked.own_case] if checked.own_case and rule.takes_own_trace else []
    for case in itertools.chain(rule.cases(seed), own):
        if problem := rule.violation(checked, case):
            milder = (_first_failure(checked, each, seed) for each in rule.milder)
            return next(filter(None, milder), (rule, case, problem))
    return None
