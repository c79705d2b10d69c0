"""Constants, attributes, indexes and iteration: what Python leaves to the class of a value."""

import enum
import inspect
import operator
from types import ModuleType
from typing import Any

import numpy as np

from vacdh_jit import kinds, shapes, sources
from vacdh_jit.compiler import arrays, conversions, instances, runtime
from vacdh_jit.compiler.builder import UNCHANGING, Builder, Merge
from vacdh_jit.compiler.runtime import functions, mappings
from vacdh_jit.compiler.values import (
    NONE,
    Bound,
    Obstacle,
    Value,
    check_storable,
    fixed,
    integer,
    literal,
    name_of,
    tuple_of,
    unusable,
)
from vacdh_jit.kinds import INT, UNKNOWN, Array, Cells, Constant, Container, Record, Stream, Tuple

ANY_ORDER = functions.in_any_order
SET_ORDER = (
    "the result could depend on the order of a set. Use sorted(), give min() a key that ends in the member, "
    "as in key=lambda obj: (rank[obj], obj), or keep the members as the keys of a dict"
)
_ABSENT = object()


def constant(b: Builder, value: Any, name: str = "") -> Value:
    """A global list, set or dict counts as a constant only if its name, in capitals, says so."""
    cls = type(value)
    if kind := shapes.number_kind(value):
        return literal(value, kind)
    if kinds.is_tuple_class(cls) or (cls is list and name.isupper()):
        return tuple_of((constant(b, item, name) for item in value), cls)
    if cls is frozenset or (cls is set and name.isupper()):
        return tuple_of((constant(b, item) for item in sorted(value, key=repr)), frozenset)
    if cls is dict and name.isupper():
        return tuple_of((constant(b, pair, name) for pair in value.items()), dict)
    if cls in (slice, range):
        return tuple_of((constant(b, part) for part in (value.start, value.stop, value.step)), cls)
    if array := shapes.array_kind(value):
        return arrays.constant(b, value, array)
    if cls in (list, set, dict):
        raise Obstacle(f"{name or 'this'} is shared, and may change. Use state(), or capitals for a constant")
    if cls is int or isinstance(value, np.ndarray | np.number | tuple) or sources.classify(value) == "opaque":
        if name:
            raise unusable(shapes.opaque(value), name)
        return Value(shapes.opaque(value))
    return fixed(value)


def captured(b: Builder, value: Any, name: str = "") -> Value:
    """A default, or a variable of an enclosing function. An array there may be a field's, which changes."""
    if isinstance(value, np.ndarray) and value.flags.writeable and not (b.is_plain or name.isupper()):
        raise Obstacle(f"{name or 'this default'} is an array that may change. Read it from a field of self")
    return constant(b, value, name)


def class_of(b: Builder, kind: Any) -> Any:
    """The class whose methods compiled code calls."""
    if kinds.is_instance(kind):
        return kind.cls
    return b.unit.classes[kind.number] if isinstance(kind, Record) else runtime.class_of(kind)


def special(b: Builder, value: Value, name: str) -> Value | None:
    """A special method, such as ``__len__``, bound to the value."""
    member = _look_up((class_of(b, value.kind) or object).__mro__, name)
    return tuple_of([fixed(member), value], Bound) if sources.classify(member) == "function" else None


def _look_up(classes: Any, name: str) -> Any:
    return next((vars(cls)[name] for cls in classes if name in vars(cls)), _ABSENT)


