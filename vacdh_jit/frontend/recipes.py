"""How an instance of an author's class is made, for classes whose instances compiled code can make too."""

import dataclasses
import dis
import inspect
from types import FunctionType
from typing import Any, NamedTuple

import attrs

_PLAIN: Any = object


class Unassigned:
    """What a field holds before its first assignment."""


class Recipe(NamedTuple):
    names: tuple[str, ...]
    """Every field that an instance may have."""
    parameters: tuple[tuple[str, str, Any, Any], ...]
    """If ``__init__`` is generated, each field's name, parameter, default and factory."""
    method: Any
    """A written ``__init__``, or what a generated one calls at its end, or None."""


def recipe_of(cls: Any) -> Recipe | None:
    has_magic = any(hasattr(cls, name) for name in ("__del__", "__getattr__", "__attrs_pre_init__"))
    if has_magic or type(cls) is not type or cls.__new__ is not _PLAIN.__new__:
        return None
    start = inspect.getattr_static(cls, "__init__")
    if start is object.__init__:
        return Recipe(_assigned_in(cls), (), None)
    if not isinstance(start, FunctionType):
        return None
    if not start.__code__.co_filename.startswith(("<string>", "<attrs generated")) or not _has_fields(cls):
        return Recipe(_assigned_in(cls), (), start)
    parameters = _of_attrs(cls) if attrs.has(cls) else _of_dataclass(cls)
    taken = start.__code__.co_varnames[1 : start.__code__.co_argcount]
    if parameters is None or taken != tuple(alias for _, alias, *_ in parameters if alias):
        return None
    ending = getattr(cls, "__attrs_post_init__" if attrs.has(cls) else "__post_init__", None)
    return Recipe(
        tuple(dict.fromkeys([*(name for name, *_ in parameters), *_assigned_in(cls)])), parameters, ending
    )


def _has_fields(cls: type) -> bool:
    return attrs.has(cls) or dataclasses.is_dataclass(cls)


def _of_attrs(cls: type) -> Any:
    found = []
    for field in attrs.fields(cls):
        if field.converter or field.validator or getattr(field.default, "takes_self", False):
            return None
        factory = getattr(field.default, "factory", None)
        default = Unassigned if factory or field.default is attrs.NOTHING else field.default
        found.append((field.name, field.alias if field.init else "", default, factory))
    return tuple(found)


def _of_dataclass(cls: Any) -> Any:
    return tuple(
        (
            field.name,
            field.name if field.init else "",
            Unassigned if field.default is dataclasses.MISSING else field.default,
            None if field.default_factory is dataclasses.MISSING else field.default_factory,
        )
        for field in dataclasses.fields(cls)
    )


def _assigned_in(cls: type) -> tuple[str, ...]:
    members = [member for base in cls.__mro__ for member in vars(base).values()]
    codes = [member.__code__ for member in members if isinstance(member, FunctionType)]
    steps = (step for code in codes for step in dis.get_instructions(code))
    return tuple(dict.fromkeys(step.argval for step in steps if step.opname == "STORE_ATTR"))
