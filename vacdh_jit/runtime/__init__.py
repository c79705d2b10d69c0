"""Python's containers and built-in functions, written again in the Python that compiles.

Python never runs this code. It is compiled along with whatever uses it, for the types that it meets there,
and so has no annotations.
"""

import itertools
import random
from collections import Counter, OrderedDict, defaultdict, deque

from vacdh_jit.frontend import types
from vacdh_jit.runtime import arithmetic, functions, mappings, ndarrays, randomness, sequences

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
OTHERS = {types.Array: ndarrays.Array, types.Number: arithmetic.Number}


def class_of(typ: types.Type) -> type | None:
    """The class whose methods stand in for those of a value of this type."""
    if isinstance(typ, types.Tuple):
        own = typ.cls if typ.cls.__module__.startswith(__name__) else None
        return functions.Tuple if types.is_tuple(typ) else TUPLES.get(typ.cls, own)
    return CONTAINERS.get(typ.cls) if isinstance(typ, types.Container) else OTHERS.get(type(typ))


def fields_of(cls: type) -> tuple[str, ...]:
    return getattr(TUPLES.get(cls, cls), "_fields", ())