def get_attribute(b: Builder, owner: Value, name: str) -> Value:
    kind = owner.kind
    if isinstance(kind, kinds.Union):
        return b.each_case(lambda one: get_attribute(b, one, name), owner)
    if isinstance(kind, Record) and name in b.unit.fields[kind.number]:
        return _get_field(b, kind.number, name)
    if instances.has_field(kind, name) and not isinstance(_look_up(kind.cls.__mro__, name), property):
        return b.each_case(
            lambda value: _or_of_the_class(b, owner, name, value), instances.get(b, owner, name)
        )
    if isinstance(kind, Container) and b.in_runtime and name in shapes.HEADER:
        return b.load(INT, _header(b, owner, name), b.unit.tag("header", name))
    if isinstance(kind, Tuple) and name in (names := runtime.fields_of(kind.cls)):
        return owner.data[names.index(name)]  # type: ignore[no-any-return]
    if isinstance(kind, Array) and name in ("shape", "ndim", "dtype"):
        return arrays.attribute(owner, name)
    if isinstance(kind, Constant) and not isinstance(kind.value, str | bytes | None):
        return _static_member(b, kind.value, name)
    classes = (class_of(b, kind) or object).__mro__
    if kinds.is_a(kind, super):
        after, owner = owner.data
        classes = (class_of(b, owner.kind) or object).__mro__
        classes = classes[classes.index(after.kind.value) + 1 :] if after.kind.value in classes else ()
    elif kinds.is_tuple(kind):
        classes = *kind.cls.__mro__[:-2], *classes
    return _member(b, owner, classes, name)


def _or_of_the_class(b: Builder, owner: Value, name: str, value: Value) -> Value:
    if value != instances.UNASSIGNED:
        return value
    cls, member = owner.kind.cls, _look_up(owner.kind.cls.__mro__, name)
    if member is _ABSENT or inspect.ismemberdescriptor(member):
        b.throw(AttributeError, f"{cls.__name__!r} object has no attribute {name!r}")
    return _member(b, owner, cls.__mro__, name)


def _member(b: Builder, owner: Value, classes: Any, name: str) -> Value:
    member, kind = _look_up(classes, name), owner.kind
    if sources.classify(member) == "function":
        function = fixed(member if hasattr(member, "py_func") else sources.plain_function(member))
        if isinstance(member, property):
            return b.call(function, owner)
        first = fixed(class_of(b, kind)) if isinstance(member, classmethod) else owner
        return function if isinstance(member, staticmethod) else tuple_of([function, first], Bound)
    if isinstance(kind, Record) or kinds.is_instance(kind):
        if member is _ABSENT or hasattr(member, "__get__"):
            raise Obstacle(f"{class_of(b, kind).__name__} has no field or plain method called {name!r}")
        return constant(b, member, name)
    advice = f"compiled code cannot use {name} of {name_of(kind)}"
    if isinstance(kind, Container) and kind.cls is set and name == "pop":
        advice = SET_ORDER
    b.refuse(advice, lambda value: getattr(value, name), owner)


def _static_member(b: Builder, namespace: Any, name: str) -> Value:
    if isinstance(namespace, enum.Enum) and name in ("name", "value"):
        return constant(b, getattr(namespace, name))
    if sources.classify(namespace) == "library" or isinstance(namespace, np.dtype | np.iinfo | np.finfo):
        member = getattr(namespace, name, _ABSENT)
    elif isinstance(namespace, ModuleType | type):
        member = _look_up(getattr(namespace, "__mro__", [namespace]), name)
        if isinstance(namespace, enum.EnumType):
            member = namespace.__members__.get(name, member)
        if isinstance(member, classmethod):
            return tuple_of([fixed(member.__func__), fixed(namespace)], Bound)
    else:
        member = _ABSENT
    if member is _ABSENT or isinstance(member, property) or inspect.ismemberdescriptor(member):
        raise Obstacle(f"compiled code cannot use {name} of {name_of(Constant(namespace))}")
    return constant(b, member, name)


def _header(b: Builder, container: Value, name: str) -> str:
    return b.offset(b.pointer(container.word), 8 * shapes.HEADER.index(name))


def _field(b: Builder, number: int, name: str) -> tuple[kinds.Kind, str]:
    kind = b.unit.fields[number][name]
    pending, seen = [kind], set[int]()
    while pending:  # Whatever a container holds must be copied along with it.
        for part in kinds.parts(pending.pop()):
            if isinstance(part, kinds.Opaque) and part != UNKNOWN and seen:
                raise Obstacle(f"{name} holds {name_of(part)}, which compiled code cannot use")
            if isinstance(part, Container) and part.site not in seen:
                seen.add(part.site)
                pending += [b.unit.sites.held(part.site, held) for held in (kinds.KEYS, kinds.ITEMS)]
    return kind, b.state(b.unit.reserve(("field", number, name), kind))


