"""How ``stats`` looks in a terminal."""

from collections.abc import Iterator

from rich.console import Group
from rich.table import Column, Table
from rich.text import Text

from vacdh._analyses.stats.stats import Stats
from vacdh._output.text import counted, percent, printable
from vacdh._report.logged import logged_in_words
from vacdh_core import format_duration, format_size

_LONGEST_ID = 200


def stats_view(stats: Stats) -> Group:
    facts = Table.grid(Column(style="bold", no_wrap=True), Column(overflow="fold"), padding=(0, 2))
    for label, value in _facts(stats):
        facts.add_row(label, printable(value))
    return Group(
        facts,
        Text("\nRequests that follow one for the same object", style="bold"),
        _repeats(stats),
        "With fetches that long, no more than this share can be delayed hits.",
        Text("\nThe first requests, as parsed", style="bold"),
        _preview(stats),
    )


def _facts(stats: Stats) -> Iterator[tuple[str, str]]:
    yield "Trace", stats.trace
    yield "Format", stats.format
    yield "Requests", f"{stats.requests:,}"
    skipped = [f"{counted(count, 'row')}: {reason}" for reason, count in stats.skipped.items()]
    for line, text in enumerate(skipped or ["none"]):
        yield "" if line else "Skipped", text
    yield "Objects", f"{stats.objects:,}, of which {percent(stats.one_hit_share)} are requested once"
    yield "Bytes", f"{format_size(stats.bytes)} requested, {format_size(stats.distinct_bytes)} distinct"
    yield "Sizes", ", ".join(f"{name} {format_size(size)}" for name, size in stats.object_sizes.items())
    yield (
        "Popularity",
        "; ".join(f"top {top} get {percent(share)}" for top, share in stats.top_share.items())
        + " of requests",
    )
    if stats.zipf_exponent is not None:
        yield "", f"Zipf exponent about {stats.zipf_exponent:.2f}"
    of_bytes = f", and {percent(stats.best_byte_hit_ratio)} of bytes" * (stats.bytes != stats.requests)
    yield "Best hits", f"{percent(stats.best_hit_ratio)} of requests{of_bytes}, in an unlimited cache"
    for line, text in enumerate(_logged(stats.logged or {})):
        yield "" if line else "As logged", text
    yield "Duration", format_duration(stats.duration)
    if stats.rate is not None:
        yield "Rate", f"{stats.rate:{',.0f' if stats.rate >= 100 else '.3g'}} requests a second"
    yield "Clock", stats.clock


def _logged(logged: dict[str, int | float | None]) -> Iterator[str]:
    if figures := logged_in_words(logged):
        yield figures
    if (waited := logged.get("hits_that_waited")) is not None and (hits := logged.get("hits")):
        yield f"{waited:,} of the {hits:,} hits ({percent(waited / hits)}) waited for a fetch: delayed hits"


def _repeats(stats: Stats) -> Table:
    headers = [f"within {window.replace('ms', ' ms')}" for window in stats.repeated_within]
    table = Table(*(Column(header, justify="right") for header in headers), box=None, header_style="")
    table.add_row(*map(percent, stats.repeated_within.values()))
    return table


def _preview(stats: Stats) -> Table:
    table = Table(box=None, header_style="")
    table.add_column("time (s)", justify="right", no_wrap=True)
    table.add_column("id", overflow="fold")
    table.add_column("size (bytes)", justify="right", no_wrap=True)
    if "latency" in stats.preview[0]:
        table.add_column("latency", justify="right", no_wrap=True)
    for row in stats.preview:
        time = "-" if row["time"] is None else repr(row["time"]).removesuffix(".0")
        name = row["id"] if len(row["id"]) <= _LONGEST_ID else row["id"][:_LONGEST_ID] + "..."
        latency = [format_duration(row["latency"])] if "latency" in row else []
        table.add_row(time, printable(name), f"{row['size']:,}", *latency)
    return table
