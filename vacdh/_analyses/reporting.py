"""`vacdh.report`, which the command of that name calls."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from vacdh._analyses.sizing.loading import sizings_from
from vacdh._analyses.sizing.sizings import Sizings
from vacdh._output.checks import check_outputs
from vacdh._output.files import StrPath
from vacdh._report.loading import gathered, load, results_from
from vacdh._report.results import Results
from vacdh._results.records import Result
from vacdh._results.revising import renamed, with_baseline
from vacdh_core import UsageError


def report(
    results: Results | Sizings | StrPath | Iterable[Results | Result | StrPath],
    *,
    metric: str | None = None,
    baseline: str | None = None,
    labels: Mapping[str, str] | None = None,
    plot: StrPath | None = None,
    html: StrPath | None = None,
) -> Any:
    """Draw the results of `bench`, and return them as `Results`, with any changes that were asked for.

    The chart suits what was swept: curves over capacity, latency or a policy's parameter, a box plot for
    several traces, and otherwise bars. A timeline gets a chart of its own. The answers of `size`, or their
    file, are drawn as they are, and returned as `Sizings`.

    Args:
        results: The results, or a JSON file of them. A list of these is merged, as by `Results.merge`.
        metric: What is ranked, shown and drawn, such as ``"p99"``. By default, what `bench` was given.
        baseline: The policy that the others are compared with from now on, or ``"none"``.
        labels: New names for policies, such as ``{"lru": "LRU", "va-cdh:omega=2": "Ours"}``.
        plot: A picture to write: ``.png``, ``.svg`` or ``.pdf``.
        html: A page to write, with the tables, the charts and the command that repeats the comparison.

    Raises:
        UsageError: There are no results, they lack a policy that is named, or a file cannot be used.
    """
    is_list = isinstance(results, Iterable) and not isinstance(
        results, Results | Sizings | str | bytes | dict
    )
    sources: list[Any] = list(results) if is_list else [results]  # type: ignore[arg-type]
    check_outputs(sources, plot=plot, html=html)
    if len(sources) == 1 and isinstance(sources[0], str | os.PathLike):
        sources = [
            load(sources[0], lambda saved: (sizings_from if "target" in saved else results_from)(saved))
        ]
    if len(sources) == 1 and isinstance(sources[0], Sizings):
        if metric or baseline or labels:
            raise UsageError("The answers of size keep the metric, the baseline and the labels that they had")
        sources[0]._draw(plot, html)
        return sources[0]
    loaded = gathered(sources, metric)
    check_outputs({result.trace for result in loaded}, plot=plot, html=html)
    if baseline is not None:
        loaded = attrs.evolve(loaded, results=with_baseline(loaded, baseline))
    if labels:
        loaded = attrs.evolve(loaded, results=renamed(loaded, labels))
    if plot is not None or html is not None:
        from vacdh._report.documents import write_html, write_plot

        for path, write in (plot, write_plot), (html, write_html):
            if path is not None:
                write(loaded, path)
    return loaded
