"""The windows of time that ``--timeline`` asks for."""

import math
from typing import Self

import attrs

from vacdh._scenario.amounts import duration_text, nanoseconds_in
from vacdh_core import UsageError, format_duration

_MOST_IN_A_RUN, _MOST_IN_A_SWEEP = 100_000, 500_000
_ROUND_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400)


def window_for_events(duration_ns: int, requests: int) -> int:
    """A round length that gives up to some hundreds of windows, with enough requests in each for a mean."""
    least = duration_ns / min(max(requests / 40, 10), 300)
    lengths = [
        *(digit * 10**zeros for zeros in range(9) for digit in (1, 2, 5)),
        *(s * 10**9 for s in _ROUND_SECONDS),
    ]
    return next((length for length in lengths if length >= least), math.ceil(least))


@attrs.frozen
class Timeline:
    """The length of a window, and how many runs keep a list of them."""

    text: str
    nanoseconds: int
    runs: int

    @classmethod
    def parse(cls, given: object, runs: int) -> Self:
        text = duration_text(given)
        if not (nanoseconds := nanoseconds_in(text, "--timeline")):
            raise UsageError(f"--timeline takes a duration from 1ns to 146 years, such as 1min, not {text!r}")
        return cls(text, nanoseconds, runs)

    def check(self, trace: str, duration_ns: int) -> None:
        windows = duration_ns // self.nanoseconds + 1
        most = min(_MOST_IN_A_RUN, _MOST_IN_A_SWEEP // self.runs)
        if windows > most:
            raise UsageError(
                f"--timeline {self.text} cuts {trace} into {windows:,} windows. A run has at most "
                f"{_MOST_IN_A_RUN:,}, and all the runs of a sweep {_MOST_IN_A_SWEEP:,}; give a window "
                f"longer than {format_duration(1.001 * duration_ns / most / 10**9)}"
            )
