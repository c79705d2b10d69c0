"""How a trace is read and timed."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar

import attrs

from vacdh._numbers import fraction_in
from vacdh._options import Option, taking
from vacdh_core import UsageError

if TYPE_CHECKING:
    from vacdh_core import TraceFormat

_Function = TypeVar("_Function", bound=Callable[..., Any])
Use = Literal["drop", "keep", "ask"]
"""What becomes of a trace's writes, or of its TTLs. A research format gives them only when it is asked."""

READING = "Reading the trace"
CLOCKS = ("spread", "trace")
OF_THE_CLOCK = ("clock", "rate", "speedup", "ignore_size")
"""The options that change a replay and have no meaning in a copy of the trace."""
# Within these bounds the exact fractions of the clock fit in 64 bits.
SLOWEST, FASTEST = 1e-9, 1e12


def parse_sample(share: str | float | None) -> float | None:
    """The share of objects to keep, from ``1%`` or ``0.01``; None for all of them."""
    if share is None:
        return None
    value = float(fraction_in(str(share)) or 0)
    if not 0 < value <= 1:
        raise UsageError(
            f"--sample must be a share above 0 and up to 100%, such as 1% or 0.01, not {share!r}"
        )
    return value if value < 1 else None


def _known_clock(_: object, __: object, clock: str) -> None:
    if clock not in CLOCKS:
        raise UsageError(f"--clock must be 'spread' or 'trace', not {clock!r}")


def _pace(_: object, field: attrs.Attribute[Any], value: object) -> None:
    if not (isinstance(value, numbers.Real) and SLOWEST <= float(value) <= FASTEST):
        raise UsageError(f"--{field.name} must be a number from {SLOWEST:g} to {FASTEST:g}, not {value!r}")


def _count(_: object, field: attrs.Attribute[Any], value: object) -> None:
    if not (isinstance(value, numbers.Integral) and int(value) >= 1):
        raise UsageError(f"--{field.name} must be a whole number of at least 1, not {value!r}")


def _option(default: Any, help: str, metavar: str | None = None, flag_type: Any = None, **field: Any) -> Any:
    option = Option(help, metavar, panel=READING, default=default, flag_type=flag_type)
    return attrs.field(default=default, metadata={"option": option}, **field)


@attrs.frozen(kw_only=True)
class TraceOptions:
    """Each field that has a help text is a keyword of the library's functions and a flag of the commands."""

    format: TraceFormat | str | None = _option(
        None, "Override the detected format. Its options follow colons: csv:time=ts:id=url:unit=ms.", "NAME"
    )
    log_format: str | None = _option(
        None,
        "The layout of a web server's log: its nginx log_format, Apache LogFormat or varnishncsa -F string.",
        "TEXT",
    )
    clock: str = _option(
        "spread",
        "With spread, requests that are stamped with the same whole second or millisecond arrive evenly "
        "over it. With trace, they arrive together.",
        "spread|trace",
        validator=_known_clock,
    )
    rate: float | None = _option(
        None,
        "Ignore the timestamps, and replay this many requests a second.",
        "N",
        float,
        validator=attrs.validators.optional(_pace),
    )
    speedup: float = _option(1.0, "Divide all times by this number.", "X", validator=_pace)
    ignore_size: bool = _option(False, "Make every size 1, so that capacities count objects.")
    limit: int | None = _option(
        None,
        "Keep only this many requests, from the start.",
        "N",
        int,
        validator=attrs.validators.optional(_count),
    )
    sample: float | None = _option(
        None, "Keep this share of the objects, such as 1%, chosen by hash.", "SHARE", converter=parse_sample
    )
    skip_bad: bool = _option(False, "Count malformed rows and go on.")
    seed: int = 0
    writes: Use = "drop"
    ttls: Use = "drop"
    footprints: bool = False
    classes: bool = False
    """Whether a web log's addresses are classified even if it has no cache status and no durations."""

    def keywords(self) -> dict[str, Any]:
        """The arguments that would give these options to a function of the library."""
        return {option.name: getattr(self, option.name) for option in TRACE_OPTIONS}

    def uses(self) -> tuple[object, ...]:
        """What the runs need of the trace, beyond the user's options. Runs that agree share one reading."""
        fields = attrs.fields(TraceOptions)
        return tuple(getattr(self, each.name) for each in fields if not each.metadata and each.name != "seed")


class TraceKeywords(TypedDict, total=False):
    """The options above, for editors and type checkers."""

    format: TraceFormat | str | None
    log_format: str | None
    clock: str
    rate: float | None
    speedup: float
    ignore_size: bool
    limit: int | None
    sample: str | float | None
    skip_bad: bool


CONCAT = Option(
    "The files form one trace. They are merged by time if their times are dates, and otherwise follow one "
    "another.",
    panel=READING,
    default=False,
)
TRACE_OPTIONS = tuple(
    attrs.evolve(field.metadata["option"], name=field.name, type=field.type)
    for field in attrs.fields(TraceOptions)
    if field.metadata
)


def takes_trace_options(without: Collection[str] = ()) -> Callable[[_Function], _Function]:
    """For a function whose ``**trace_options`` are these."""
    return taking(TRACE_OPTIONS, without)
