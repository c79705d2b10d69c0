"""One object's delays over time, as the tables and the charts take them."""

from typing import Protocol

from vacdh._traces.waits import Floats

SCHEMA = 1
MOST_POINTS = 2000
"""Of the series in a chart or a JSON file. Errors are always over all requests."""


class Series(Protocol):
    """The part of `Delays` that is shown."""

    @property
    def trace(self) -> str: ...
    @property
    def object(self) -> str: ...
    @property
    def clock(self) -> str: ...
    @property
    def times(self) -> Floats: ...
    @property
    def latencies(self) -> Floats: ...
    @property
    def real(self) -> Floats: ...
    @property
    def estimates(self) -> dict[str, Floats]: ...
    @property
    def errors(self) -> dict[str, dict[str, float]]: ...


def thinned(values: Floats) -> Floats:
    return values[:: -(-len(values) // MOST_POINTS)]
