"""How compiling, and compiled code, can fail."""

import linecache
from typing import Any

# Compiled code returns 0, or a status that holds the number of an error and, above these bits, of a line.
ERROR_BITS = 32
UNCATCHABLE = 1 << 31
RAISED_IN_PYTHON = ValueError, OverflowError, ZeroDivisionError, TypeError
"""Errors 1 to 4 stand for an exception of these classes that a call back into Python has left behind."""


class NotCompilableError(Exception):
    """Has a line of text for each line of code that does not compile, with what to write instead."""


class NeedsPythonError(Exception):
    """Compiled code has stopped where it could not give Python's result, as when a whole number overflows.

    It stopped half way, so its state is of no further use: start the work again in Python. The text is a
    notice for the user, which names the line and the remedy.
    """


def line_of(place: tuple[str, int], advice: str) -> str:
    linecache.checkcache(place[0])
    source = linecache.getline(*place).strip()
    return f"{place[0]}, line {place[1]}{f' ({source})' if source else ''}: {advice}"


def joined_text(*pieces: str) -> str:
    return "".join(pieces)


def formatted_value(value: Any, conversion: Any, form: str) -> str:
    return format(conversion(value) if conversion else value, form)


class Text:
    """The `Tuple.cls` of an f-string, good only as an error's message: a function and its arguments."""
