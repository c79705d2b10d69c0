"""The answers of `vacdh.size`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import attrs

from vacdh._analyses.sizing.quantities import CAPACITY, Quantity
from vacdh._analyses.sizing.records import Sizing
from vacdh._output.files import StrPath, write_json
from vacdh._output.text import printable
from vacdh._report.results import SCHEMA, Results
from vacdh._results.metrics import Target
from vacdh._results.records import FailedRun
from vacdh._version import __version__
from vacdh_core import UsageError

if TYPE_CHECKING:
    from vacdh._output.tables import Answer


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

    def _answer(self) -> "Answer":
        from vacdh._analyses.sizing.table import answer

        if not self:
            raise UsageError("There are no results to show")
        return answer(self, self._target, self._quantity)

    def _runs(self) -> Results:
        """The same notices and failures, with one run standing for each search."""
        return Results(tuple(each._unlimited for each in self), failures=self.failures, notices=self.notices)

    def shown_notices(self, *, verbose: bool = False) -> list[str]:
        """As for `Results`."""
        return self._runs().shown_notices(verbose=verbose)

    def shown_failures(self) -> list[str]:
        """As for `Results`."""
        return self._runs().shown_failures()

    def __rich__(self) -> Any:
        return self._answer().__rich__() if self else "No results."

    def __repr__(self) -> str:
        from vacdh._output.tables import as_text

        return "\n".join([*map(printable, self._runs()._remarks()), as_text(self) if self else ""]).strip()

    def to_markdown(self, path: StrPath | None = None) -> str:
        """The table and its finding as Markdown, which is also written to `path` if that is given."""
        from vacdh._output.exports import as_markdown

        return self._runs()._kept(as_markdown(self._answer()), path)

    def to_latex(self, path: StrPath | None = None) -> str:
        """The table as LaTeX with ``booktabs`` rules, which is also written to `path` if that is given."""
        from vacdh._output.exports import as_latex

        return self._runs()._kept(as_latex(self._answer()), path)

    def to_csv(self, path: StrPath) -> None:
        """Write a row for each run that proves an answer."""
        Results(tuple(each.result for each in self if each.result)).to_csv(path)

    def _draw(self, plot: StrPath | None, html: StrPath | None) -> None:
        if self and (plot is not None or html is not None):
            from vacdh._analyses.sizing.picture import draw

            draw(self, self._target, self._quantity, plot, html)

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
            "results": [
                attrs.asdict(each, filter=shown) | {"unlimited": attrs.asdict(each._unlimited)}
                for each in self
            ],
            "failures": [attrs.asdict(each, filter=shown) for each in self.failures],
            "notices": list(self.notices),
        }

    def to_json(self, path: StrPath) -> None:
        """Write what ``vacdh size --json`` does."""
        write_json(self.to_dict(), path)
