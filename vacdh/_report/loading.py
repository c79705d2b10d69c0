"""Reading saved results."""

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import attrs

from trace_formats import without_secrets
from vacdh._output.files import StrPath
from vacdh._report.results import SCHEMA, Results
from vacdh._results.metrics import METRICS
from vacdh._results.records import FailedRun, Result
from vacdh._results.stored import check_timeline, record_from
from vacdh_core import UsageError

_Loaded = TypeVar("_Loaded")


def load_results(path: StrPath) -> Results:
    """Read what ``vacdh bench --json`` or `Results.to_json` wrote.

    Raises:
        UsageError: The file is missing, holds something else, or needs a later version of vacdh.
    """
    return load(path, results_from)


def load(path: StrPath, interpret: Callable[[dict[str, Any]], _Loaded]) -> _Loaded:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"Expected results or the name of their file, not a {type(path).__name__}")
    name = without_secrets(os.fspath(path))[:200]
    try:
        document = json.loads(Path(path).read_bytes(), parse_constant=_refuse_constant)
        if (schema := document["schema"]) != SCHEMA:
            raise UsageError(f"{name} has schema {schema!r}, and this vacdh reads {SCHEMA}; upgrade it")
        return interpret(document)
    except UsageError:
        raise
    except OSError as error:
        raise UsageError(f"{name}: {error.strerror}") from error
    except (ValueError, TypeError, KeyError, ArithmeticError, RecursionError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise UsageError(f"{name} does not hold results of vacdh bench --json: {reason}") from error


def results_from(document: dict[str, Any]) -> Results:
    if "target" in document:
        raise ValueError("it holds answers of vacdh size, which vacdh report opens one file at a time")
    results = tuple(record_from(Result, fields) for fields in document["results"])
    for result in results:
        check_timeline(result.timeline or [])
    return Results(
        results,
        failures=tuple(record_from(FailedRun, fields) for fields in document.get("failures", ())),
        notices=tuple(map(str, document.get("notices", ()))),
        command=str(document.get("command", "")),
        interrupted=bool(document.get("interrupted")),
        version=str(document.get("version", "")),
        # A later version may know more metrics.
        metric=document["metric"] if document.get("metric") in METRICS else None,
    )


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is no number")


def gathered(sources: Sequence[Any], metric: str | None = None) -> Results:
    """Merge files, `Results` and single results. There must be at least one result among them."""
    others = [each for each in sources if not isinstance(each, Result)]
    parts = [each if isinstance(each, Results) else load_results(each) for each in others]
    if singles := tuple(each for each in sources if isinstance(each, Result)):
        parts.append(Results(singles).merge())
    if not any(parts):
        raise UsageError("There is nothing to report: no run of this comparison finished")
    results = parts[0].merge(*parts[1:]) if len(parts) > 1 else parts[0]
    return results if metric is None else attrs.evolve(results, metric=metric)
