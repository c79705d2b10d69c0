"""A set that comes back from compiled code may list its members in another order than it would in Python."""

import dis
from collections.abc import Iterator
from types import CodeType
from typing import Any

from vacdh_jit import kinds, sources
from vacdh_jit.errors import line_of
from vacdh_jit.shapes import Shape

_BLIND_METHODS = "add", "clear", "discard", "remove", "update", "difference_update"
_BLIND_FUNCTIONS = "len", "sorted", "bool"


def use_of_order(hook: Any, shape: Shape) -> str | None:
    """Names a line where this Python hook could see that order, if there is one."""
    names = {name for _, fields in shape.records for name, kind in fields if _holds_a_set(kind, shape, set())}
    for function in sources.Reach(hook, shape).functions if names else ():
        for line in _uses(function.__code__, names):
            advice = "the result could depend on the order of a set. Use sorted(), or the keys of a dict"
            return line_of((function.__code__.co_filename, line), advice)
    return None


def _holds_a_set(kind: kinds.Kind, shape: Shape, seen: set[int]) -> bool:
    for part in kinds.parts(kind):
        if isinstance(part, kinds.Container) and part.site not in seen:
            seen.add(part.site)
            if part.cls is set or part.factory == kinds.Constant(set):
                return True
            if _holds_a_set(shape.sites[part.site][kinds.ITEMS], shape, seen):
                return True
    return False


def _uses(code: CodeType, names: set[str]) -> Iterator[int]:
    steps = [step for step in dis.get_instructions(code) if step.opname != "PRECALL"]
    for at, step in enumerate(steps):
        if step.opname == "LOAD_ATTR" and step.argval in names:
            after = steps[at + 1]
            is_tested = after.opname.startswith(("CONTAINS_OP", "TO_BOOL", "POP_JUMP", "UNARY_NOT"))
            is_passed = after.opname == "CALL" and after.arg == 1 and steps[at - 2].argval in _BLIND_FUNCTIONS
            if not (is_tested or is_passed or after.argval in _BLIND_METHODS):
                yield (step.positions and step.positions.lineno) or code.co_firstlineno
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _uses(inner, names)
