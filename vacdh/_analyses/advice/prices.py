"""What the origin's traffic costs, for ``--price``."""

import re
from typing import Self

import attrs

from vacdh._numbers import NUMBER, count_in
from vacdh._results.records import Result
from vacdh._scenario.amounts import listed
from vacdh_core import UsageError, parse_size

_MONTH = 30 * 86400
_COUNTS = {"request": 1, "thousand": 10**3, "k": 10**3, "million": 10**6, "m": 10**6}


@attrs.frozen
class Price:
    currency: str
    of_a_byte: float
    of_a_request: float

    @classmethod
    def parse(cls, given: object) -> Self:
        currency, amounts = "", {}
        for text in listed(given, "--price"):
            match = re.fullmatch(rf"([$\u20ac\u00a3\u00a5]?)({NUMBER})\s*/\s*(\d*)\s*([A-Za-z]*)", str(text))
            unit = match[4].lower().removesuffix("s") if match else ""
            count = (count_in(match[3] or "1") or 0) if match else 0
            if not (
                match
                and count
                and (match[3] or unit)
                and re.fullmatch(r"[kmgtp]i?b|" + "|".join(_COUNTS) + "|", unit)
            ):
                raise UsageError(
                    "--price takes what the origin's bytes and requests cost, such as 0.09/GB,0.40/million "
                    f"or 0.0075/10000, not {text!r}"
                )
            is_of_bytes = unit.endswith("b")
            amounts[is_of_bytes] = (
                float(match[2]) / count / (parse_size(f"1{unit}") if is_of_bytes else _COUNTS.get(unit, 1))
            )
            currency = match[1] or currency
        return cls(currency, amounts.get(True, 0.0), amounts.get(False, 0.0))

    def a_month(self, run: Result) -> float:
        """For thirty days that are all like the log's span."""
        cost = run.bytes_fetched * self.of_a_byte + run.fetches * self.of_a_request
        return cost / (run.sample or 1) * _MONTH / max(run.duration, 1e-9)
