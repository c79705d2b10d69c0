"""The figures of a run, as `Result` declares them, and the targets that users set for them."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import attrs

from vacdh._results.records import FIGURES, Result
from vacdh._results.units import BYTES, COUNT, SECONDS, SHARE, Metric, Unit
from vacdh_core import UsageError
from vacdh_core._driver import suggestion

__all__ = ["BYTES", "COUNT", "FIGURES", "SECONDS", "SHARE", "Metric", "Unit"]

_ORDER = SECONDS, SHARE, COUNT, BYTES
METRICS = {each.name: each for each in FIGURES.values() if each.name}
"""The figures by which results can be ranked."""
COLUMNS = {
    each.column: each
    for each in sorted(FIGURES.values(), key=lambda each: _ORDER.index(each.unit))
    if each.column
}
"""The figures that tables show, by their headings, in order."""

MEAN, P99, HIT_RATIO, MISS_RATIO = (METRICS[name] for name in ("mean", "p99", "hit-ratio", "miss-ratio"))
BYTE_MISS_RATIO, FETCHES, BYTES_WRITTEN = (
    METRICS[name] for name in ("byte-miss-ratio", "fetches", "bytes-written")
)
FAILED = METRICS["failed"]


def measured(totals: Any, figures: Iterable[Metric] = FIGURES.values()) -> dict[str, Any]:
    """The figures that come straight from the engine's totals, by their fields."""
    return {
        each.field: each.from_totals(totals) if each.from_totals else getattr(totals, each.field)
        for each in figures
        if not each.ratio
    }


def metric_named(name: object) -> Metric:
    """Case does not matter, and a result's own key, such as ``p99_latency``, is understood too."""
    wanted = str(name).strip().lower().replace("_", "-").removesuffix("-latency")
    if wanted not in METRICS:
        raise UsageError(f"There is no metric {str(name)[:60]!r}. {suggestion(wanted, METRICS)}")
    return METRICS[wanted]


def default_metric(results: Sequence[Result]) -> Metric:
    """The mean latency; but with no fetch latency the cache is the classic one, which misses judge."""
    if results and all(result.prefix_hits is not None for result in results):
        return METRICS["prefix-hit-ratio"]  # A prefix cache has no use for its other hits.
    return MISS_RATIO if all(result.latency == 0 for result in results) else MEAN


@attrs.frozen
class Target:
    metric: Metric
    value: float

    @classmethod
    def parse(cls, given: object, flag: str = "--target") -> Self:
        name, equals, value = str(given).partition("=")
        if not (isinstance(given, str) and equals) or "=" in value:
            raise UsageError(
                f"{flag} takes one METRIC=VALUE, such as p99=50ms, mean=5ms or hit-ratio=90%, not {given!r}"
            )
        try:
            metric = metric_named(name)
            return cls(metric, metric.unit.parse(value.strip()))
        except UsageError as error:
            raise UsageError(f"{flag}: {error}") from None

    def value_of(self, result: Result) -> float:
        return self.metric.of(result) or 0

    def is_met_by(self, result: Result) -> bool:
        return self.metric.meets(self.value_of(result), self.value)

    def __str__(self) -> str:
        limit = "at least" if self.metric.higher_is_better else "at most"
        shown = self.metric.unit.format(self.value)
        if shown.endswith("%"):  # A target such as 99.95% must not be rounded.
            shown = f"{self.value * 100:.10g}%"
        if self.metric.title.startswith("number of "):
            return f"{limit} {shown} {self.metric.title.removeprefix('number of ').removeprefix('bytes ')}"
        return f"a {self.metric.title} of {limit} {shown}"
