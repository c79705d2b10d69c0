"""What an event such as a flush does to a run, in an operator's words."""

from collections.abc import Iterator, Mapping
from typing import Any

from vacdh._output.text import counted, listed
from vacdh._report.comparison import Comparison, Runs, merit
from vacdh._results.metrics import MEAN
from vacdh._results.records import Result
from vacdh._results.seeds import setting_of
from vacdh_core import format_duration

_NAMES = {
    "flush": "a flush",
    "restart": "restarting a node",
    "lose": "losing a node",
    "add": "adding a node",
    "outage": "an outage",
}


def event_in_words(event: Mapping[str, Any]) -> str:
    kind, start = event["event"].partition("@")[0], format_duration(event["time"])
    is_span = (event.get("until") or 0) > event["time"]
    when = f"from {start} to {format_duration(event['until'])}" if is_span else f"at {start}"
    return f"{_NAMES.get(kind, kind)} {when}"


def worst_seed(runs: Runs) -> Result:
    """A mean would hide a collapse that only one seed has."""
    return max(runs, key=lambda result: merit([result], MEAN))


def about_events(comparison: Comparison) -> Iterator[str]:
    """For the run that fares worst, and for the one that fares best."""
    ranked = sorted((at for at in comparison.featured() if at[0].events), key=lambda at: merit(at, MEAN))
    for runs in ranked[-1:] + ranked[:-1][:1]:
        where = [each.said(setting_of(runs[0])) for each in comparison.dimensions]
        where += [runs[0].label] if comparison.compares_policies else []
        scope = [f"with {listed(where, len(where))}"] if where else []
        scope += [f"in the worst of {len(runs):,} seeds"] if len(runs) > 1 else []
        run = worst_seed(runs)
        effects = [_effect(event, is_last=event is run.events[-1]) for event in run.events]
        effects[0] = ", ".join([*scope, effects[0]])
        if (earlier := run.failed - sum(event["failed"] for event in run.events)) > 0:
            effects.append(f"even before any event the origin cannot keep up, which fails {earlier:,} more")
        yield " ".join(f"{each[0].upper()}{each[1:]}." for each in effects)


def _effect(event: Mapping[str, Any], *, is_last: bool) -> str:
    usual, worst = event.get("usual_latency"), (event.get("worst") or {}).get("mean_latency")
    recovered, origin = event.get("recovered"), event.get("origin_recovered")
    failed = counted(event["failed"], "request") if event["failed"] else "no request"
    text = f"{event_in_words(event)} fails {failed}"
    if not event["failed"] and usual is not None and worst is not None:
        if recovered is not None and recovered <= event["time"]:
            return f"{text}, and waits stay as usual"
        text += f", but the mean wait goes from {format_duration(usual)} to {format_duration(worst)} at worst"
    if origin is None:
        return (
            f"{text}, and the origin {'never recovers' if is_last else 'has not recovered by the next event'}"
        )
    if recovered is not None:
        return f"{text}, and all is back to usual at {format_duration(recovered)}"
    if usual is None:
        return f"{text}, and the origin has recovered at {format_duration(origin)}"
    return f"{text}, and waits are still longer than usual at the {'end' if is_last else 'next event'}"
