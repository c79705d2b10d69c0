"""Durations as the parameters of servers. They stay text, so that a label shows them as they were typed."""

from typing import Any

import attrs

from vacdh_core import NEVER, UsageError, parameter, parse_duration


def duration(default: str, help: str) -> str:
    """Declare a parameter such as ``10s`` or ``inf``."""
    return parameter(default, _check, help=help)


def nanoseconds(text: str) -> int:
    return NEVER if text.strip().lower() in ("inf", "infinity") else min(parse_duration(text), NEVER)


def _check(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    try:
        nanoseconds(value if isinstance(value, str) else "no text")
    except UsageError:
        raise UsageError(
            f"{field.name!r} must be a duration such as 0s, 500ms or inf, not {value!r}"
        ) from None
