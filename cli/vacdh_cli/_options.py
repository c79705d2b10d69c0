"""Options that several commands share. Each names its flag, so the argument may have any name."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any

import typer

from vacdh._numbers import count_in
from vacdh._options import Option
from vacdh._traces.options import CONCAT
from vacdh._traces.options import TRACE_OPTIONS as _OF_A_TRACE

_Command = Callable[..., None]

TRACE_OPTIONS: dict[str, Any] = {}
"""The default of the argument whose place in a command's signature is that of the flags in its help."""


def with_flags(options: Iterable[Option], argument: str = "keywords") -> Callable[[_Command], _Command]:
    """Give a command a flag for each option. It gets their values as a dict, ready for the library."""
    declared = list(options)

    def decorate(command: _Command) -> _Command:
        signature = inspect.signature(command)
        parameters, place = list(signature.parameters.values()), list(signature.parameters).index(argument)
        parameters[place : place + 1] = map(_parameter, declared)

        @functools.wraps(command)
        def gathering(**arguments: Any) -> None:
            keywords = {option.name: _keyword(option, arguments.pop(option.name)) for option in declared}
            command(**{argument: keywords}, **arguments)

        gathering.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        gathering.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathering

    return decorate


def with_trace_options(without: Collection[str] = ()) -> Callable[[_Command], _Command]:
    return with_flags((each for each in _OF_A_TRACE if each.name not in without), "trace_options")


def _count(text: str) -> int:
    if (count := count_in(text.removeprefix("-"))) is None:
        raise typer.BadParameter(f"{text!r} is not a whole number, such as 5000 or 2e6.")
    return -count if text.startswith("-") else count  # The library says what the least is.


def _flag(option: Option) -> tuple[Any, Any]:
    """The annotation and the default that Typer needs."""
    default, kind = (
        option.default,
        option.flag_type or (str if option.default is None else type(option.default)),
    )
    if option.repeats:
        default, kind = None, list[str]
    flag = typer.Option(
        option.flag,
        *filter(None, [option.short]),
        metavar=option.metavar,
        help=option.help,
        parser=_count if kind is int else None,
        rich_help_panel=option.panel,
    )
    return Annotated[kind if default is not None else kind | None, flag], False if kind is bool else default


def _parameter(option: Option) -> inspect.Parameter:
    annotation, default = _flag(option)
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(option.name, kind, default=default, annotation=annotation)


def _keyword(option: Option, value: Any) -> Any:
    if option.default is True:
        return not value
    return (value or option.default) if option.repeats else value


ConcatOption = Annotated[bool, typer.Option("--concat", help=CONCAT.help, rich_help_panel=CONCAT.panel)]
SeedOption = Annotated[
    int,
    typer.Option("--seed", metavar="N", min=0, help="Seeds the random draws; the same seed repeats them."),
]
JsonOption = Annotated[
    str | None, typer.Option("--json", metavar="FILE", help="Write JSON; - prints it in place of the table.")
]
