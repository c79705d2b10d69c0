"""The advice in sentences and tables, which the terminal, the page and the configuration share."""

import itertools
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from vacdh._output.tables import GAP, Block, Cell, Grid, Paragraph, Row
from vacdh._output.text import counted, listed, percent
from vacdh._report.finding.events import event_in_words
from vacdh._report.settings import amount
from vacdh_core import format_duration

Document = Mapping[str, Any]
"""What `Advice.to_dict` gives, or a part of it."""

_FIGURES = {"mean_latency": "Mean", "p99_latency": "p99", "fetches": "Fetches"}
_SECTIONS = {
    "recommended": "The plan",
    "offered": "Yours to decide",
    "harmful": "Harmful here",
    "not needed": "Not needed, or not beside the plan",
}
_CERTAINTY = {"rough": "about {}", "varies": "about {}"}


def conclusion(advice: Document) -> str:
    fit, plan, missing = advice["fit"], advice["plan"], advice["missing"]
    if fit["holds"] is False and not missing:
        return f"Our simulation does not fit this log, so we advise nothing. {fit['cause']}"
    if plan is None:
        lacks = " and no ".join(missing["fields"]) if missing else "usable cache status"
        return f"This log has no {lacks}, so we cannot tell which changes are safe."
    if not plan["changes"]:
        offers = any(each["verdict"] == "offered" for each in advice["changes"])
        return "Nothing in the server's settings is worth changing." + (
            " Some choices are yours." if offers else ""
        )
    names = {"mean_latency": "the mean wait", "p99_latency": "the p99", "fetches": "the origin's fetches"}
    gains = [
        f"{words} by {1 - plan[name] / fit[name]:.0%} (from {_figure(name, fit[name])} to "
        f"{_figure(name, plan[name])})"
        for name, words in names.items()
        if fit[name] and plan[name] < 0.99 * fit[name]
    ]
    if plan["failed"] < fit["failed"]:
        gains.append(f"the failures from {fit['failed']:,} to {plan['failed']:,}")
    count = len(plan["changes"])
    sentence = f"{counted(count, 'change')} would cut {listed(gains, 4)}."
    if fit["cost_a_month"] is not None:
        saved = _money(advice, fit["cost_a_month"] - plan["cost_a_month"])
        whole = _money(advice, fit["cost_a_month"])
        sentence += f" That saves {saved} of {whole} a month, if all days are like this log."
    return sentence


def present(advice: Document) -> str:
    fit, logged = advice["fit"], advice["fit"]["logged"] or {}
    name, *settings = fit["server"].split(":")
    parts = [fit["logged_by"] or "A cache" if name == "ideal" else name]
    parts += (
        [f"({', '.join(settings) or 'its defaults'})"] if fit["holds"] is not None or name != "ideal" else []
    )
    parts += [f"on {fit['nodes']:,} nodes"] if fit["nodes"] > 1 else []
    if fit["capacity"]:
        parts.append(f"with room for {amount(fit['capacity'], fit['capacity_unit'])}")
    elif fit["holds"]:
        parts.append("with no sign of being full")
    span = f"{counted(advice['requests'], 'request')} in {format_duration(advice['duration'])}"
    if fit["holds"] is None:
        unchecked = "It has no cache status, so this rests on what you state: --server, -c and --ttl."
        return f"{' '.join(parts)}; {span}." + ("" if advice["plan"] is None else f" {unchecked}")
    bound = "" if fit["counts_all_fetches"] else ", those in the background aside,"
    fetches = f"{fit['fetches']:,} fetches for {logged['fetches']:,} logged{bound}"
    waits = (
        []
        if None in (fit["mean_latency"], logged["mean_latency"])
        else [
            f"a mean wait of {format_duration(fit['mean_latency'])} for "
            f"{format_duration(logged['mean_latency'])}"
        ]
    )
    verdict = "fits, class by class" if fit["holds"] else "does not fit"
    return f"{' '.join(parts)}; {span}. Our simulation {verdict}: {listed([fetches, *waits])}."


def by_class(advice: Document, most: int | None = None) -> Grid:
    classes = by_weight(advice["classes"])
    shown, rest = (
        (classes, []) if most is None or len(classes) <= most else (classes[: most - 1], classes[most - 1 :])
    )
    headings = {"requests": "Requests", "fetches": "Fetches", "total_latency": "Waiting"}
    totals = {name: sum(each[name] or 0 for each in classes) for name in headings}
    names = [name for name in headings if totals[name]]

    def shares(part: Sequence[Document]) -> list[Cell]:
        return [Cell(percent(sum(each[name] for each in part) / totals[name])) for name in names]

    rows = [
        Row([each["pattern"], _worst(each, 1 if most else 3)], [Cell(_ttl(each)), *shares([each])])
        for each in shown
    ]
    rows += [Row([f"{len(rest)} others", ""], [Cell(""), *shares(rest)], "dim")] if rest else []
    if not any(row.names[1] for row in rows):
        return Grid(
            ["Class"],
            ["TTL", *map(headings.__getitem__, names)],
            [Row(row.names[:1], row.cells, row.style) for row in rows],
        )
    return Grid(["Class", "Worst address"], ["TTL", *map(headings.__getitem__, names)], rows)


def by_weight(parts: Sequence[Document]) -> list[Document]:
    return sorted(
        parts, key=lambda each: [-(each.get(name) or 0) for name in ("total_latency", "fetches", "requests")]
    )


def _worst(address_class: Document, most: int) -> str:
    addresses = [each["address"] for each in address_class["worst"][:most]]
    return "" if addresses == [address_class["pattern"]] else ", ".join(addresses)