def _get_field(b: Builder, number: int, name: str) -> Value:
    kind, address = _field(b, number, name)
    value = b.load(kind, address, UNCHANGING if isinstance(kind, Array) else b.unit.tag("state"))
    if isinstance(kind, Array):
        b.fields_read[value] = number, name
    return conversions.plain(b, value) if b.is_plain else value


def set_attribute(b: Builder, owner: Value, name: str, value: Value) -> Value:
    kind, unit = owner.kind, b.unit
    if isinstance(kind, kinds.Union):
        return b.each_case(lambda one: set_attribute(b, one, name, value), owner)
    b.effects += name in ("length", "start") or not b.in_runtime
    if instances.has_field(kind, name) and not isinstance(_look_up(kind.cls.__mro__, name), property):
        return instances.assign(b, owner, name, value)
    if kinds.is_instance(kind):
        raise Obstacle(f"{kind.cls.__name__} has no field called {name!r}. Assign it in __init__")
    if isinstance(kind, Container) and b.in_runtime:
        b.store(integer(conversions.index(b, value)), _header(b, owner, name), unit.tag("header", name))
        return NONE
    if not isinstance(kind, Record):
        b.refuse(f"compiled code cannot set {name} of {name_of(kind)}", lambda v: setattr(v, name, 0), owner)
    cls, fields = unit.classes[kind.number], unit.fields[kind.number]
    if name not in fields or isinstance(_look_up(cls.__mro__, name), property):
        raise Obstacle(f"{cls.__name__} has no field called {name!r}. Declare it with state()")
    if (assignable := sources.assignable_fields(cls)) is not None and name not in assignable:
        raise Obstacle(f"{name} is a parameter, or is frozen or checked. Change a copy declared with state()")
    if isinstance(value.kind, Array) and b.fields_read.get(value) == (kind.number, name):
        return NONE  # As after ``self.counts >>= 1``.
    check_storable(unit.sites.join(fields[name], value.kind), "assigned to a field, or replaced there")
    if (wider := unit.sites.join(fields[name], value.kind)) != fields[name]:
        unit.check_size(wider)
        fields[name] = wider
        unit.sites.changes += 1
    unit.assigned.add((kind.number, name))
    b.store(b.widen(value, wider), _field(b, kind.number, name)[1], unit.tag("state"))
    return NONE


def as_sequence(value: Value) -> Value:
    if isinstance(value.kind, Constant) and isinstance(value.kind.value, bytes | str):
        text = value.kind.value
        return tuple_of(map(integer, text) if isinstance(text, bytes) else map(fixed, text))
    return value


def get_item(b: Builder, holder: Value, index: Value) -> Value:
    kind = holder.kind
    if isinstance(kind, kinds.Union):
        return b.each_case(lambda one: get_item(b, one, index), holder)
    if isinstance(kind, Array | Cells):
        return arrays.get_item(b, holder, index)
    if isinstance(kind, Constant) and isinstance(kind.value, bytes) and not kinds.is_a(index.kind, slice):
        return get_item(b, as_sequence(holder), index)
    if kinds.is_tuple(kind) or kinds.is_a(kind, list):
        return _tuple_item(b, holder, index)
    if kinds.is_a(index.kind, slice) and (method := _item_method(b, holder, index, "get")):
        return b.call(method, *index.data)
    if method := special(b, holder, "__getitem__"):
        return b.call(method, index)
    b.refuse(f"compiled code cannot index {name_of(kind)}", operator.getitem, holder, index)


