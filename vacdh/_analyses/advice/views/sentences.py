"""The advice in sentences, which the terminal, the page and the configuration share."""

from collections.abc import Iterator, Mapping
from typing import Any

from vacdh._output.text import counted, listed
from vacdh._report.finding.events import event_in_words
from vacdh._report.settings import amount
from vacdh_core import format_duration

Document = Mapping[str, Any]
"""What `Advice.to_dict` gives, or a part of it."""

FEWEST_REQUESTS = 1000
"""With fewer, the p99 rests on less than ten requests, and few copies have expired."""
_GAINS = {"mean_latency": "the mean wait", "p99_latency": "the p99", "fetches": "the origin's fetches"}


def conclusion(advice: Document) -> str:
    fit, plan, missing = advice["fit"], advice["plan"], advice["missing"]
    if fit["holds"] is False and not missing:
        return f"Our simulation does not fit this log, so we advise nothing. {fit['cause']}"
    if plan is None:
        lacks = " and no ".join(missing["fields"]) if missing else "usable cache status"
        return f"This log has no {lacks}, so we cannot tell which changes are safe."
    if not plan["changes"]:
        return _why_no_change(advice)
    sentence = f"{counted(len(plan['changes']), 'change')} would cut {listed([*_gains(fit, plan)], 4)}."
    if not (cost := fit["cost_a_month"]) or abs(saved := cost - plan["cost_a_month"]) < 0.005 * cost:
        return sentence
    effect = f"saves {money(advice, saved)} of" if saved > 0 else f"adds {money(advice, -saved)} to"
    return f"{sentence} That {effect} {money(advice, cost)} a month, if all days are like this log."


def _why_no_change(advice: Document) -> str:
    if advice["requests"] < FEWEST_REQUESTS:
        return "This log is too short to show what is worth changing."
    if advice["missing"]:
        return f"Without {listed(advice['missing']['fields'])}, this log shows nothing worth changing."
    if advice["fit"]["holds"] is None and not advice["fit"]["capacity"]:
        return "Nothing is worth changing in a cache with no limit. Give the size of yours with -c."
    if any(each["verdict"] == "offered" for each in advice["changes"]):
        return "Nothing in the server's settings is worth changing. Some choices are yours."
    return "Nothing in the server's settings is worth changing."


def _gains(now: Document, plan: Document) -> Iterator[str]:
    for name, words in _GAINS.items():
        if now[name] and plan[name] < 0.99 * now[name]:
            written = "{:,}".format if name == "fetches" else format_duration
            cut = 1 - plan[name] / now[name]
            yield f"{words} by {cut:.0%} ({written(now[name])} to {written(plan[name])})"
    if plan["failed"] < now["failed"]:
        yield f"the failures from {now['failed']:,} to {plan['failed']:,}"


def present(advice: Document) -> str:
    """What the user has, and whether its simulation agrees with the log."""
    fit, logged = advice["fit"], advice["fit"]["logged"]
    span = f"{counted(advice['requests'], 'request')} in {format_duration(advice['duration'])}"
    start = f"{_server(fit)}; {span}."
    if fit["holds"] is None and advice["plan"] is None:
        return start
    if fit["holds"] is None:
        return f"{start} It has no cache status, so this rests on what you state: --server, -c and --ttl."
    aside = "" if fit["counts_all_fetches"] else " without those in the background"
    figures = [f"{fit['fetches']:,} fetches (logged: {logged['fetches']:,}{aside})"]
    if fit["mean_latency"] is not None and logged["mean_latency"] is not None:
        simulated, real = (format_duration(each["mean_latency"]) for each in (fit, logged))
        figures.append(f"a mean wait of {simulated} (logged: {real})")
    return f"{start} Our simulation {'fits' if fit['holds'] else 'does not fit'}: {listed(figures)}."


def _server(fit: Document) -> str:
    name, *settings = (each for each in fit["server"].split(":") if each != "route=trace")
    if name == "ideal":  # It stands in for a CDN, whose defaults we do not know.
        settings = [each for each in settings if not each.startswith("hit_for_miss")]
        text = (fit["logged_by"] or "A cache").replace("a web", "A web")
    else:
        text, settings = name, settings or ["its defaults"]
    if settings:
        text += f" ({', '.join(settings)})"
    if fit["nodes"] > 1:
        text += f" on {fit['nodes']:,} nodes"
    if fit["capacity"]:
        each = " each" if fit["nodes"] > 1 else ""
        return f"{text} with room for {amount(fit['capacity'], fit['capacity_unit'])}{each}"
    return f"{text}, never seen full" if fit["holds"] else text


def cost_of(change: Document, *, with_setting: bool = True) -> str:
    parts = [change["cost"]]
    if change["verdict"] == "recommended" and change["harms_alone"]:
        parts.append("Never without the rest of the plan.")
    if change["setting"] and with_setting:
        parts.append(f"Set it with {change['setting']}.")
    return " ".join(parts)


def to_know(advice: Document) -> Iterator[str]:
    """The plan's risks, and the bad day."""
    if advice["plan"]:
        yield from advice["plan"]["caveats"]
    if not (day := advice["bad_day"]):
        return

    def failing(run: Document) -> str:
        return f" and fail {counted(run['failed'], 'request')}" if run["failed"] else ""

    before, after, usual = day["before"], day["after"], day["usual_peak_fetches"]
    events = listed([event_in_words(each) for each in day["events"]])
    peak = counted(before["peak_fetches"], "fetch", "fetches")
    text = f"{events[0].upper()}{events[1:]} would bring the origin {peak} at once (usual peak: {usual:,})"
    planned = f"; with the plan, it would bring {after['peak_fetches']:,}{failing(after)}"
    yield f"{text}{failing(before)}{planned if advice['plan']['changes'] else ''}."


def lacking(missing: Document) -> str:
    how = "log with this:" if missing["log_format"] else "add that to the cache's log."
    return " ".join([*missing["facts"], f"To get the {listed(missing['fields'])}, and more advice, {how}"])


def money(advice: Document, value: float) -> str:
    return f"{advice['currency']}{value:,.{2 if value < 100 else 0}f}"
