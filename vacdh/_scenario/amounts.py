"""Latencies, warm-ups and seeds, from what users type or pass."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

import attrs

from vacdh._lists import MAX_RUNS
from vacdh._numbers import NUMBER, fraction_in
from vacdh_core import UsageError, parse_duration, parse_size
from vacdh_core._driver import DISTRIBUTIONS, MAX_TIME_NS, split_settings, suggestion


def listed(given: Any, option: str) -> list[Any]:
    """The items of one value, a comma list, or several of either."""
    items: list[Any] = []
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        items += [part.strip() for part in item.split(",")] if isinstance(item, str) else [item]
    if not items or any(isinstance(item, str) and not item for item in items):
        raise UsageError(f"{option} has an empty value; separate values with single commas")
    return items


def share_in(text: str) -> Fraction | None:
    """A tenth for ``10%`` and for ``0.1``; None for text that is no share."""
    number = fraction_in(text)
    if number is None or "%" in text:
        return number
    if number == 1 and "." in text:
        raise UsageError(f"{text!r} is ambiguous; write 100% or 1")
    return number if 0 < number < 1 else None


@attrs.frozen
class Latency:
    """The constant part of a fetch's latency, or with no `nanoseconds` the trace's own column."""

    text: str = attrs.field(eq=False)
    nanoseconds: int | None

    @classmethod
    def parse(cls, given: object) -> Self:
        text = duration_text(given)
        if text.lower() == "trace":
            return cls("trace", None)
        return cls(text, nanoseconds_in(text, "--latency"))

    @property
    def seconds(self) -> float | None:
        return None if self.nanoseconds is None else self.nanoseconds / 10**9


def nanoseconds_in(text: str, option: str) -> int:
    try:
        nanoseconds = parse_duration(text)
    except UsageError as error:
        raise UsageError(f"{option}: {error}") from None
    if nanoseconds > MAX_TIME_NS:
        raise UsageError(f"{option} {text} is over the limit of 146 years")
    return nanoseconds


def duration_text(given: object) -> str:
    """In Python, as in results, a number is seconds."""
    if isinstance(given, datetime.timedelta):
        given = given.total_seconds()
    return f"{given}s" if isinstance(given, numbers.Real) else str(given).strip()


@attrs.frozen
class Warmup:
    """The start of a trace that is simulated and not counted: a count, a share or a duration."""

    text: str | None = None
    count: int = 0
    share: Fraction = Fraction(0)
    nanoseconds: int = 0

    @classmethod
    def parse(cls, given: object) -> Self:
        if given is None:
            return cls()
        text = duration_text(given) if isinstance(given, datetime.timedelta) else str(given).strip()
        try:
            if (share := share_in(text)) is not None:
                if share < 1:
                    return cls(text, share=share)
            elif not re.fullmatch(NUMBER, text):
                return cls(text, nanoseconds=min(parse_duration(text), MAX_TIME_NS + 1))
            elif Fraction(text).denominator == 1:
                return cls(text, count=int(Fraction(text)))
        except UsageError:
            pass
        raise UsageError(
            f"--warmup takes a count, a share below 100% or a duration (1000, 20%, 5d), not {text!r}"
        )

    def requests_of(self, total: int) -> int:
        return self.count + int(self.share * total)


def parse_bandwidth(given: object) -> float:
    """Bytes a second, from ``1GB/s``, ``10Gbit/s`` or ``inf``."""
    if isinstance(given, numbers.Real) and float(given) > 0:
        return float(given)
    text = str(given).strip()
    if text.lower() in ("inf", "infinity"):
        return math.inf
    if re.search(r"[KMGT]i?b/s$", text):
        raise UsageError(f"--bandwidth {text!r} is ambiguous; write {text[:-3]}B/s or {text[:-3]}bit/s")
    match = re.fullmatch(rf"({NUMBER})\s*((?i:[kmgt]i?)?)(?:(?i:b/s)|Bps|((?i:bit/s)|bps))", text)
    if not match or not Fraction(match[1]):
        raise UsageError(
            f"--bandwidth must be above 0 with a unit, as in 1GB/s, 10Gbit/s or inf, not {text!r}"
        )
    return float(Fraction(match[1]) * parse_size(f"1{match[2]}B") / (8 if match[3] else 1))


def bandwidth_text(given: object) -> str:
    if isinstance(given, numbers.Real) and math.isfinite(given):
        return f"{Decimal(str(given)):f}B/s"
    return str(given).strip()


@attrs.frozen
class Bandwidth:
    text: str
    bytes_per_second: float

    @classmethod
    def parse(cls, given: object) -> Self:
        return cls(text := bandwidth_text(given), parse_bandwidth(text))


@attrs.frozen
class Distribution:
    """How the latencies of fetches vary about their mean."""

    name: str = "constant"
    sigma: float = 1.0
    by_object: float = 0.0
    """The sigma of a log-normal factor that each object keeps, or 0."""

    @classmethod
    def parse(cls, text: str) -> Self:
        name, _, rest = str(text).strip().lower().partition(":")
        if name not in DISTRIBUTIONS:
            raise UsageError(f"Unknown --latency-distribution {name!r}. {suggestion(name, DISTRIBUTIONS)}")
        sigmas = {}
        for key, value in split_settings(rest).items():
            if key.replace("_", "-") != "by-object" and (name, key) != ("lognormal", "sigma"):
                raise UsageError(
                    f"--latency-distribution {text!r}: the only options are lognormal:sigma=NUMBER, "
                    "and by-object=NUMBER after any name"
                )
            if not (re.fullmatch(NUMBER, value := value.strip()) and 0 < float(value) <= 10):
                raise UsageError(
                    f"--latency-distribution: {key} must be above 0 and at most 10, not {value!r}"
                )
            sigmas[key.replace("-", "_")] = float(value)
        return cls(name, **sigmas)

    @property
    def text(self) -> str:
        text = f"lognormal:sigma={self.sigma:.15g}" if self.name == "lognormal" else self.name
        return f"{text}:by-object={self.by_object:.15g}" if self.by_object else text


def parse_seeds(given: object) -> list[int]:
    """Distinct seeds, from numbers and ranges such as ``0-4``."""
    seeds: dict[int, None] = {}
    for item in listed(given, "--seed"):
        match = re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", str(item))
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise UsageError(
                f"--seed takes whole numbers from 0 to 10^18, or a range such as 0-4, not {item!r}"
            )
        if len(seeds) + len(span) > MAX_RUNS:
            raise UsageError(f"--seed: a sweep has at most {MAX_RUNS:,} runs")
        seeds |= dict.fromkeys(span)
    return list(seeds)


def seeds_text(seeds: Sequence[int]) -> str:
    """What to give ``--seed``. A long list would not fit on a command line."""
    is_range = len(seeds) > 10 and all(seed == seeds[0] + place for place, seed in enumerate(seeds))
    return f"{seeds[0]}-{seeds[-1]}" if is_range else ",".join(map(str, seeds))
