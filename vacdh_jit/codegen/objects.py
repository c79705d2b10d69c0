"""Constants, attributes, indexes and iteration: what Python leaves to the class of a value."""
# ruff: noqa: RET503 (it cannot see that Builder.refuse never returns)

import enum
import inspect
import operator
from collections import OrderedDict
from types import ModuleType
from typing import Any

import numpy as np

from vacdh_jit import runtime
from vacdh_jit.codegen import arrays, conversions, instances
from vacdh_jit.codegen.builder import UNCHANGING, Builder, Merge
from vacdh_jit.codegen.values import (
    NONE,
    Bound,
    CompileError,
    Value,
    check_storable,
    fixed,
    integer,
    literal,
    name_of,
    tuple_of,
    unusable,
)
from vacdh_jit.frontend import introspection, shapes, types
from vacdh_jit.frontend.types import INT, UNKNOWN, Array, Cells, Constant, Container, Record, Stream, Tuple
from vacdh_jit.runtime import functions, mappings, primitives

ANY_ORDER = functions.in_any_order
SET_ORDER = (
    "the result could depend on the order of a set. Use sorted(), give min() a key that ends in the member, "
    "as in key=lambda obj: (rank[obj], obj), or keep the members as the keys of a dict"
)
_ABSENT = object()


def constant(b: Builder, value: Any, name: str = "") -> Value:
    """A global list, set or dict counts as a constant only if its name, in capitals, says so."""
    cls = type(value)
    if typ := shapes.number_type(value):
        return literal(value, typ)
    if types.is_tuple_class(cls) or (cls is list and name.isupper()):
        return tuple_of((constant(b, item, name) for item in value), cls)
    if cls is frozenset or (cls is set and name.isupper()):
        return tuple_of((constant(b, item) for item in sorted(value, key=repr)), frozenset)
    if cls is dict and name.isupper():
        return tuple_of((constant(b, pair, name) for pair in value.items()), dict)
    if cls in (slice, range):
        return tuple_of((constant(b, part) for part in (value.start, value.stop, value.step)), cls)
    if array := shapes.array_type(value):
        return arrays.constant(b, value, array)
    if cls in (list, set, dict):
        raise CompileError(
            f"{name or 'this'} is shared, and may change. Use state(), or capitals for a constant"
        )
    if (
        cls is int
        or isinstance(value, np.ndarray | np.number | tuple)
        or introspection.classify(value) == "opaque"
    ):
        if name:
            raise unusable(shapes.opaque(value), name)
        return Value(shapes.opaque(value))
    return fixed(value)


def captured(b: Builder, value: Any, name: str = "") -> Value:
    """A default, or a variable of an enclosing function. An array there may be a field's, which changes."""
    if isinstance(value, np.ndarray) and value.flags.writeable and not (b.is_plain or name.isupper()):
        raise CompileError(
            f"{name or 'this default'} is an array that may change. Read it from a field of self"
        )
    return constant(b, value, name)


def class_of(b: Builder, typ: Any) -> Any:
    """The class whose methods compiled code calls."""
    if types.is_instance(typ):
        return typ.cls
    return b.unit.classes[typ.number] if isinstance(typ, Record) else runtime.class_of(typ)


def special(b: Builder, value: Value, name: str) -> Value | None:
    """A special method, such as ``__len__``, bound to the value."""
    member = _look_up((class_of(b, value.type) or object).__mro__, name)
    return tuple_of([fixed(member), value], Bound) if introspection.classify(member) == "function" else None


def _look_up(classes: Any, name: str) -> Any:
    return next((vars(cls)[name] for cls in classes if name in vars(cls)), _ABSENT)


def get_attribute(b: Builder, owner: Value, name: str) -> Value:
    typ = owner.type
    if isinstance(typ, types.Union):
        return b.each_case(lambda one: get_attribute(b, one, name), owner)
    if isinstance(typ, Record) and name in b.unit.fields[typ.number]:
        return _get_field(b, typ.number, name)
    if instances.has_field(typ, name) and not isinstance(_look_up(typ.cls.__mro__, name), property):
        return b.each_case(
            lambda value: _or_of_the_class(b, owner, name, value), instances.get(b, owner, name)
        )
    if isinstance(typ, Container) and b.in_runtime and name in shapes.HEADER:
        return b.load(INT, instances.header(b, owner, name), b.unit.tag("header", name))
    if isinstance(typ, Tuple) and name in (names := runtime.fields_of(typ.cls)):
        return owner.data[names.index(name)]  # type: ignore[no-any-return]
    if isinstance(typ, Array) and name in ("shape", "ndim", "dtype"):
        return arrays.attribute(owner, name)
    if isinstance(typ, Constant) and not isinstance(typ.value, str | bytes | None):
        return _static_member(b, typ.value, name)
    classes = (class_of(b, typ) or object).__mro__
    if types.is_a(typ, super):
        after, owner = owner.data
        classes = (class_of(b, owner.type) or object).__mro__
        classes = classes[classes.index(after.type.value) + 1 :] if after.type.value in classes else ()
    elif types.is_tuple(typ):
        classes = *typ.cls.__mro__[:-2], *classes
    return _member(b, owner, classes, name)


