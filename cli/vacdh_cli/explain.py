"""``vacdh explain``."""

from typing import Any

import vacdh
from vacdh._scenario.axes import EXPLAIN_OPTIONS
from vacdh_cli import _options, _showing, _terminal
from vacdh_cli import _sweep_options as shared


@_options.with_flags(EXPLAIN_OPTIONS)
def explain(
    traces: shared.TracesArgument = None,
    keywords: dict[str, Any] = _options.TRACE_OPTIONS,
    json: _showing.JsonOption = None,
    plot: _showing.PlotOption = None,
    verbose: _showing.VerboseOption = False,
) -> None:
    """Show why two policies differ.

    It breaks their misses and waiting down by reuse distance, size, popularity and time, and shows what each
    evicts. Name two policies, or one to compare with the server's own. Every other option takes one value.

    Example: vacdh explain trace.csv -p mine.py,lru -c 1GB
    """
    vacdh.check_outputs(traces or (), json=json, plot=plot)
    with shared.running():
        explanation = vacdh.explain(
            traces or None, plot=plot, progress=not _terminal.debugging.get(), **keywords
        )
    for notice in explanation.results.shown_notices(verbose=verbose):
        _terminal.notice(notice)
    _terminal.show(explanation, json)
