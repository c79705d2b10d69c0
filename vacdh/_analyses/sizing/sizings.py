"""The answers of `vacdh.size`."""

from collections.abc import Sequence
from typing import Any, overload

import attrs

from vacdh._analyses.sizing.quantities import CAPACITY, Quantity
from vacdh._analyses.sizing.records import Sizing
from vacdh._output.files import StrPath, write_json
from vacdh._output.text import printable
from vacdh._report.results import SCHEMA, Results
from vacdh._results.metrics import Target
from vacdh._results.records import FailedRun
from vacdh._version import __version__


@attrs.frozen(repr=False)
class Sizings(Sequence[Sizing]):
    """A sequence of `Sizing`, in the order of the sweep. Printing it shows the table."""

    _sizings: tuple[Sizing, ...]
    _target: Target
    failures: tuple[FailedRun, ...]
    """The searches in which a run failed."""
    notices: tuple[str, ...]
    """What a reader of these figures should know."""
    interrupted: bool = False
    _quantity: Quantity = CAPACITY

    @overload
    def __getitem__(self, index: int) -> Sizing: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Sizing]: ...
    def __getitem__(self, index: int | slice) -> Sizing | Sequence[Sizing]:
        return self._sizings[index]

    def __len__(self) -> int:
        return len(self._sizings)

    def __rich__(self) -> Any:
        from vacdh._analyses.sizing.table import render

        return render(self, self._target, self._quantity) if self else "No results."

    def __repr__(self) -> str:
        from vacdh._output.tables import as_text

        remarks = [f"Failed: {each.message}" for each in self.failures] + [f"Note: {n}" for n in self.notices]
        return "\n".join([as_text(self.__rich__()), *map(printable, dict.fromkeys(remarks))])

    def to_dict(self) -> dict[str, Any]:
        """The document that `to_json` writes."""
        shown = attrs.filters.exclude("_least", "_unlimited", "traceback")
        return {
            "schema": SCHEMA,
            "version": __version__,
            "interrupted": self.interrupted,
            "metric": self._target.metric.name,
            "search": self._quantity.name,
            "target": self._target.value,
            "results": [attrs.asdict(each, filter=shown) for each in self],
            "failures": [attrs.asdict(each, filter=shown) for each in self.failures],
            "notices": list(self.notices),
        }

    def to_json(self, path: StrPath) -> None:
        """Write what ``vacdh size --json`` does."""
        write_json(self.to_dict(), path)


def as_results(sizings: Sizings) -> Results:
    """The same notices and failures, with one run standing for each search."""
    runs = tuple(each._unlimited for each in sizings)
    return Results(runs, failures=sizings.failures, notices=sizings.notices, interrupted=sizings.interrupted)
