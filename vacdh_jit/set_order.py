"""The old names that the engine still imports."""

from typing import Any

from vacdh_jit import Dependencies, use_of_set_order


def use_of_order(hook: Any, shape: Any) -> str | None:
    return use_of_set_order(Dependencies(hook, shape).functions, shape)
