"""Records from their JSON, with every value checked."""

import types
import typing
from typing import Any, TypeVar

import attrs

_Record = TypeVar("_Record")


def record_from(cls: type[_Record], stored: dict[str, Any]) -> _Record:
    """A record from its JSON. Keys that a later version added are passed over."""
    given = {}
    for field in attrs.fields(cls):  # type: ignore[arg-type]
        if field.init and (field.name in stored or field.default is attrs.NOTHING):
            value = given[field.alias] = stored[field.name]
            if not _is_of_type(value, field.type):
                raise ValueError(f"{field.name!r} cannot be {repr(value)[:80]}")
    return cls(**given)


def _is_of_type(value: object, annotation: Any) -> bool:
    if isinstance(annotation, types.UnionType):
        return any(_is_of_type(value, each) for each in typing.get_args(annotation))
    if typing.get_origin(annotation) is list:
        return isinstance(value, list) and all(
            _is_of_type(each, *typing.get_args(annotation)) for each in value
        )
    if typing.get_origin(annotation) is dict:
        inner = typing.get_args(annotation)[1]
        return isinstance(value, dict) and all(
            inner is Any or _is_of_type(each, inner) for each in value.values()
        )
    return isinstance(value, annotation) or (isinstance(value, int) and isinstance(0.0, annotation))


def check_timeline(windows: list[dict[str, Any]]) -> None:
    for window in windows:
        is_numbers = all(isinstance(value, int | float | None) for value in window.values())
        if not is_numbers or None in (window["start"], window["end"]):
            raise ValueError(f"a window of a timeline cannot be {repr(window)[:80]}")
