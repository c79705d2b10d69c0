"""``vacdh explain``."""

from typing import Any

import vacdh
from vacdh._scenario.axes import EXPLAIN_OPTIONS
from vacdh_cli import _options, _showing, _terminal


@_showing.with_outputs("verbose", "json", "plot")
@_options.with_flags(EXPLAIN_OPTIONS)
def explain(
    traces: _options.TracesArgument = None,
    keywords: dict[str, Any] = _options.FLAGS,
    outputs: dict[str, Any] = _options.FLAGS,
) -> None:
    """Show why two policies differ.

    It breaks their misses and waiting down by reuse distance, size, popularity and time, and shows what each
    evicts. Name two policies, or one to compare with the server's own. Every other option takes one value.

    Example: vacdh explain trace.csv -p mine.py,lru -c 1GB
    """
    (shown := _showing.Outputs(**outputs)).check(traces or ())
    with _terminal.running():
        explanation = vacdh.explain(
            traces or None, plot=shown.plot, progress=not _terminal.debugging.get(), **keywords
        )
    for notice in explanation.results.shown_notices(verbose=shown.verbose):
        _terminal.notice(notice)
    _terminal.show(explanation, shown.json)
