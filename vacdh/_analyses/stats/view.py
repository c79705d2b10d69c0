"""How ``stats`` looks in a terminal."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.console import Group

from vacdh._output.tables import GAP, Grid, Paragraph, facts, plain_grid
from vacdh._output.text import counted, percent
from vacdh._report.logged import logged_in_words
from vacdh_core import format_duration, format_size

if TYPE_CHECKING:
    from vacdh._analyses.stats.stats import Stats

_LONGEST_ID = 200


def stats_view(stats: "Stats") -> Group:
    windows = [window.replace("ms", " ms") for window in stats.repeated_within]
    return Group(
        facts({name: value for name, value in _facts(stats).items() if value}),
        GAP,
        Paragraph("Requests that follow one for the same object", "bold"),
        plain_grid(["Within", *windows], [["Share", *map(percent, stats.repeated_within.values())]]),
        Paragraph("With fetches that long, no more than this share can be delayed hits."),
        GAP,
        Paragraph("The first requests, as parsed", "bold"),
        _preview(stats),
    )


def _facts(stats: "Stats") -> dict[str, str]:
    skipped = [f"{counted(count, 'row')}: {reason}" for reason, count in stats.skipped.items()]
    tops = "; ".join(f"top {top} get {percent(share)}" for top, share in stats.top_share.items())
    zipf = "" if stats.zipf_exponent is None else f"\nZipf exponent about {stats.zipf_exponent:.2f}"
    of_bytes = f", and {percent(stats.best_byte_hit_ratio)} of bytes" if stats.bytes != stats.requests else ""
    rate = stats.rate
    return {
        "Trace": stats.trace.replace("\n", "\\n"),
        "Format": stats.format,
        "Requests": f"{stats.requests:,}",
        "Skipped": "\n".join(skipped) or "none",
        "Objects": f"{stats.objects:,}, of which {percent(stats.one_hit_share)} are requested once",
        "Bytes": f"{format_size(stats.bytes)} requested, {format_size(stats.distinct_bytes)} distinct",
        "Sizes": ", ".join(f"{name} {format_size(size)}" for name, size in stats.object_sizes.items()),
        "Popularity": f"{tops} of requests{zipf}",
        "Best hits": f"{percent(stats.best_hit_ratio)} of requests{of_bytes}, in an unlimited cache",
        "As logged": "\n".join(_logged(stats.logged or {})),
        "Duration": format_duration(stats.duration),
        "Rate": "" if rate is None else f"{rate:{',.0f' if rate >= 100 else '.3g'}} requests a second",
        "Clock": stats.clock,
    }


def _logged(logged: dict[str, int | float | None]) -> Iterator[str]:
    if figures := logged_in_words(logged):
        yield figures
    if (waited := logged.get("hits_that_waited")) is not None and (hits := logged.get("hits")):
        yield f"{waited:,} of the {hits:,} hits ({percent(waited / hits)}) waited for a fetch: delayed hits"


def _preview(stats: "Stats") -> Grid:
    rows = []
    for row in stats.preview:
        time = "-" if row["time"] is None else repr(row["time"]).removesuffix(".0")
        name = row["id"] if len(row["id"]) <= _LONGEST_ID else row["id"][:_LONGEST_ID] + "..."
        latency = [format_duration(row["latency"])] if "latency" in row else []
        rows.append([name.replace("\n", "\\n"), time, f"{row['size']:,}", *latency])
    return plain_grid(["id", "time (s)", "size (bytes)", "latency"][: len(rows[0])], rows)
