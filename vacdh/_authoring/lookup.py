"""One policy, from whatever ``-p`` takes."""

import os
from typing import TypeAlias

from vacdh._plugins import load_registry
from vacdh._scenario.policies import PolicyList
from vacdh_core import Policy, UsageError
from vacdh_core._driver import simplify

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | type[Policy]


def find_policy(name: str | os.PathLike[str]) -> type[Policy]:
    """Return the class of a policy, so that you can subclass it or make instances of it.

    Args:
        name: An installed policy or filter such as ``"va-cdh"``, a file such as ``"mine.py"``, or
            ``"mine.py:NAME"`` if the file defines several. Give any parameters to the class that is returned,
            as in ``find_policy("va-cdh")(omega=2)``.
    """
    text = os.fspath(name)
    if "=" in text and not os.path.isfile(text):  # noqa: PTH113 - never raises
        raise UsageError(
            f'find_policy gives a class. In place of {text!r}, write find_policy("NAME")(key=value)'
        )
    for entry in load_registry().policies.wrappers():
        if simplify(entry.cls.name) == simplify(text):
            return entry.cls
    return type(one_policy(text))


def one_policy(given: PolicyLike) -> Policy:
    first, *others = specs = PolicyList(load_registry()).add([given])
    if others:
        choices = ", ".join(repr(spec.text or spec.label) for spec in specs)
        raise UsageError(f"{given} stands for {len(specs)} policies. Choose one of {choices}")
    return first.instance
