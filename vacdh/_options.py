"""An option is declared once, and is then both a keyword of the library and a flag of the commands."""

import functools
import inspect
import typing
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

import attrs

_Function = TypeVar("_Function", bound=Callable[..., Any])


@attrs.frozen(eq=False)
class Option:
    """Annotates a key of a `TypedDict`, which gives the option its name and its type."""

    help: str
    metavar: str | None = None
    panel: str = attrs.field(default="", kw_only=True)
    """The heading under which ``--help`` lists it."""
    default: Any = attrs.field(default=None, kw_only=True)
    in_python: str = attrs.field(default="", kw_only=True)
    """What the docstring adds to `help`."""
    short: str = attrs.field(default="", kw_only=True)
    flag_type: Any = attrs.field(default=None, kw_only=True)
    """What the command line gives, where the type of the default does not say."""
    name: str = attrs.field(default="", kw_only=True)
    type: Any = attrs.field(default=Any, kw_only=True)

    @property
    def repeats(self) -> bool:
        """Whether the flag may be given several times."""
        return self.metavar == "LIST" or self.flag_type is list

    @property
    def flag(self) -> str:
        """A switch that is on by default gets a flag that turns it off."""
        return ("--no-" if self.default is True else "--") + self.name.replace("_", "-")


@functools.cache
def declared_in(keywords: type) -> tuple[Option, ...]:
    """The options of a `TypedDict`, in the order in which they are written."""
    hints = ((name, typing.get_args(hint)) for name, hint in keywords.__annotations__.items())
    return tuple(
        attrs.evolve(parts[1], name=name, type=parts[0])
        for name, parts in hints
        if parts and isinstance(parts[-1], Option)
    )


def taking(options: Iterable[Option], without: Collection[str] = ()) -> Callable[[_Function], _Function]:
    """Spell out a function's ``**keywords`` in its signature and docstring, and refuse any others."""
    taken = [option for option in options if option.name not in without]

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        added = [keyword(each.name, default=each.default, annotation=each.type) for each in taken]
        signature = signature.replace(parameters=own + added)

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            if unknown := keywords.keys() - signature.parameters.keys():
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {min(unknown)!r}")
            return function(*arguments, **keywords)

        lines = "\n    ".join(f"{each.name}: {each.help} {each.in_python}".rstrip() for each in taken)
        checked.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(f"**{rest.name}", lines)
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate
