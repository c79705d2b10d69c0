"""Turns Numba's page of errors into one line of the user's code, and advice."""

import dis
import linecache
import re
from collections.abc import Iterable
from types import FunctionType

from numba.core import errors

from vacdh_core._native.sources import names_in

_NO_ALLOCATION = (
    "compiled code cannot make lists, sets, dicts, arrays or strings. "
    "Use a loop, a building block, or a NumPy array declared with state()"
)
_ADVICE = {
    r"«(.*?)»": r"\1",
    r"'super'|LOAD_SUPER_ATTR": "super() does not compile. Write Base.method(self, ...)",
    r"Untyped global name '(\w+)'": (
        r"compiled code cannot use \1. It can use numbers, tuples, plain functions, math and much of NumPy; "
        "do other work in maintain(), which runs in Python"
    ),
    r"NRT|[Ll]ist\(|DictType|unicode_type|set\(|Only accept returning of array": _NO_ALLOCATION,
    r"yield|generator": "generators do not compile. Use a loop",
    r"operation: unknown operation": "a condition with := does not compile. Assign on a line of its own",
    r"IMPORT_NAME": "imports do not compile. Move it to the top of the file",
    r"STORE_GLOBAL": "compiled code cannot change a global. Keep it in a field declared with state()",
}
_OUTSIDE_CALLS = {
    "random": "random numbers must come from the run's seed. Use cache.random",
    "print": "print() needs Python. That is fine for debugging; remove it to run compiled",
}


def unsupported(advice: str, place: object = None) -> Exception:
    """An error whose advice can be found again, however Numba wraps it."""
    return errors.TypingError(f"«{advice}»", loc=place)  # type: ignore[no-any-return]


def explain(function: FunctionType, error: Exception) -> str:
    """Why this function did not compile."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    code = function.__code__
    own_lines = {line for _, _, line in code.co_lines() if line}
    place = getattr(error, "loc", None)
    mentioned = [int(line) for line in re.findall(r"(?:line |\()(\d+)", text)]
    if place is not None and place.filename == code.co_filename:
        mentioned.insert(0, place.line)
    line = next((line for line in mentioned if line in own_lines), code.co_firstlineno)
    for pattern, advice in _ADVICE.items():
        if match := re.search(pattern, text):
            return _at(function, line, match.expand(advice))
    details = [part.strip() for part in text.splitlines() if part.strip() and "Failed in" not in part]
    summary = " ".join(details[:2]) if details and details[0].endswith(":") else "".join(details[:1])
    return _at(function, line, f"Numba says: {summary or type(error).__name__}")


def explain_outside_call(functions: Iterable[FunctionType], name: str) -> str:
    """Find the line that uses ``random`` or ``print``. Numba accepts both, but we cannot."""
    for function in functions:
        for instruction in dis.get_instructions(function):
            if name in names_in(function.__code__) and instruction.argval == name and instruction.positions:
                return _at(function, instruction.positions.lineno or 0, _OUTSIDE_CALLS[name])
    return _OUTSIDE_CALLS["random"] if name == "random" else "it calls something that needs Python"


def _at(function: FunctionType, line: int, advice: str) -> str:
    file = function.__code__.co_filename
    linecache.checkcache(file)
    source = linecache.getline(file, line).strip()
    return f"{file}, line {line}{f' ({source})' if source else ''}: {advice}"
