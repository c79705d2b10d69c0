"""What all plugins share: a name, a description, and parameters that can be set from text."""

import contextlib
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import attrs

from vacdh_core._errors import UsageError
from vacdh_core._names import simplify, suggestion

_T = TypeVar("_T")
_YES, _NO = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


def parameter(
    default: _T,
    *validators: Callable[[Any, Any, Any], Any],
    help: str = "",
    parse: Callable[[str], Any] | None = None,
) -> _T:
    """Declare a field that users may set, as in ``-p va-cdh:omega=0.5``.

    Args:
        default: Its type is the parameter's: bool, int, float or str.
        validators: attrs validators, such as ``ge(0)`` or ``in_(["sliding", "batch"])``.
        help: One line for ``vacdh list-policies NAME``.
        parse: Turns text into the value, where the default's type does not say how.
    """
    return attrs.field(
        default=default,
        validator=list(validators) or None,
        converter=attrs.Converter(_checked, takes_self=True, takes_field=True),
        metadata={"help": help, "parse": parse},
        kw_only=True,
    )


def _checked(given: Any, plugin: Any, field: "attrs.Attribute[Any]") -> Any:
    """attrs would validate only after making the state, whose size a parameter may set."""
    value = _convert(given, field)
    if field.validator:
        with contextlib.suppress(AttributeError):  # It looks at a field that is not set yet, and runs again.
            field.validator(plugin, field, value)
    return value


def _convert(value: Any, field: "attrs.Attribute[Any]") -> Any:
    if parse := field.metadata.get("parse"):
        try:
            return parse(value) if isinstance(value, str) else value
        except UsageError as error:
            raise UsageError(f"for {field.name!r}, {error}") from error
    return as_type(float if field.type in (float, "float") else type(field.default), value, field.name)


def as_type(wanted: type, value: Any, name: str) -> Any:
    """The value of the parameter `name` as a bool, an int or a float. Other types are left as they are."""
    if wanted not in _CONVERSIONS:
        return value
    convert, description = _CONVERSIONS[wanted]
    try:
        return convert(value)
    except (ValueError, TypeError, OverflowError):
        raise UsageError(f"{name!r} must be {description}, not {value!r}") from None


def _to_bool(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in _YES + _NO:
        raise ValueError(word)
    return word in _YES


def _to_int(value: Any) -> int:
    is_digits = isinstance(value, str) and value.strip().lstrip("+-").replace("_", "").isdecimal()
    number = int(value) if is_digits or isinstance(value, numbers.Integral) else float(value)
    if number != int(number) or abs(number) >= 2**63:
        raise ValueError(number)
    return int(number)


def _to_float(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(number)
    return number


_CONVERSIONS: dict[type, tuple[Callable[[Any], Any], str]] = {
    bool: (_to_bool, "true or false"),
    int: (_to_int, "a whole number below 2^63"),
    float: (_to_float, "a finite number"),
}


@attrs.frozen
class Parameter:
    """One parameter of a plugin, for listings."""

    name: str
    default: Any
    help: str


class Plugin:
    """The base of policies, trace formats and servers. Subclasses are attrs classes."""

    __slots__ = ()

    name: ClassVar[str]
    """What users type, in lower case with hyphens."""

    @classmethod
    def description(cls) -> str:
        """The class's own docstring."""
        return inspect.cleandoc(cls.__doc__ or "")

    @classmethod
    def summary(cls) -> str:
        """The first paragraph of the docstring, on one line."""
        return " ".join(cls.description().partition("\n\n")[0].split())

    @classmethod
    def parameters(cls) -> list[Parameter]:
        """The parameters that users may set."""
        return [Parameter(f.alias, f.default, f.metadata.get("help", "")) for f in _parameter_fields(cls)]

    def settings(self) -> dict[str, Any]:
        """The value of each parameter."""
        return {field.alias: getattr(self, field.name) for field in _parameter_fields(type(self))}

    @classmethod
    def from_text(cls, settings: Mapping[str, str]) -> Self:
        """Make an instance from parameters as users type them, or raise `UsageError`."""
        fields = {simplify(field.alias): field for field in _parameter_fields(cls)}
        for key in settings:
            if simplify(key) not in fields:
                offer = suggestion(key, (field.alias for field in fields.values()))
                raise UsageError(f"{cls.name} has no parameter {key!r}. {offer}")
        try:
            typed = ((fields[simplify(key)], text) for key, text in settings.items())
            return cls(**{f.alias: text if f.converter else _convert(text, f) for f, text in typed})
        except (ValueError, TypeError) as error:
            # Some attrs validators put the field and the value after the message.
            raise UsageError(f"{cls.name}: {error.args[0] if error.args else repr(error)}") from error


def _parameter_fields(cls: type) -> list[Any]:
    """The init fields, less those made by a factory: these are containers of state."""
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return [field for field in fields if field.init and not hasattr(field.default, "factory")]


def check_definition(cls: object, base: type[Plugin]) -> None:
    """Raise `UsageError` unless `cls` is a usable subclass of `base`."""
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise UsageError(f"{cls!r} is not a subclass of vacdh_core.{base.__name__}")
    name = getattr(cls, "name", None)
    if not (isinstance(name, str) and name and all(c.isalnum() or c in "-_+." for c in name)):
        raise UsageError(
            f"{cls.__name__} needs a name of letters, digits and hyphens: "
            f'add name = "{cls.__name__.lower()}" to the class, with no annotation'
        )
    unbound_field = type(attrs.field())
    for ancestor in cls.__mro__[:-1]:
        members = vars(ancestor)
        has_state = "__init__" in members or any(isinstance(m, unbound_field) for m in members.values())
        if has_state and "__attrs_attrs__" not in members:
            raise UsageError(
                f"{ancestor.__name__} must be decorated with @attrs.define, and declare its fields with "
                "parameter() and state() in place of an __init__, so that each run gets a fresh copy"
            )
