"""What the origin's traffic costs, for ``--price``."""

import re
from typing import Self

import attrs

from vacdh._numbers import NUMBER
from vacdh._results.records import Result
from vacdh._scenario.amounts import listed
from vacdh_core import UsageError, parse_size

_MONTH = 30 * 86400
_COUNTS = {"request": 1, "thousand": 10**3, "k": 10**3, "million": 10**6, "m": 10**6}
_PRICE = re.compile(
    rf"(?P<currency>[$\u20ac\u00a3\u00a5]?)(?P<amount>{NUMBER})\s*/\s*"
    rf"(?P<count>[1-9]\d{{0,29}})?\s*(?:(?P<unit>[kmgtp]i?b|{'|'.join(_COUNTS)})s?)?",
    re.IGNORECASE,
)


@attrs.frozen
class Price:
    currency: str
    of_a_byte: float
    of_a_request: float

    @classmethod
    def parse(cls, given: object) -> Self:
        currency, amounts = "", {}
        for text in listed(given, "--price"):
            match = _PRICE.fullmatch(str(text))
            if not match or not (match["count"] or match["unit"]):
                raise UsageError(
                    "--price takes what the origin's bytes and requests cost, such as 0.09/GB,0.40/million "
                    f"or 0.0075/10000, not {text!r}"
                )
            unit = (match["unit"] or "request").lower()
            is_of_bytes = unit not in _COUNTS
            per = int(match["count"] or 1) * (parse_size(f"1{unit}") if is_of_bytes else _COUNTS[unit])
            amounts[is_of_bytes], currency = float(match["amount"]) / per, match["currency"] or currency
        return cls(currency, amounts.get(True, 0.0), amounts.get(False, 0.0))

    def a_month(self, run: Result) -> float | None:
        """For thirty days that are all like the log's span, if it has one."""
        cost = run.bytes_fetched * self.of_a_byte + run.fetches * self.of_a_request
        return cost * _MONTH / run.duration if run.duration else None
