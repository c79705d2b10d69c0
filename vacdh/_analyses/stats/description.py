"""What `vacdh.stats` returns, and how that looks in a terminal."""

from collections.abc import Iterator
from typing import Any

import attrs
from rich.console import Group

from vacdh._output.files import StrPath, write_json
from vacdh._output.tables import GAP, Grid, Paragraph, facts, plain_grid
from vacdh._output.text import counted, percent
from vacdh._report.logged import logged_in_words
from vacdh._report.settings import amount
from vacdh_core import format_duration

_LONGEST_ID = 200


@attrs.frozen(kw_only=True)
class Stats:
    """A description of a trace. Times are seconds, sizes are bytes and shares are fractions.

    Attributes:
        trace: Its name.
        format: The format that read it.
        requests: The rows that were kept.
        skipped: The other rows, counted by reason.
        objects: Distinct ids.
        bytes: The sum of the requests' sizes.
        distinct_bytes: The sum of each object's first size, to which a capacity such as ``10%`` refers.
        size_unit: What the sizes count: ``bytes``, or ``tokens`` for the prompts of a language model.
        duration: From the first timestamp to the last, after any `rate` or `speedup`.
        rate: Mean requests a second, or None if no time passes.
        clock: How requests were timed for `repeated_within`.
        repeated_within: For ``1ms``, ``10ms``, ``100ms`` and ``1000ms``, the share of requests that come
            less than that long after one for the same object. With fetches that long, no more than this
            share can be delayed hits.
        best_hit_ratio: The share of requests that are not the first for their object. A cache that starts
            empty and stores only what it fetches has no more hits than this, at any size.
        best_byte_hit_ratio: The same for the bytes requested.
        logged: What a web log itself shows of the real cache, or None: ``hit_ratio``, ``hits``, ``fetches``,
            ``mean_latency``, and ``hits_that_waited`` for a fetch, which are delayed hits that the server
            called hits. Each is None if the log does not show it.
        one_hit_share: The share of objects that are requested only once.
        top_share: The share of requests that go to the most popular ``1%`` and ``10%`` of the objects.
        zipf_exponent: The least-squares slope of log requests against log rank, over the objects with at
            least 5 requests; None if there are fewer than 10 of those.
        object_sizes: The ``min``, ``median``, ``mean``, ``p99`` and ``max`` of the objects' sizes.
        preview: The first requests as parsed: ``time``, ``id``, ``size`` and any ``latency``.
        notices: What was guessed, assumed or changed in reading.
    """

    trace: str
    format: str
    requests: int
    skipped: dict[str, int]
    objects: int
    bytes: int
    distinct_bytes: int
    size_unit: str = "bytes"
    duration: float
    rate: float | None
    clock: str
    repeated_within: dict[str, float]
    best_hit_ratio: float = attrs.field(init=False)
    best_byte_hit_ratio: float = attrs.field(init=False)
    logged: dict[str, int | float | None] | None = None
    one_hit_share: float
    top_share: dict[str, float]
    zipf_exponent: float | None
    object_sizes: dict[str, float]
    preview: list[dict[str, Any]]
    notices: list[str]

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "best_hit_ratio", (self.requests - self.objects) / self.requests)
        object.__setattr__(self, "best_byte_hit_ratio", (self.bytes - self.distinct_bytes) / self.bytes)

    def to_dict(self) -> dict[str, Any]:
        """What ``vacdh stats --json`` writes."""
        return {"schema": 1, **attrs.asdict(self)}

    def to_json(self, path: StrPath) -> None:
        """Write what `to_dict` gives."""
        write_json(self.to_dict(), path)

    def __rich__(self) -> Group:
        return _view(self)


def _view(stats: Stats) -> Group:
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


def _facts(stats: Stats) -> dict[str, str]:
    skipped = [f"{counted(count, 'row')}: {reason}" for reason, count in stats.skipped.items()]
    tops = "; ".join(f"top {top} get {percent(share)}" for top, share in stats.top_share.items())
    zipf = "" if stats.zipf_exponent is None else f"\nZipf exponent about {stats.zipf_exponent:.2f}"
    of_bytes = (
        f", and {percent(stats.best_byte_hit_ratio)} of {stats.size_unit}"
        if stats.bytes != stats.requests
        else ""
    )
    rate = stats.rate

    def sized(size: float) -> str:
        return amount(size, stats.size_unit).removesuffix(" tokens")

    return {
        "Trace": stats.trace.replace("\n", "\\n"),
        "Format": stats.format,
        "Requests": f"{stats.requests:,}",
        "Skipped": "\n".join(skipped) or "none",
        "Objects": f"{stats.objects:,}, of which {percent(stats.one_hit_share)} are requested once",
        stats.size_unit.title(): f"{sized(stats.bytes)} requested, {sized(stats.distinct_bytes)} distinct",
        "Sizes": ", ".join(f"{name} {sized(size)}" for name, size in stats.object_sizes.items()),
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


def _preview(stats: Stats) -> Grid:
    rows = []
    for row in stats.preview:
        time = "-" if row["time"] is None else repr(row["time"]).removesuffix(".0")
        name = row["id"] if len(row["id"]) <= _LONGEST_ID else row["id"][:_LONGEST_ID] + "..."
        latency = [format_duration(row["latency"])] if "latency" in row else []
        rows.append([name.replace("\n", "\\n"), time, f"{row['size']:,}", *latency])
    return plain_grid(["id", "time (s)", f"size ({stats.size_unit})", "latency"][: len(rows[0])], rows)
