"""``vacdh check-policy``."""

import textwrap
from typing import Annotated, Any

import typer

import vacdh
from vacdh import printable
from vacdh_cli import _options, _terminal
from vacdh_cli._options import flag

_MARKS = {"passed": ("ok", "green"), "failed": ("FAILED", "bold red"), "skipped": ("skipped", "yellow")}
_FLAGS = [
    flag("skip", "RULE", "Leave out a rule that does not apply, such as time-scale.", (), flag_type=list),
    flag("seed", "N", "Seeds the traces on which it is tested.", 0),
    flag("trace", "FILE", "Also test it on the first 100,000 requests of this trace."),
    flag("format", "NAME", "That trace's format, if it is not detected."),
    flag("capacity", "SIZE", "The capacity for that trace.", "10%", short="-c"),
]
_POLICY = typer.Argument(metavar="NAME", help="A policy or a .py file, with parameters as for bench -p.")


@_options.with_flags(_FLAGS)
def check_policy(policy: Annotated[str, _POLICY], keywords: dict[str, Any] = _options.FLAGS) -> None:
    """Test a policy against the rules that every policy must keep.

    For each broken rule it shows the cause, and the smallest failing trace that it can find. It stops an
    endless loop and names its line. At the end it says whether the policy compiles, and if not, why.
    """
    console, passed = _terminal.console(), True
    for check in vacdh.check_policies(policy, progress=not _terminal.debugging.get(), **keywords):
        console.print(printable(check.label), style="bold")
        if check.own_trace:
            console.print(check.own_trace)
        for finding in check.findings:
            _print_finding(finding)
        if check.not_compiled:
            console.print("It does not compile, and so runs in Python:", style="yellow")
            _print_indented(check.not_compiled, 2)
        else:
            console.print("It compiles.", style="green")
        passed &= check.passed
    if not passed:
        raise typer.Exit(1)


def _print_finding(finding: "vacdh.Finding") -> None:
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
