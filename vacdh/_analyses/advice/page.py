"""The advice as one page to pass on: the conclusion, a few charts, and then the detail."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from vacdh._analyses.advice import words
from vacdh._analyses.advice.words import Document
from vacdh._output.charts import Chart, draw_bars, height_of_rows
from vacdh._output.files import StrPath
from vacdh._output.page import Page
from vacdh._output.palette import GREY, INDIGO, ROSE, TEAL
from vacdh._output.tables import Paragraph
from vacdh._output.text import percent
from vacdh._results.names import file_name
from vacdh_core import format_duration

_COLOURS = {"recommended": TEAL, "offered": INDIGO, "harmful": ROSE, "not needed": GREY}
_MOST_BARS = 8


def write_page(advice: Document, configuration: str, notices: Sequence[str], path: StrPath) -> None:
    page, plan = Page(f"Why users wait, and what to change: {file_name(advice['trace'])}"), advice["plan"]
    page.paragraph(words.conclusion(advice), "caution" if advice["fit"]["holds"] is False else "finding")
    if plan:
        page.bullets("What to do", plan["changes"])
        page.bullets(
            "What to know first", [*plan["caveats"], *([words.bad_day(advice)] if advice["bad_day"] else [])]
        )
    page.charts(*_charts(advice))
    page.heading("What you have")
    page.paragraph(words.present(advice))
    page.paragraph(
        "A fetch is a request that reaches the origin. The p99 is the wait that one request in a hundred "
        "exceeds.",
        "dim",
    )
    if advice["classes"] or advice["causes"]:
        page.heading("Where the waiting and the load come from")
        page.show(
            *[words.by_class(advice)] * bool(advice["classes"]),
            *[words.by_cause(advice)] * bool(advice["causes"]),
        )
    if advice["changes"]:
        page.heading("Each change, and its cost")
        page.show(words.changes_grid(advice), *map(Paragraph, words.costs(advice, with_options=False)))
    if missing := advice["missing"]:
        page.heading("What the log lacks")
        page.paragraph(" ".join(words.lacking(advice)))
        if missing["log_format"]:
            page.command(missing["log_format"])
    if plan and plan["changes"]:
        with page.folded("The lines to paste"):
            page.command(configuration)
    with page.folded("How to repeat these figures"):
        runs = [
            ("Now", advice["fit"]),
            *((each["title"], each.get("errors", each)) for each in advice["changes"]),
        ]
        for title, run in [*runs, *([("The plan", plan)] if plan and plan["changes"] else [])]:
            page.paragraph(title, "bold")
            page.command(run["command"])
        page.show(*(Paragraph(notice, "dim") for notice in notices))
    page.write(path)


def _charts(advice: Document) -> Iterator[Chart]:
    fit, plan = advice["fit"], advice["plan"]
    is_timed = fit["mean_latency"] is not None
    if advice["changes"]:
        rows = {"Now": (fit, GREY)} | ({"The whole plan": (plan, TEAL)} if len(plan["changes"]) > 1 else {})
        rows |= {
            each["title"].partition(" (")[0]: (each, _COLOURS[each["verdict"]])
            for each in advice["changes"]
            if "errors" not in each
        }
        colours = [colour for _, colour in rows.values()]
        for name, title, shown in [("mean_latency", "Mean wait (s)", format_duration)] * is_timed + [
            ("fetches", "Fetches", "{:,}".format)
        ]:
            yield _bars(
                f"{title}, now and with each change alone",
                {key: run[name] for key, (run, _) in rows.items()},
                shown,
                colours,
            )
    name, what = ("total_latency", "waiting") if is_timed else ("fetches", "fetches")
    for parts, label, title in (
        (advice["classes"], "pattern", "addresses"),
        ([*advice["causes"], *advice["other_load"]] * bool(advice["causes"]), "cause", "cause"),
    ):
        if total := sum(each[name] or 0 for each in parts):
            shares = {each[label]: 100 * each[name] / total for each in words.by_weight(parts)[:_MOST_BARS]}
            yield _bars(
                f"Share of all {what} (%), by {title}", shares, lambda share: percent(share / 100), [INDIGO]
            )


def _bars(
    title: str, values: Mapping[str, float], shown: Callable[[Any], str], colours: Sequence[str]
) -> Chart:
    labels = list(map(shown, values.values()))
    return Chart(
        title,
        lambda figure: draw_bars(figure.add_subplot(), values, labels, colours),
        height_of_rows(list(values)),
    )