def _or_of_the_class(b: Builder, owner: Value, name: str, value: Value) -> Value:
    if value != instances.UNASSIGNED:
        return value
    cls, member = owner.type.cls, _look_up(owner.type.cls.__mro__, name)
    if member is _ABSENT or inspect.ismemberdescriptor(member):
        b.throw(AttributeError, f"{cls.__name__!r} object has no attribute {name!r}")
    return _member(b, owner, cls.__mro__, name)


def _member(b: Builder, owner: Value, classes: Any, name: str) -> Value:
    member, typ = _look_up(classes, name), owner.type
    if name == "_replace" and types.is_tuple(typ) and introspection.classify(member) == "library":
        return tuple_of([fixed(primitives.replaced), owner], Bound)
    if name == "__class__" and (isinstance(typ, Record) or types.is_instance(typ)):
        return fixed(class_of(b, typ))
    if introspection.classify(member) == "function":
        function = fixed(member if hasattr(member, "py_func") else introspection.plain_function(member))
        if isinstance(member, property):
            return b.call(function, owner)
        first = fixed(class_of(b, typ)) if isinstance(member, classmethod) else owner
        return function if isinstance(member, staticmethod) else tuple_of([function, first], Bound)
    if isinstance(typ, Record) or types.is_instance(typ):
        if member is _ABSENT or hasattr(member, "__get__"):
            raise CompileError(
                f"{class_of(b, typ).__name__} has no field or plain method called {name!r}. "
                "Declare it with state(), or write a plain method or property"
            )
        return constant(b, member, name)
    advice = f"compiled code cannot use {name} of {name_of(typ)}. Write it as a loop or a plain function"
    if isinstance(typ, Container) and typ.cls is set and name == "pop":
        advice = SET_ORDER
    b.refuse(advice, lambda value: getattr(value, name), owner)


def _static_member(b: Builder, namespace: Any, name: str) -> Value:
    if isinstance(namespace, enum.Enum) and name in ("name", "value"):
        return constant(b, getattr(namespace, name))
    if name == "fromkeys" and (namespace is dict or namespace is OrderedDict):
        return tuple_of([fixed(mappings.from_keys), fixed(namespace)], Bound)
    if introspection.classify(namespace) == "library" or isinstance(
        namespace, np.dtype | np.iinfo | np.finfo
    ):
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
        raise CompileError(
            f"compiled code cannot use {name} of {name_of(Constant(namespace))}. "
            "Work it out in start(), and keep the result in a field"
        )
    return constant(b, member, name)


def _field(b: Builder, number: int, name: str) -> tuple[types.Type, str]:
    typ = b.unit.fields[number][name]
    pending, seen = [typ], set[int]()
    while pending:  # Whatever a container holds must be copied along with it.
        for part in types.parts(pending.pop()):
            if isinstance(part, types.Opaque) and part != UNKNOWN and seen:
                raise CompileError(
                    f"{name} holds {name_of(part)}, which compiled code cannot use. "
                    "Put only numbers, tuples and containers in it here, and make instances in the hooks"
                )
            if isinstance(part, Container) and part.site not in seen:
                seen.add(part.site)
                pending += [b.unit.sites.held(part.site, held) for held in (types.KEYS, types.ITEMS)]
    return typ, b.state(b.unit.reserve(("field", number, name), typ))


def _get_field(b: Builder, number: int, name: str) -> Value:
    typ, address = _field(b, number, name)
    value = b.load(typ, address, UNCHANGING if isinstance(typ, Array) else b.unit.tag("state"))
    if isinstance(typ, Array):
        b.fields_read[value] = number, name
    return conversions.plain(b, value) if b.is_plain else value


def set_attribute(b: Builder, owner: Value, name: str, value: Value) -> Value:
    typ, unit = owner.type, b.unit
    if isinstance(typ, types.Union):
        return b.each_case(lambda one: set_attribute(b, one, name, value), owner)
    b.effects += name in ("length", "start") or not b.in_runtime
    if instances.has_field(typ, name) and not isinstance(_look_up(typ.cls.__mro__, name), property):
        return instances.assign(b, owner, name, value)
    if types.is_instance(typ):
        raise CompileError(f"{typ.cls.__name__} has no field called {name!r}. Assign it in __init__")
    if isinstance(typ, Container) and b.in_runtime:
        b.store(
            integer(conversions.index(b, value)), instances.header(b, owner, name), unit.tag("header", name)
        )
        return NONE
    if not isinstance(typ, Record):
        b.refuse(
            f"compiled code cannot set {name} of {name_of(typ)}. Keep it in a field declared with state()",
            lambda v: setattr(v, name, 0),
            owner,
        )
    cls, fields = unit.classes[typ.number], unit.fields[typ.number]
    if name not in fields or isinstance(_look_up(cls.__mro__, name), property):
        raise CompileError(f"{cls.__name__} has no field called {name!r}. Declare it with state()")
    if (assignable := introspection.assignable_fields(cls)) is not None and name not in assignable:
        raise CompileError(
            f"{name} is a parameter, or is frozen or checked. Change a copy declared with state()"
        )
    if isinstance(value.type, Array) and b.fields_read.get(value) == (typ.number, name):
        return NONE  # As after ``self.counts >>= 1``.
    check_storable(unit.sites.join(fields[name], value.type), "assigned to a field, or replaced there")
    if (wider := unit.sites.join(fields[name], value.type)) != fields[name]:
        unit.check_size(wider)
        fields[name] = wider
        unit.sites.changes += 1
    unit.assigned.add((typ.number, name))
    b.store(b.widen(value, wider), _field(b, typ.number, name)[1], unit.tag("state"))
    return NONE


