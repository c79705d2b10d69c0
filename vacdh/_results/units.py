"""What there is to declare of a figure: its unit, its names, and how it is worked out."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs

from vacdh._numbers import count_in, fraction_in
from vacdh._output.text import percent
from vacdh_core import UsageError, format_duration, format_size, parse_duration, parse_size


@attrs.frozen(eq=False)
class Unit:
    """How a kind of value is written for people, and read from what they type."""

    format: Callable[[float], str]
    parse: Callable[[str], float]
    """Raises `UsageError`."""
    multiples: Sequence[tuple[str, float]]
    """Names, each with how many of it make one of the stored unit. The largest unit comes first."""

    def scale(self, values: Iterable[float]) -> tuple[str, float]:
        """The multiple that suits these values, for an axis or a table of bare numbers."""
        largest = max(values, default=0) or 1e-2
        return next((each for each in self.multiples if largest * each[1] >= 2), self.multiples[-1])


def _parse_share(text: str) -> float:
    if (share := fraction_in(text)) is None or share > 1:
        raise UsageError(f"{text!r} is not a share from 0 to 100%; write for example 60% or 0.6")
    return float(share)


def _parse_count(text: str) -> float:
    if (count := count_in(text)) is None:
        raise UsageError(f"{text!r} is not a whole number; write for example 5000 or 2e6")
    return float(count)


SECONDS = Unit(
    format_duration,
    lambda text: parse_duration(text) / 10**9,
    [("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)],
)
SHARE = Unit(percent, _parse_share, [("%", 100)])
COUNT = Unit("{:,.0f}".format, _parse_count, [("", 1)])
BYTES = Unit(format_size, parse_size, [("TB", 1e-12), ("GB", 1e-9), ("MB", 1e-6), ("kB", 1e-3), ("B", 1)])


@attrs.frozen
class Metric:
    """A figure of a run. It is declared where it is a field of `Result`, with `figure`."""

    name: str
    """As ``--metric`` and targets take it. A figure with no name is shown, and never ranked."""
    field: str
    """The attribute of a result, and the key of a window of its timeline."""
    title: str
    unit: Unit
    higher_is_better: bool = False
    column: str = ""
    """Its heading in a table. A figure with none is only in the files."""
    matters: Callable[[Any], object] = lambda result: False
    """Whether a result earns it a column in the main table. ``--detail`` shows it in any case."""
    gives_way: int = 0
    """In a table that would be too wide, the figures with the highest numbers are left out. 0 stays."""
    in_windows: bool = True
    from_totals: Callable[[Any], float | None] | None = None
    """Its value from the engine's totals, if that is not their attribute of the same name."""
    ratio: tuple[str, str] | None = None
    """The two figures whose quotient it is."""

    @property
    def heading(self) -> str:
        """The title at the start of a line."""
        title = self.title.removeprefix("number of ")
        return title if title.startswith("p99") else title.capitalize()

    def of(self, result: object) -> float | None:
        """None if the result is from a version that did not count this, or it does not apply."""
        value: float | None = getattr(result, self.field)
        return value

    def cost(self, value: float) -> float:
        """A key that sorts the best value first."""
        return -value if self.higher_is_better else value

    def meets(self, value: float, target: float) -> bool:
        return self.cost(value) <= self.cost(target)


def figure(unit: Unit, title: str = "", *, name: str = "", default: Any = attrs.NOTHING, **more: Any) -> Any:
    """A field of `Result` that is a `Metric`. The `default` serves results stored before it was counted."""
    metric = Metric(name, "", title, unit, **more)
    return attrs.field(default=default, init=not metric.ratio, metadata={"metric": metric})
