"""``vacdh check-policy``."""

import contextlib
import functools
import sys
import textwrap
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from vacdh._output.text import printable
from vacdh._plugins import load_registry
from vacdh_cli import _terminal

if TYPE_CHECKING:
    from vacdh._authoring.contract import Finding

_MARKS = {"passed": ("ok", "green"), "failed": ("FAILED", "bold red"), "skipped": ("skipped", "yellow")}
_QUIET_SECONDS = 1.5


def check_policy(
    policy: Annotated[
        str, typer.Argument(metavar="NAME", help="A policy or a .py file, with parameters as for bench -p.")
    ],
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="RULE", help="Leave out a rule that does not apply, such as time-scale."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the traces on which it is tested.")] = 0,
    trace: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Also test it on the first 100,000 requests of this trace."),
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="That trace's format, if it is not detected.")
    ] = None,
    capacity: Annotated[
        str, typer.Option("--capacity", "-c", metavar="SIZE", help="The capacity for that trace.")
    ] = "10%",
) -> None:
    """Test a policy against the rules that every policy must keep.

    For each broken rule it shows the cause, and the smallest failing trace that it can find. It stops an
    endless loop and names its line. At the end it says whether the policy compiles, and if not, why.
    """
    from rich.text import Text

    from vacdh._authoring.contract import check_rule_names, examine
    from vacdh._authoring.contract.own_trace import own_case
    from vacdh._scenario.policies import PolicyList

    check_rule_names(skip or ())
    own = None if trace is None else own_case(trace, format, capacity)
    console, passed = _terminal.console(), True
    if own:
        console.print(f"Also trying {len(own.rows):,} requests of your trace, at capacity {own.capacity:,}.")
    for policy_spec in PolicyList(load_registry()).add(policy):
        console.print(Text(printable(policy_spec.label), "bold"))
        trying = functools.partial(_showing, policy_spec.label)
        check = examine(policy_spec.instance, skip or (), seed, own, trying, _print_finding)
        if check.not_compiled:
            console.print(Text("It does not compile, and so runs in Python:", "yellow"))
            _print_indented(check.not_compiled, 2)
        else:
            console.print(Text("It compiles.", "green"))
        passed &= check.passed
    if not passed:
        raise typer.Exit(1)


@contextlib.contextmanager
def _showing(label: str, rule: str) -> Iterator[None]:
    """A terminal shows the rule at once. A log gets a line only if the rule takes a while."""
    text = printable(f"Checking {label} against the rule {rule!r}")
    if _terminal.shows_progress():
        with _terminal.progress(text):
            yield
        return
    timer = threading.Timer(_QUIET_SECONDS, print, [text], {"file": sys.stderr})
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _print_finding(finding: "Finding") -> None:
    from rich.text import Text

    mark, style = _MARKS[finding.status]
    remark = finding.detail if finding.status == "skipped" else finding.description
    _terminal.console().print(Text.assemble((f"  {mark:8}", style), f"{finding.rule:11}", remark))
    if finding.status != "skipped" and finding.detail:
        _print_indented(finding.detail, 10)


def _print_indented(text: str, indent: int) -> None:
    """In a log, a message stays on one line for grep."""
    console = _terminal.console()
    for line in printable(text, lines=True).splitlines():
        width = max(console.width - indent, 20) if console.is_terminal else len(line) + 1
        for part in textwrap.wrap(line, width, break_long_words=False, break_on_hyphens=False):
            console.print(" " * indent + part, soft_wrap=True)