def _ttl(address_class: Document) -> str:
    if (ttl := address_class["ttl"]) is None or ttl == "private":
        return ttl or ("not seen" if address_class["certainty"] == "at least" else "?")
    return _CERTAINTY.get(address_class["certainty"], "{}").format(format_duration(ttl))


def by_cause(advice: Document) -> Grid:
    """Of everything that reached the origin, so each column adds up to 100%."""
    causes = by_weight([*advice["causes"], *advice["other_load"]])
    headings = {"fetches": "Fetches"} | (
        {} if advice["fit"]["mean_latency"] is None else {"total_latency": "Waiting"}
    )
    totals = {name: sum(each[name] for each in causes) or 1 for name in headings}
    rows = [
        Row([each["cause"]], [Cell(percent(each[name] / totals[name])) for name in headings])
        for each in causes
    ]
    return Grid(["Cause"], list(headings.values()), rows)


def changes_grid(advice: Document) -> Grid:
    """Each change alone, against the present; and under them the plan as a whole."""
    fit = advice["fit"]
    names = [name for name in _FIGURES if fit[name] is not None]

    headings = [_FIGURES[name] for name in names] + ([] if fit["cost_a_month"] is None else ["A month"])

    def cells(run: Document) -> list[Cell]:
        if errors := run.get("errors"):  # They are no requests, and only the origin notices them.
            fewer = _against(fit["fetches"] + errors["after"], fit["fetches"] + errors["before"])
            return [fewer if heading == "Fetches" else Cell("") for heading in headings]
        found = [_against(run[name], fit[name]) for name in names]
        if fit["cost_a_month"] is not None:
            found.append(Cell(_money(advice, run["cost_a_month"] - fit["cost_a_month"], "+")))
        return found

    rows = []
    for verdict, section in _SECTIONS.items():
        numbered = [each for each in enumerate(advice["changes"], 1) if each[1]["verdict"] == verdict]
        rows += [Row([section], [Cell("")] * len(cells(fit)), "bold")] if numbered else []
        rows += [Row([f"{number}. {change['title']}"], cells(change)) for number, change in numbered]
        if verdict == "recommended" and len(numbered) > 1:
            rows.append(Row(["All of these together"], cells(advice["plan"]), "bold"))
    return Grid(["Change, each alone"], headings, rows)


def _against(value: float, present: float) -> Cell:
    change = round(value / present - 1, 2) if present else 0
    return Cell(f"{change:+,.0%}" if change else "0%", "green" if change < 0 else "red" if change else "")


def costs(advice: Document, *, with_options: bool) -> Iterator[str]:
    for number, change in enumerate(advice["changes"], 1):
        parts = [f"{number}. {change['cost']}"]
        if change["verdict"] == "recommended" and change["harms_alone"]:
            parts.append("Never without the rest of the plan.")
        if change["setting"]:
            parts.append(f"Set it with {change['setting']}.")
        if with_options:
            command = change.get("errors", change)["command"]
            parts.append(f"[{_options_beyond(command, advice['fit']['command'])}]")
        yield " ".join(parts)


def _options_beyond(command: str, present: str) -> str:
    def options(line: str) -> list[str]:
        words = shlex.split(line)
        return [
            shlex.join(pair)
            for pair in itertools.pairwise(words)
            if pair[0].startswith("--") and not pair[1].startswith("--")
        ]

    return " ".join(each for each in options(command) if each not in options(present))


def bad_day(advice: Document) -> str:
    day = advice["bad_day"]
    before, after = day["before"], day["after"]

    def effect(run: Document) -> str:
        failed = f" and fail {counted(run['failed'], 'request')}" if run["failed"] else ""
        return f"{run['peak_fetches']:,} fetches at once{failed}"

    events = listed([event_in_words(each) for each in day["events"]])
    usual = f"its usual peak of {day['usual_peak_fetches']:,}"
    sentence = f"{events[0].upper()}{events[1:]} would take the origin from {usual} to {effect(before)}."
    return sentence + (f" With the plan it would be {effect(after)}." if advice["plan"]["changes"] else "")


def lacking(advice: Document) -> Iterator[str]:
    missing = advice["missing"]
    yield from missing["facts"]
    how = "log with this:" if missing["log_format"] else "add those fields to the log."
    yield f"To get the {listed(missing['fields'])}, and the rest of the advice, {how}"


def screen(advice: Document) -> Iterator[Block]:
    fit, plan = advice["fit"], advice["plan"]
    yield from (Paragraph(conclusion(advice), "bold red" if fit["holds"] is False else "bold"), GAP)
    yield Paragraph(present(advice))
    if advice["classes"]:
        yield from (GAP, by_class(advice, most=5))
    if advice["causes"]:
        yield from (GAP, by_cause(advice))
    if advice["changes"]:
        yield from (GAP, changes_grid(advice), GAP)
        yield from (Paragraph(each, "dim") for each in costs(advice, with_options=True))
        yield Paragraph(f"To repeat one, put its [options] into: {fit['command']}", "dim")
    closing = [*(plan["caveats"] if plan else ()), *([bad_day(advice)] if advice["bad_day"] else ())]
    if closing:
        yield from (GAP, Paragraph(" ".join(closing)))
    if advice["missing"]:
        yield from (GAP, Paragraph(" ".join(lacking(advice))))


def _figure(name: str, value: float) -> str:
    return f"{value:,}" if name == "fetches" else format_duration(value)


def _money(advice: Document, value: float, sign: str = "") -> str:
    text = f"{abs(value):,.2f}" if abs(value) < 100 else f"{abs(value):,.0f}"
    return f"{'-' if value <= -0.005 else sign}{advice['currency']}{text}"