def _tuple_item(b: Builder, holder: Value, index: Value) -> Value:
    items, cls = holder.data, holder.kind.cls
    if kinds.is_a(index.kind, slice):
        if cls is list or any(bound.known is None and bound != NONE for bound in index.data):
            raise Obstacle("only a tuple can be sliced here, and only between constants. Use a loop")
        return tuple_of(items[slice(*(bound.known for bound in index.data))])
    if isinstance(index.known, int) and -len(items) <= index.known < len(items):
        return items[index.known]  # type: ignore[no-any-return]
    place = arrays.checked_place(
        b, index, str(len(items)), f"{'list' if cls is list else 'tuple'} index out of range"
    )
    return b.switch(place, [lambda item=item: item for item in items])


def set_item(b: Builder, holder: Value, index: Value, value: Value) -> Value:
    if isinstance(holder.kind, kinds.Union):
        return b.each_case(lambda one: set_item(b, one, index, value), holder)
    if isinstance(holder.kind, Array | Cells):
        return arrays.set_item(b, holder, index, value)
    if method := _item_method(b, holder, index, "set"):
        return b.call(method, *(index.data if kinds.is_a(index.kind, slice) else [index]), value)
    b.refuse(f"compiled code cannot change {name_of(holder.kind)} so", operator.setitem, holder, index, value)


def delete_item(b: Builder, holder: Value, index: Value) -> Value:
    if isinstance(holder.kind, kinds.Union):
        return b.each_case(lambda one: delete_item(b, one, index), holder)
    if method := _item_method(b, holder, index, "del"):
        return b.call(method, *(index.data if kinds.is_a(index.kind, slice) else [index]))
    b.refuse(f"compiled code cannot delete from {name_of(holder.kind)} so", operator.delitem, holder, index)


def _item_method(b: Builder, holder: Value, index: Value, verb: str) -> Value | None:
    if kinds.is_a(index.kind, slice):
        return special(b, holder, f"__{verb}slice__") if getattr(holder.kind, "cls", None) is list else None
    return special(b, holder, f"__{verb}item__")


def iterate(b: Builder, value: Value) -> Value:
    kind = value.kind
    if isinstance(kind, kinds.Union):
        return b.each_case(lambda one: iterate(b, one), value)
    if isinstance(kind, Stream):
        return value
    if kinds.is_a(kind, range):
        stream = Stream(b.fresh_path(), None, (str(value.data[2].known),), ())
        b.store(value, b.variable(b.unit.name(stream), 3))
        return Value(stream)
    if method := special(b, as_sequence(value), "__iter__"):
        made = b.call(method)
        if all(isinstance(each, Stream) for each in kinds.members(made.kind)) or made.kind == UNKNOWN:
            return made
    b.refuse(f"compiled code cannot loop over {name_of(kind)}", iter, value)


def advance_range(b: Builder, stream: Stream, ended: Merge) -> Value:
    room = b.variable(b.unit.name(stream), 3)
    at, stop, step = (each.word for each in b.load(Tuple((INT,) * 3, tuple), room).data)
    step = step if stream.variables[0] == "None" else stream.variables[0]
    below, above = (b.let(f"icmp {test} i64 {at}, {stop}") for test in ("slt", "sgt"))
    goes_on = b.let(f"select i1 {b.let(f'icmp sgt i64 {step}, 0')}, i1 {below}, i1 {above}")
    otherwise, going = b.fork(goes_on), b.current
    b.start(otherwise)
    ended.add([])
    b.start(going)
    if step in ("1", "-1"):
        following = b.let(f"add nsw i64 {at}, {step}")
    else:
        following = b.call_intrinsic("i64", "llvm.sadd.sat.i64", f"i64 {at}", f"i64 {step}")
    b.do(f"store i64 {following}, ptr {room}")
    return integer(at)


def set_behind(stream: Any) -> Stream | None:
    """The loop over a set that this iterator takes its items from, one by one and whatever their order."""
    if not isinstance(stream, Stream) or stream.function is None:
        return None
    if stream.function in (mappings.members, mappings.fixed_members):
        return stream
    if stream.function.__name__ == "<genexpr>" or stream.function in functions.ITEM_BY_ITEM:
        return set_behind(stream.items[0])
    return None
