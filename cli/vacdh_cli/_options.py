"""Options that several commands share. Each names its flag, so the argument may have any name."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any

import typer

from vacdh._numbers import count_in
from vacdh._options import Option
from vacdh._traces.options import CONCAT, TRACE_OPTIONS

Command = Callable[..., None]

FLAGS: Any = None
"""The default of an argument that `with_flags` fills. Its place in the signature is theirs in the help."""


def flag(name: str, metavar: str | None, help: str, default: Any = None, **more: Any) -> Option:
    """An option that only one command has."""
    return Option(help, metavar, name=name, default=default, **more)


def with_flags(options: Iterable[Option], argument: str = "keywords") -> Callable[[Command], Command]:
    """Give a command a flag for each option. It gets their values as a dict, ready for the library."""
    declared = list(options)

    def decorate(command: Command) -> Command:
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


def of_a_trace(without: Collection[str] = ()) -> list[Option]:
    return [each for each in TRACE_OPTIONS if each.name not in without]


def _count(given: str | int) -> int:
    text = str(given)  # A default comes this way too.
    if (count := count_in(text.removeprefix("-"))) is None:
        raise typer.BadParameter(f"{text!r} is not a whole number, such as 5000 or 2e6.")
    return -count if text.startswith("-") else count  # The library says what the least is.


def _annotation_and_default(option: Option) -> tuple[Any, Any]:
    default = option.default
    kind = option.flag_type or (str if default is None else type(default))
    if option.repeats:
        default, kind = None, list[str]
    declared = typer.Option(
        option.flag,
        *filter(None, [option.short]),
        metavar=option.metavar,
        help=option.help,
        parser=_count if kind is int else None,
        rich_help_panel=option.panel or None,
    )
    return Annotated[
        kind if default is not None else kind | None, declared
    ], False if kind is bool else default


def _parameter(option: Option) -> inspect.Parameter:
    annotation, default = _annotation_and_default(option)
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
TracesArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="TRACE...",
        help="Files, URLs, - for standard input, or synthetic:KEY=VALUE. Default: the paper's workload.",
        show_default=False,
    ),
]
