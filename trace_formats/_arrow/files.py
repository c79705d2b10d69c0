"""The requests in a file whose columns have types."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from trace_formats._arrow.tables import batch_tables, nested, paths_in, sample_of
from trace_formats._input.text import quoted
from trace_formats._roles import headers
from trace_formats._roles.choice import Choice
from trace_formats._roles.options import AUTO, ChosenColumns
from trace_formats._roles.spelling import OWN_COLUMNS
from vacdh_core import Rows, TraceError, TraceSource


def typed_requests(
    options: ChosenColumns,
    schema: Any,
    batches: Callable[[list[str] | None], Iterable[Any]],
    source: TraceSource,
) -> Iterator[Rows]:
    """`batches` is given the dotted names of the columns that are needed, or None for a sample of all."""
    paths = list(paths_in(schema))
    names = [".".join(path) for path in paths]
    if options.id == AUTO:
        _refuse_listed_requests(schema, options, source)
    first = next(iter(batches(None)), None) if not set(names) <= set(OWN_COLUMNS) else None
    samples = [] if first is None else [sample_of(nested(first, path)) for path in paths]
    choice = Choice(options, names, source, samples=samples)
    needed = list(dict.fromkeys(choice.names[position] for position in choice.positions.values()))
    wanted = {role: paths[position] for role, position in choice.positions.items()}
    return choice.requests(batch_tables(source.name, batches(needed), wanted))


def _refuse_listed_requests(schema: Any, options: ChosenColumns, source: TraceSource) -> None:
    """A record that lists its requests must not pass for one."""
    for field in (field for field in schema if hasattr(field.type, "value_field")):
        entry = field.type.value_type
        inner = [entry.field(number).name for number in range(entry.num_fields)]
        has_requests = (headers.is_surely_header(inner) and len(inner) > 1) or any(
            map(headers.names_ids, set(inner) - {"key", "id"})
        )
        if has_requests or (not inner and headers.names_ids(field.name)):
            raise TraceError(
                f"{source.name}: the column {quoted(field.name)} holds a list of requests in each row. "
                "Save the table as JSON lines, in which such lists are read. To take each row for one "
                f"request, pass {options.advice('id=COLUMN')}."
            )
