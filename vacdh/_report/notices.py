"""Which notices are shown, and in what words.

A notice that starts with ``Warning:`` may change the answer, and is always shown. Any other that names a
trace is a detail of how that was read, and is shown on request. The rest are about the whole command.
"""

import collections
import re
from collections.abc import Iterable, Iterator, Sequence

from vacdh._output.text import counted, listed
from vacdh._report.settings import run_in_words
from vacdh._results.names import file_name, short_names
from vacdh._results.records import FailedRun, Result
from vacdh._results.seeds import grouped

WARNING = "Warning: "


def trace_of(notice: str, traces: Iterable[str]) -> str | None:
    """The trace that a notice is about. Further on in it, a name such as ``synthetic`` may be a mere word."""

    def is_named(trace: str) -> bool:
        start = f"^({WARNING})?" if trace.isalpha() else r"(?<!\S)"
        return bool(re.search(rf"{start}{re.escape(trace)}([\s:,/]|\.?$|\. )", notice))

    return max(filter(is_named, traces), key=len, default=None)


def shown_notices(notices: Iterable[str], results: Sequence[Result], *, verbose: bool = False) -> list[str]:
    """What several traces have in common is said once. Warnings come last, next to the answer."""
    names = short_names(result.trace for result in results)
    if len(names) == 1:
        names = {trace: file_name(trace) for trace in names}
    alike: dict[tuple[str, int], list[tuple[str, str]]] = {}
    repeats, hidden = collections.Counter[tuple[str, str]](), 0
    for notice in notices:
        trace = trace_of(notice, names)
        if trace and notice.startswith(f"{trace}: {WARNING}"):
            notice = WARNING + notice.replace(WARNING, "", 1)
        if trace and not verbose and not notice.startswith(WARNING):
            hidden += 1
            continue
        pattern, name = notice, names.get(trace or "", "")
        if trace:
            pattern = notice.replace(trace, "", 1)
            pattern = pattern if verbose else re.sub(r"\d[\d,.]*", "0", pattern)
        repeats[pattern, name] += 1
        text = notice.replace(trace, name, 1) if trace else notice
        alike.setdefault((pattern, repeats[pattern, name]), []).append((text, name))
    shown = [_how_read(results, hidden)] if hidden else []
    for (text, _), *others in alike.values():
        likewise = listed([name for _, name in others], len(others) if verbose else 4)
        shown.append(f"{text} Likewise for {likewise}." if others else text)
    return sorted(shown, key=lambda text: text.startswith(WARNING))


def shown_failures(failures: Iterable[FailedRun]) -> Iterator[str]:
    for message, (run, *others) in grouped(failures, lambda failure: failure.message).items():
        more = f" and {counted(len(others), 'other run')}" if others else ""
        yield f"{message.rstrip('.')}. No result for {run_in_words(run)}{more}."


def _how_read(results: Sequence[Result], hidden: int) -> str:
    traces = {result.trace: result for result in results}.values()
    what = f"{len(traces):,} traces " if len(traces) > 1 else ""
    formats = listed(list(dict.fromkeys(result.format for result in traces)))
    skipped = sum(sum(result.skipped.values()) for result in traces)
    rest = f", and skipped {counted(skipped, 'row')}" if skipped else ""
    return f"Read {what}as {formats}{rest}. --verbose shows {counted(hidden, 'note')}."
