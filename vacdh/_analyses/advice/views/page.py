"""The advice as one page to pass on: the conclusion, a few charts, and then the detail."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from vacdh._analyses.advice.views import sentences, tables
from vacdh._analyses.advice.views.sentences import Document
from vacdh._output.charts import Chart, draw_bars, height_of_rows
from vacdh._output.files import StrPath
from vacdh._output.page import Page
from vacdh._output.palette import GREY, INDIGO, ROSE, TEAL
from vacdh._output.tables import Paragraph
from vacdh._output.text import percent
from vacdh._results.names import file_name
from vacdh_core import format_duration

_COLOURS = {"recommended": TEAL, "offered": INDIGO, "harmful": ROSE}
_CHARTED: dict[str, tuple[str, Callable[[Any], str]]] = {
    "mean_latency": ("Mean wait (s)", format_duration),
    "fetches": ("Fetches", "{:,}".format),
}
_MOST_BARS, _MOST_CLASSES = 8, 50
_TERMS = (
    "A fetch is a request that reaches the origin. The p99 is the wait that one request in a hundred exceeds."
)


def write_page(advice: Document, configuration: str, notices: Sequence[str], path: StrPath) -> None:
    page = Page(f"Why users wait, and what to change: {file_name(advice['trace'])}")
    planned = advice["plan"]["changes"] if advice["plan"] else []
    page.paragraph(sentences.conclusion(advice), "caution" if advice["fit"]["holds"] is False else "finding")
    page.paragraph(_TERMS, "dim")
    page.show(*(Paragraph(notice, "caution") for notice in notices))
    page.bullets("What to do", planned)
    page.bullets("What to know first", sentences.to_know(advice))
    if charts := [*_charts_of_changes(advice)]:
        page.paragraph("Green is part of the plan, blue is yours to decide, and red does harm here.", "dim")
    page.charts(*charts)
    page.charts(*_charts_of_shares(advice))
    _add_detail(page, advice)
    if planned:
        with page.folded("The lines to paste"):
            page.command(configuration)
    commands = {"Now": advice["fit"]["command"]}
    commands |= {each["title"]: each.get("errors", each)["command"] for each in advice["changes"]}
    if planned:
        commands["The plan"] = advice["plan"]["command"]
    with page.folded("How to repeat these figures"):
        for title, command in commands.items():
            page.paragraph(title, "bold")
            page.command(command)
    page.write(path)


def _add_detail(page: Page, advice: Document) -> None:
    page.heading("What you have")
    page.paragraph(sentences.present(advice))
    if advice["classes"]:
        page.show(tables.class_grid(advice, most_rows=_MOST_CLASSES, worst=_worst))
    if advice["causes"]:
        page.show(tables.cause_grid(advice))
    if changes := advice["changes"]:
        page.heading("Each change, and its cost")
        page.show(tables.change_grid(advice, changes))
        for number, change in enumerate(changes, 1):
            page.paragraph(f"{number}. {sentences.cost_of(change)}")
    if missing := advice["missing"]:
        page.heading("What the log lacks")
        page.paragraph(sentences.lacking(missing))
        if missing["log_format"]:
            page.command(missing["log_format"])


def _worst(address_class: Document) -> str:
    return ", ".join(tables.worst_of(address_class))


def _charts_of_changes(advice: Document) -> Iterator[Chart]:
    runs = {"Now": advice["fit"]}
    if advice["plan"] and len(advice["plan"]["changes"]) > 1:
        runs["The whole plan"] = advice["plan"] | {"verdict": "recommended"}
    for change in advice["changes"]:
        if change["verdict"] != "not needed" and "errors" not in change:
            runs[change["title"].partition(" (")[0]] = change
    colours = [_COLOURS.get(run.get("verdict", ""), GREY) for run in runs.values()]
    for name, (title, written) in _CHARTED.items():
        if len(runs) > 1 and advice["fit"][name] is not None:
            values = {label: run[name] for label, run in runs.items()}
            yield _bars(f"{title}, now and with each change alone", values, written, colours)


def _charts_of_shares(advice: Document) -> Iterator[Chart]:
    name = "fetches" if advice["fit"]["mean_latency"] is None else "total_latency"
    classes = Counter[str]()
    for each in tables.classes_of(advice):
        classes[each["pattern"]] += each[name] or 0
    causes = {each["cause"]: each[name] for each in tables.causes_of(advice)}
    for by, parts in ("address", classes), ("cause", causes):
        if len(parts) > 1 and (total := sum(parts.values())):
            shares = {label: 100 * parts[label] / total for label in list(parts)[:_MOST_BARS]}
            title = f"Share of all {tables.SHARES[name].lower()} (%), by {by}"
            yield _bars(title, shares, lambda share: percent(share / 100), [INDIGO])


def _bars(
    title: str, values: Mapping[str, float], shown: Callable[[Any], str], colours: Sequence[str]
) -> Chart:
    labels = list(map(shown, values.values()))
    return Chart(
        title,
        lambda figure: draw_bars(figure.add_subplot(), values, labels, colours),
        height_of_rows(list(values)),
    )
