"""The advice in tables, for the terminal and the page."""

from collections.abc import Callable, Sequence

from vacdh._analyses.advice.views.sentences import Document, money
from vacdh._output.tables import Cell, Grid, Row
from vacdh._output.text import listed, percent
from vacdh._results.seeds import grouped
from vacdh_core import format_duration

SHARES = {"requests": "Requests", "fetches": "Fetches", "total_latency": "Waiting"}
_FIGURES = {"mean_latency": "Mean", "p99_latency": "p99", "fetches": "Fetches", "cost_a_month": "A month"}
_VERDICTS = {"recommended": "Do", "offered": "Maybe", "harmful": "Don't", "not needed": "No need"}


def heaviest_first(parts: Sequence[Document]) -> list[Document]:
    return sorted(parts, key=lambda each: [-(each.get(name) or 0) for name in reversed(SHARES)])


def causes_of(advice: Document) -> list[Document]:
    """Of everything that reached the origin, be it a request or not."""
    return heaviest_first([*advice["causes"], *advice["other_load"]]) if advice["causes"] else []


def classes_of(advice: Document) -> list[Document]:
    """With the rows that are no requests, so that the shares by class and by cause are of one whole."""
    others = [
        load
        | {"pattern": listed(load["patterns"]), "requests": load["fetches"], "ttl": "uncached", "worst": []}
        for load in advice["other_load"]
    ]
    return heaviest_first([*advice["classes"], *others] if advice["causes"] else advice["classes"])


def totals_of(parts: Sequence[Document]) -> dict[str, float]:
    """Without the figures that are unknown, or nothing."""
    totals = {name: sum(each.get(name) or 0 for each in parts) for name in SHARES}
    return {name: total for name, total in totals.items() if total}


def _shares(parts: Sequence[Document], totals: dict[str, float]) -> list[Cell]:
    return [Cell(percent(sum(each[name] for each in parts) / total)) for name, total in totals.items()]


def cause_grid(advice: Document) -> Grid:
    totals = totals_of(causes := causes_of(advice))
    rows = [Row([each["cause"]], _shares([each], totals)) for each in causes]
    return Grid(["Cause"], [SHARES[name] for name in totals], rows)


def class_grid(advice: Document, *, most_rows: int, worst: Callable[[Document], str]) -> Grid:
    """`worst` gives what to show of a class's worst addresses."""
    classes = classes_of(advice)
    totals, shown = totals_of(classes), len(classes) if len(classes) <= most_rows else most_rows - 1
    rows = [
        Row([each["pattern"], worst(each)], [Cell(_ttl(each)), *_shares([each], totals)])
        for each in classes[:shown]
    ]
    if rest := classes[shown:]:
        rows.append(Row([f"{len(rest)} others", ""], [Cell(""), *_shares(rest, totals)], "dim"))
    titles = ["Class", "Worst address"] if any(row.names[1] for row in rows) else ["Class"]
    rows = [Row(row.names[: len(titles)], row.cells, row.style) for row in rows]
    return Grid(titles, ["TTL", *(SHARES[name] for name in totals)], rows)


def worst_of(address_class: Document) -> list[str]:
    return [each["address"] for each in address_class["worst"] if each["address"] != address_class["pattern"]]


def _ttl(address_class: Document) -> str:
    ttl, certainty = address_class["ttl"], address_class.get("certainty")
    if ttl is None:
        return "not seen" if certainty == "at least" else "?"
    if isinstance(ttl, str):
        return ttl
    return f"about {format_duration(ttl)}" if certainty in ("rough", "varies") else format_duration(ttl)


def change_grid(advice: Document, changes: Sequence[Document]) -> Grid:
    """Each change alone against the present, with the whole plan under those that are part of it."""
    names = [name for name in _FIGURES if advice["fit"][name] is not None]
    rows = []
    for verdict, part in grouped(enumerate(changes, 1), lambda item: item[1]["verdict"]).items():
        for number, change in part:
            cells = [_effect(advice, change, name) for name in names]
            rows.append(Row([_VERDICTS[verdict], f"{number}. {change['title']}"], cells))
        if verdict == "recommended" and len(part) > 1:
            cells = [_effect(advice, advice["plan"], name) for name in names]
            rows.append(Row([_VERDICTS[verdict], "All of these together"], cells, "bold"))
    return Grid(["", "Change, each alone"], [_FIGURES[name] for name in names], rows)


def _effect(advice: Document, run: Document, name: str) -> Cell:
    before, after = advice["fit"][name], run[name]
    if errors := run.get("errors"):  # They are no requests, and only the origin notices them.
        if name != "fetches":
            return Cell("")
        before, after = before + errors["before"], after + errors["after"]
    if name == "cost_a_month":
        change = round(after - before, 2)
        text = money(advice, abs(change))
    else:
        change = round(after / before - 1, 2) if before else 0
        text = f"{abs(change):,.0%}"
    if not change:
        return Cell(text)
    return Cell(f"-{text}", "green") if change < 0 else Cell(f"+{text}", "red")
