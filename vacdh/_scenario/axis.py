"""What there is to declare of an axis. `vacdh._scenario.axes` holds the declarations."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from vacdh._options import Option
from vacdh._output.text import as_typed
from vacdh._scenario.amounts import listed
from vacdh_core._driver import Registry

Parser = Callable[[Any, str, Registry], Sequence[Any]]
"""From what the user gave, and the flag, to the distinct values. Each can be hashed and pickled."""


def each(parse: Callable[[Any], Any]) -> Parser:
    """For an option that takes a list of values."""
    return lambda given, flag, _: list(dict.fromkeys(map(parse, listed(given, flag))))


def whole(parse: Callable[[Any], Sequence[Any]]) -> Parser:
    """For an option with a syntax of its own for lists."""
    return lambda given, *_: list(dict.fromkeys(parse(given)))


def single(parse: Callable[[Any], Any]) -> Parser:
    """For an option that takes one value."""
    return lambda given, *_: [parse(given)]


@attrs.frozen(eq=False, kw_only=True)
class Axis(Option):
    """An option on which a run's figures depend. A sweep has a run for each of its values.

    The flag, the keyword, the resume key, the grouping of seeds, the tables' headings, the filters and the
    manual's row all follow from this. A run whose option was not given, and has no default, has None.
    """

    parse: Parser
    unless_given: Any = None
    """Stands for the default where an analysis must know whether the user gave a value."""
    title: str = ""
    """The heading of its values in a table. Those with none share the heading "Options"."""
    is_choice: bool = False
    """Whether to look for its best value, as among policies. A larger cache is no such rival."""
    argument: Callable[[Any], Any] = lambda value: value.text
    """What to pass to get this value again."""
    joined: Callable[[Sequence[Any]], Any] | None = lambda arguments: ",".join(map(as_typed, arguments))
    """What to pass to get the values of all these arguments. None stands for what the user passed."""
    in_words: Callable[[Any], str] = lambda value: "none" if value is None else as_typed(value)
    """How a table writes what `of` gives."""
    field: str = ""
    """The attribute of a result that tells its value. By default the result's `arguments` do."""

    def values(self, given: Any, registry: Registry) -> Sequence[Any]:
        given = next((each for each in (given, self.default, self.unless_given) if each is not None), None)
        return [None] if given is None else self.parse(given, self.flag, registry)

    def of(self, record: Any) -> Any:
        """The value in a result or a failure, which may be from a version that lacked this axis."""
        if self.field:
            return getattr(record, self.field)
        argument = record.arguments.get(self.name, self.default)
        return " ".join(argument) if isinstance(argument, list) else argument

    @property
    def noun(self) -> str:
        """The title as a sentence has it."""
        return self.title if self.title.isupper() else self.title.lower()