def as_sequence(value: Value) -> Value:
    if isinstance(value.type, Constant) and isinstance(value.type.value, bytes | str):
        text = value.type.value
        return tuple_of(map(integer, text) if isinstance(text, bytes) else map(fixed, text))
    return value


def get_item(b: Builder, holder: Value, index: Value) -> Value:
    typ = holder.type
    if isinstance(typ, types.Union):
        return b.each_case(lambda one: get_item(b, one, index), holder)
    if isinstance(typ, Array | Cells):
        return arrays.get_item(b, holder, index)
    if isinstance(typ, Constant) and isinstance(typ.value, bytes) and not types.is_a(index.type, slice):
        return get_item(b, as_sequence(holder), index)
    if types.is_tuple(typ) or types.is_a(typ, list):
        return _tuple_item(b, holder, index)
    if types.is_a(index.type, slice) and (method := _item_method(b, holder, index, "get")):
        return b.call(method, *index.data)
    if method := special(b, holder, "__getitem__"):
        return b.call(method, index)
    b.refuse(
        f"compiled code cannot index {name_of(typ)}. Use a list, a tuple or a dict",
        operator.getitem,
        holder,
        index,
    )


def _tuple_item(b: Builder, holder: Value, index: Value) -> Value:
    items, cls = holder.data, holder.type.cls
    if types.is_a(index.type, slice):
        if cls is list or any(bound.known is None and bound != NONE for bound in index.data):
            raise CompileError("only a tuple can be sliced here, and only between constants. Use a loop")
        return tuple_of(items[slice(*(bound.known for bound in index.data))])
    if isinstance(index.known, int) and -len(items) <= index.known < len(items):
        return items[index.known]  # type: ignore[no-any-return]
    place = arrays.checked_place(
        b, index, str(len(items)), f"{'list' if cls is list else 'tuple'} index out of range"
    )
    return b.switch(place, [lambda item=item: item for item in items])


def set_item(b: Builder, holder: Value, index: Value, value: Value) -> Value:
    if isinstance(holder.type, types.Union):
        return b.each_case(lambda one: set_item(b, one, index, value), holder)
    if isinstance(holder.type, Array | Cells):
        return arrays.set_item(b, holder, index, value)
    if method := _item_method(b, holder, index, "set"):
        return b.call(method, *(index.data if types.is_a(index.type, slice) else [index]), value)
    b.refuse(
        f"compiled code cannot change {name_of(holder.type)} so. "
        "Use a list or a dict that is declared with state()",
        operator.setitem,
        holder,
        index,
        value,
    )


def delete_item(b: Builder, holder: Value, index: Value) -> Value:
    if isinstance(holder.type, types.Union):
        return b.each_case(lambda one: delete_item(b, one, index), holder)
    if method := _item_method(b, holder, index, "del"):
        return b.call(method, *(index.data if types.is_a(index.type, slice) else [index]))
    b.refuse(
        f"compiled code cannot delete from {name_of(holder.type)} so. "
        "Use a list or a dict that is declared with state()",
        operator.delitem,
        holder,
        index,
    )


def _item_method(b: Builder, holder: Value, index: Value, verb: str) -> Value | None:
    if types.is_a(index.type, slice):
        return special(b, holder, f"__{verb}slice__") if getattr(holder.type, "cls", None) is list else None
    return special(b, holder, f"__{verb}item__")


def iterate(b: Builder, value: Value) -> Value:
    typ = value.type
    if isinstance(typ, types.Union):
        return b.each_case(lambda one: iterate(b, one), value)
    if isinstance(typ, Stream):
        return value
    if types.is_a(typ, range):
        stream = Stream(b.fresh_path(), None, (str(value.data[2].known),), ())
        b.store(value, b.variable(b.unit.name(stream), 3))
        return Value(stream)
    if method := special(b, as_sequence(value), "__iter__"):
        made = b.call(method)
        if all(isinstance(each, Stream) for each in types.members(made.type)) or made.type == UNKNOWN:
            return made
    b.refuse(
        f"compiled code cannot loop over {name_of(typ)}. "
        "Loop over a list or a range, or write __iter__ with yield",
        iter,
        value,
    )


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
