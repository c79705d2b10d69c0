"""The results of a comparison, and their files."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, overload

import attrs

from vacdh._options import taking
from vacdh._output.files import StrPath, check_writable, write_json, write_text
from vacdh._output.text import printable
from vacdh._report.comparison import Comparison
from vacdh._report.notices import WARNING, shown_failures, shown_notices, trace_of
from vacdh._report.standings import Standings
from vacdh._results.metrics import default_metric, metric_named
from vacdh._results.records import FailedRun, Result
from vacdh._results.rows import as_csv, as_document, data_frame, flattened, mean_of_seeds
from vacdh._results.seeds import over_seeds
from vacdh._results.selection import Merger, selected
from vacdh._scenario.axes import AXES
from vacdh._version import __version__
from vacdh_core import UsageError

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure
    from rich.console import RenderableType

SCHEMA = 1


def _metric_name(name: str | None) -> str | None:
    return None if name is None else metric_named(name).name


@attrs.frozen(repr=False)
class Results(Sequence[Result]):
    """A sequence of `Result`, in the order of the sweep. Printing it shows the table."""

    _results: tuple[Result, ...] = attrs.field(converter=tuple[Result, ...])
    failures: tuple[FailedRun, ...] = attrs.field(default=(), kw_only=True)
    """The runs with no result, each with `trace`, `label`, `capacity_given`, `latency`, `seed`, `message`."""
    notices: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    """What a reader of these figures should know."""
    command: str = attrs.field(default="", kw_only=True)
    """The command line that repeats the comparison; empty if a trace or policy existed only in memory."""
    interrupted: bool = attrs.field(default=False, kw_only=True)
    version: str = attrs.field(default=__version__, kw_only=True)
    """The version of vacdh that made the results."""
    metric: str | None = attrs.field(default=None, kw_only=True, converter=_metric_name)
    """What tables and charts rank by. None is the mean latency, or the miss ratio if the latency is 0."""

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self._results[index]

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from vacdh._output.web import for_notebook
        from vacdh._report.tables.answer import answer

        return for_notebook(answer(comparison_of(self)) if self else None, self._remarks())

    def shown_notices(self, *, verbose: bool = False) -> list[str]:
        """The notices as the commands show them. How each trace was read is left out, unless `verbose`."""
        return shown_notices(self.notices, self, verbose=verbose)

    def shown_failures(self) -> list[str]:
        """The failures as the commands show them: each reason once, with the runs that it stopped."""
        return list(shown_failures(self.failures))

    def _remarks(self, *, verbose: bool = False) -> list[str]:
        failures = (f"Failed: {message}" for message in self.shown_failures())
        notices = self.shown_notices(verbose=verbose)
        remarks = [*(each if each.startswith(WARNING) else f"Note: {each}" for each in notices), *failures]
        return remarks if self else ["No results.", *remarks]

    @taking(attrs.evolve(axis, default=None) for axis in AXES.values())
    def filter(
        self,
        where: Callable[[Result], object] | None = None,
        *,
        trace: str | Iterable[str] | None = None,
        policy: str | Iterable[str] | None = None,
        **axes: Any,
    ) -> "Results":
        """The results that meet every condition: ``results.filter(policy="lru,lac", capacity="10%")``.

        Each keyword takes a value or several, as `bench` does. A trace may go by its short name, and the bare
        name of a policy or a server stands for all its variants.

        Args:
            where: A function that says of each result whether to keep it.

        Raises:
            UsageError: No result has one of the values.
        """
        if where is not None and not callable(where):
            raise UsageError('filter takes a function, or keywords such as policy="lru"')
        given: dict[str, object] = {"trace": trace, "policy": policy, **axes}
        wanted = {key: value for key, value in given.items() if value is not None}
        results, failures = selected(self, self.failures, wanted)
        results = [result for result in results if where is None or where(result)]
        gone = {result.trace for result in self} - {result.trace for result in results}
        notices = tuple(each for each in self.notices if not trace_of(each, gone))
        return attrs.evolve(self, results=tuple(results), failures=tuple(failures), notices=notices)

    def merge(self, *others: "Results") -> "Results":
        """These results and the others as one comparison. ``a + b`` does the same.

        Of a run that comes twice, the later is kept. Runs that differ in an option such as the warm-up stay
        apart, and so do different traces that have one name.
        """
        parts, merger = (self, *others), Merger()
        for part in parts:
            if not isinstance(part, Results):
                raise UsageError(f"Only Results can be merged, not a {type(part).__name__}; see load_results")
            merger.add(part, part.failures)
        commands = dict.fromkeys(line for part in parts for line in part.command.split("\n"))
        return Results(
            tuple(merger.results()),
            failures=tuple(merger.failures()),
            notices=tuple(
                dict.fromkeys([*(each for part in parts for each in part.notices), *merger.notices])
            ),
            command="" if "" in commands else "\n".join(commands),
            interrupted=any(part.interrupted for part in parts),
            version=", ".join(dict.fromkeys(each for part in parts for each in part.version.split(", "))),
            metric=next((part.metric for part in parts if part.metric), None),
        )

    def __add__(self, other: "Results") -> "Results":
        return self.merge(other) if isinstance(other, Results) else NotImplemented

    def standings(self, metric: str | None = None) -> list[dict[str, Any]]:
        """Each policy over all the traces and other settings, best first.

        Each has the keys that the manual lists for a standing in the JSON. There are none where the
        simulation does not fit a log.
        """
        if not self or (comparison := comparison_of(self, metric)).caution:
            return []
        standings = Standings(comparison)
        return [
            {
                "policy": row.example.policy,
                "label": row.example.label,
                "mean_improvement": (mean := row.mean) and mean.mean,
                "worst_improvement": row.worst,
                "mean_rank": row.mean_rank,
                "settings": len(standings.settings),
                "best_in": row.best_in,
                "median_improvement": row.median,
                "improvement_margin": mean and mean.margin,
                "wins": row.wins,
                "losses": row.losses,
                "p_value": row.p_value,
                "failed": row.failed,
            }
            for row in standings.rows
        ]

    def to_rich(self, *, metric: str | None = None, detail: bool = False) -> "RenderableType":
        """The table and its finding, for a Rich console. With `detail`, what ``--detail`` shows."""
        from vacdh._report.tables.answer import answer
        from vacdh._report.tables.detail import in_detail

        comparison = comparison_of(self, metric)
        return in_detail(comparison) if detail else answer(comparison)

    def to_text(self, *, metric: str | None = None, detail: bool = False, verbose: bool = False) -> str:
        """The notices and the table. `detail` and `verbose` act like the options of those names."""
        from vacdh._output.tables import as_text

        table = [as_text(self.to_rich(metric=metric, detail=detail))] if self else []
        return "\n".join([*map(printable, self._remarks(verbose=verbose)), *table])

    def to_markdown(self, path: StrPath | None = None, *, metric: str | None = None) -> str:
        """The table and its finding as Markdown, which is also written to `path` if that is given."""
        from vacdh._output.exports import as_markdown
        from vacdh._report.tables.answer import answer

        return self._kept(as_markdown(answer(comparison_of(self, metric))), path)

    def to_latex(self, path: StrPath | None = None, *, metric: str | None = None) -> str:
        """The table as LaTeX with ``booktabs`` rules, which is also written to `path` if that is given."""
        from vacdh._output.exports import as_latex
        from vacdh._report.tables.answer import answer

        return self._kept(as_latex(answer(comparison_of(self, metric))), path)

    def to_figures(
        self, *, metric: str | None = None, size: tuple[float, float] | None = None
    ) -> list["Figure"]:
        """A Matplotlib figure for each chart, to adjust and save: ``figure.axes[0].set_ylim(0, 20)``.

        Args:
            metric: What is drawn. By default, what the results are ranked by.
            size: The width and the height in inches. The titles are then left to your captions.
        """
        from vacdh._output.charts import figure_of
        from vacdh._report.charts.charts import box_plot, charts_of

        comparison = comparison_of(self, metric)
        return [figure_of(chart, size=size) for chart in (*box_plot(comparison), *charts_of(comparison))]

    def to_dict(self) -> dict[str, Any]:
        """The document that `to_json` writes."""
        return {
            "schema": SCHEMA,
            "version": self.version,
            "command": self.command,
            "interrupted": self.interrupted,
            "metric": self.metric,
            "results": [as_document(result) for result in self],
            "means": [mean_of_seeds(seeds) for seeds in over_seeds(self) if len(seeds) > 1],
            "standings": self.standings() if len({result.trace for result in self}) > 1 else [],
            "failures": [
                attrs.asdict(run, filter=attrs.filters.exclude("traceback")) for run in self.failures
            ],
            "notices": list(self.notices),
        }

    def to_json(self, path: StrPath) -> None:
        """Write a file that `load_results` and ``vacdh report`` read."""
        check_writable(path, {result.trace for result in self})
        write_json(self.to_dict(), path)

    def to_csv(self, path: StrPath) -> None:
        """Write one row for each result, with the columns of `to_frame`."""
        self._kept(as_csv(self), path)

    def _kept(self, text: str, path: StrPath | None) -> str:
        if path is not None:
            check_writable(path, {result.trace for result in self})
            write_text(text, path)
        return text

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each result. Parameters and counters get columns such as ``parameters.omega``."""
        columns, rows = flattened(self)
        return data_frame(rows, columns)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped `bench`. Its `results` are those of the runs that had finished."""

    def __init__(self, results: Results) -> None:
        super().__init__()
        self.results = results


def comparison_of(results: Results, metric: str | None = None) -> Comparison:
    if not results:
        raise UsageError("There are no results to show")
    name = metric or results.metric
    return Comparison(results, metric_named(name) if name else default_metric(results))
