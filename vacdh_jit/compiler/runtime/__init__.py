"""Python's containers and built-in functions, written again in the Python that compiles.

Python never runs this code. It is compiled along with whatever uses it, for the kinds that it meets there,
and so has no annotations.
"""

import itertools
import random
from collections import Counter, OrderedDict, defaultdict, deque

from vacdh_jit import kinds
from vacdh_jit.compiler.runtime import (
    arithmetic,
    functions,
    mappings,
    ndarrays,
    randomness,
    sequences,
)

CONTAINERS = {
    list: sequences.List,
    deque: sequences.Deque,
    dict: mappings.Dict,
    OrderedDict: mappings.Ordered,
    defaultdict: mappings.Defaulting,
    Counter: mappings.Counting,
    set: mappings.Set,
    itertools.count: functions.Count,
    random.Random: randomness.Random,
}
TUPLES = {
    list: functions.Tuple,
    range: functions.Range,
    frozenset: mappings.FixedSet,
    dict: mappings.FixedDict,
}
OTHERS = {kinds.Array: ndarrays.Array, kinds.Number: arithmetic.Number}


def class_of(kind: kinds.Kind) -> type | None:
    """The class whose methods stand in for those of a value of this kind."""
    if isinstance(kind, kinds.Tuple):
        own = kind.cls if kind.cls.__module__.startswith(__name__) else None
        return functions.Tuple if kinds.is_tuple(kind) else TUPLES.get(kind.cls, own)
    return CONTAINERS.get(kind.cls) if isinstance(kind, kinds.Container) else OTHERS.get(type(kind))


def fields_of(cls: type) -> tuple[str, ...]:
    return getattr(TUPLES.get(cls, cls), "_fields", ())
