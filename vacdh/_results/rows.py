"""Results as flat rows, for CSV, data frames and the JSON's means."""

import csv
import io
import typing
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from vacdh._output.text import csv_cell
from vacdh._results.records import Result
from vacdh._results.seeds import DIMENSIONS, estimate
from vacdh_core import UsageError

if TYPE_CHECKING:
    import pandas

_NESTED = ("logged", "timeline", "arguments", "tiers", "events", "fit", "unmet")
_NOT_FIELDS = [axis for axis in DIMENSIONS.values() if not axis.field]
_AVERAGED = ("total_latency", "mean_latency", "improvement")


def as_document(result: Result) -> dict[str, Any]:
    """Its fields, and its value on each axis that has no field."""
    document = attrs.asdict(attrs.evolve(result, timeline=None))  # It is slow on many windows.
    return document | {"timeline": result.timeline and [*map(dict, result.timeline)]} | _on_axes(result)


def _on_axes(result: Result) -> dict[str, Any]:
    return {axis.name: axis.of(result) for axis in _NOT_FIELDS}


def flattened(results: Sequence[Result]) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns, and a row for each result."""
    rows = [dict(_cells(result)) for result in results]
    fields = (field for field in attrs.fields(Result) if field.name not in _NESTED)
    fixed = [field.name for field in fields if typing.get_origin(field.type) is not dict]
    fixed += [axis.name for axis in _NOT_FIELDS]
    return fixed + sorted({column for row in rows for column in row} - set(fixed)), rows


def _cells(result: Result) -> Iterator[tuple[str, Any]]:
    for name, value in (attrs.asdict(result, recurse=False) | _on_axes(result)).items():
        if isinstance(value, dict) and name not in ("arguments", "fit"):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        elif name not in _NESTED:
            yield name, value


def data_frame(rows: Sequence[dict[str, Any]], columns: Sequence[str] | None = None) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError as error:
        raise UsageError("A data frame needs pandas: pip install pandas") from error
    return pandas.DataFrame(rows, columns=columns)


def as_csv(results: Sequence[Result]) -> str:
    columns, rows = flattened(results)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(csv_cell, columns))
    writer.writerows([csv_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def mean_of_seeds(seeds: Sequence[Result]) -> dict[str, Any]:
    mean = {name: getattr(seeds[0], name) for name in ("trace", "policy", "label")}
    mean |= {axis.field or axis.name: axis.of(seeds[0]) for axis in DIMENSIONS.values()}
    mean["seeds"] = [result.seed for result in seeds]
    for name in _AVERAGED:
        found = estimate(seeds, name)
        mean |= {name: found and found.mean, f"{name}_margin": found and found.margin}
    return mean
