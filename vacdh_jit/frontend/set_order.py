"""A set that comes back from compiled code may list its members in another order than it would in Python."""

import dis
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType

from vacdh_jit.environment import why_no_compiler
from vacdh_jit.errors import line_of
from vacdh_jit.frontend import types
from vacdh_jit.frontend.shapes import Shape

_BLIND_METHODS = "add", "clear", "discard", "remove", "update", "difference_update"
_BLIND_FUNCTIONS = "len", "sorted", "bool"


def use_of_set_order(functions: Iterable[FunctionType], shape: Shape) -> str | None:
    """Names a line where these functions, run by Python, could see that order, if there is one."""
    if why_no_compiler():
        return None
    names = {name for _, fields in shape.records for name, typ in fields if _holds_a_set(typ, shape, set())}
    for function in functions if names else ():
        for line in _uses(function.__code__, names):
            advice = "the result could depend on the order of a set. Use sorted(), or the keys of a dict"
            return line_of((function.__code__.co_filename, line), advice)
    return None


def _holds_a_set(typ: types.Type, shape: Shape, seen: set[int]) -> bool:
    for part in types.parts(typ):
        if isinstance(part, types.Container) and part.site not in seen:
            seen.add(part.site)
            if part.cls is set or part.factory == types.Constant(set):
                return True
            if _holds_a_set(shape.sites[part.site][types.ITEMS], shape, seen):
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
