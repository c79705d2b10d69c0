"""``vacdh bench``."""

import sys
from typing import Any

from typer import Exit

import vacdh
from vacdh._scenario.axes import BENCH_OPTIONS
from vacdh_cli import _options, _showing, _terminal
from vacdh_cli import _sweep_options as shared
from vacdh_cli._process import DONE, FAILED


@_options.with_flags(BENCH_OPTIONS)
def bench(
    traces: shared.TracesArgument = None,
    keywords: dict[str, Any] = _options.TRACE_OPTIONS,
    metric: _showing.MetricOption = None,
    detail: _showing.DetailOption = False,
    verbose: _showing.VerboseOption = False,
    json: _showing.JsonOption = None,
    csv: _showing.CsvOption = None,
    markdown: _showing.MarkdownOption = None,
    latex: _showing.LatexOption = None,
    plot: _showing.PlotOption = None,
    html: _showing.HtmlOption = None,
) -> None:
    """Compare policies by how long requests wait.

    Every combination of the traces and the values of the options is run. To give a LIST,
    separate its values with commas or repeat the option.

    Example: vacdh bench access.log -p lru,va-cdh -c 100MB..10GB
    """
    outputs = _showing.Outputs(
        detail=detail,
        verbose=verbose,
        json=json,
        csv=csv,
        markdown=markdown,
        latex=latex,
        plot=plot,
        html=html,
    )
    outcomes = keywords["outcomes"]
    outputs.check(
        [*(traces or ()), *(keywords["policy"] or ())], resume=keywords["resume"], outcomes=outcomes
    )
    if outcomes == "-":
        keywords["outcomes"] = sys.stdout.buffer
    with shared.running():
        try:
            results = vacdh.bench(
                traces or None, metric=metric, progress=not _terminal.debugging.get(), **keywords
            )
        except vacdh.Interrupted as interruption:
            results = interruption.results
    status = outputs.deliver(results, table=outcomes != "-")
    raise Exit(status or (FAILED if any(result.unmet for result in results) else DONE))
