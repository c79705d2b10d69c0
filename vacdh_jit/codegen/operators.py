"""Arithmetic, comparisons and truth, for values of any type."""
# ruff: noqa: RET503 (it cannot see that Builder.refuse never returns)

import enum
import operator
from typing import Any

from vacdh_jit.codegen import arrays, conversions, numbers, objects
from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.values import CompileError, Value, boolean, integer, name_of, tuple_of, unusable
from vacdh_jit.frontend import introspection, types
from vacdh_jit.frontend.types import Array, Constant, Container, Number, Record
from vacdh_jit.runtime import functions

_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}
_NEW_ARRAY = "this makes a new array. Loop over its items, or change an array in place, as in a *= 2"
_COMPARED_BY_IDENTITY = type(None), str, bytes, enum.Enum, type


def _advice(symbol: str, *operands: Value) -> str:
    names = " and ".join(name_of(each.type) for each in operands)
    has_member = any(isinstance(getattr(each.type, "value", None), enum.Enum) for each in operands)
    parts = "the member's .value" if has_member else "their items or fields"
    return f"{symbol} does not compile for {names}. Apply it to {parts}"


def as_number(value: Value) -> Value:
    is_member = isinstance(value.type, Constant) and isinstance(value.type.value, enum.IntEnum)
    return integer(int(value.type.value)) if is_member else value


def unary(b: Builder, symbol: str, value: Value) -> Value:
    def one(x: Value) -> Value:
        if isinstance(x.type, Number):
            return numbers.unary(b, symbol, x)
        b.refuse(_NEW_ARRAY if isinstance(x.type, Array) else _advice(symbol, x), numbers.UNARY[symbol], x)

    return b.each_case(lambda x: one(as_number(x)), value)


def binary(b: Builder, symbol: str, left: Value, right: Value) -> Value:
    plain_symbol = symbol.removesuffix("=")
    function = numbers.BINARY[plain_symbol]
    name = function.__name__.strip("_")

    def one(x: Value, y: Value) -> Value:
        if isinstance(x.type, Number) and isinstance(y.type, Number):
            return numbers.binary(b, plain_symbol, x, y)
        if isinstance(x.type, Array) and symbol != plain_symbol:
            return arrays.apply(b, arrays.UFUNCS[plain_symbol], [x, y], x)
        if symbol in ("+", "+=") and types.is_tuple(x.type) and types.is_tuple(y.type):
            return tuple_of(x.data + y.data)
        is_list, are_alike = getattr(x.type, "cls", None) is list, isinstance(y.type, Container)
        if getattr(x.type, "cls", None) in types.CONTAINERS and (
            x.type.cls is y.type.cls if are_alike else is_list
        ):
            in_place = symbol != plain_symbol and objects.special(b, x, f"__i{name}__")
            is_fit = in_place or are_alike or symbol == "*"
            if is_fit and (
                method := in_place or (symbol == plain_symbol and objects.special(b, x, f"__{name}__"))
            ):
                return b.call(method, y)
        if Array in (type(x.type), type(y.type)):
            raise CompileError(_NEW_ARRAY)
        b.refuse(
            _advice(symbol, x, y), function if symbol == plain_symbol else getattr(operator, f"i{name}"), x, y
        )

    return b.each_case(lambda x, y: one(as_number(x), as_number(y)), left, right)


def compare(b: Builder, symbol: str, left: Value, right: Value) -> Value:
    return b.each_case(lambda x, y: _compare(b, symbol, as_number(x), as_number(y)), left, right)


def _compare(b: Builder, symbol: str, x: Value, y: Value) -> Value:
    function, sorts = numbers.COMPARISONS[symbol], [_sort_of(x.type), _sort_of(y.type)]
    if sorts == [Number, Number]:
        return numbers.compare(b, symbol, x, y)
    if sorts == [tuple, tuple]:
        return _compare_tuples(b, symbol, x.data, y.data)
    if sorts == [Constant, Constant] and (
        symbol in ("==", "!=") or type(x.type.value) is type(y.type.value) is str
    ):
        return boolean(function(x.type.value, y.type.value))
    if sorts == [list, list]:
        return b.call(objects.special(b, x, "__compare__"), y, Value(Constant(function)))
    are_of_a_class = types.is_instance(x.type) and types.is_instance(y.type) and x.type.cls is y.type.cls
    if are_of_a_class and (answer := _compare_instances(b, symbol, x, y)):
        return answer
    if symbol in ("==", "!="):
        is_numpy = any(getattr(each.type, "is_numpy", False) for each in (x, y))  # It compares item by item.
        if (sorts[0] != sorts[1] and None not in sorts and (not is_numpy or Constant in sorts)) or (
            types.NONE in (x.type, y.type) and _has_generated_equality(x.type, y.type)
        ):
            return boolean(symbol == "!=")
        if _equals_only_itself(b, x.type, y.type) and _equals_only_itself(b, y.type, x.type):
            return identical(b, x, y) if symbol == "==" else negate(b, identical(b, x, y))
    b.refuse(_advice(symbol, x, y), function, x, y)


def _compare_instances(b: Builder, symbol: str, x: Value, y: Value) -> Value | None:
    """Of one class. As in Python, ``x > y`` may be answered by ``y < x``, and ``!=`` by ``==``."""
    cls = x.type.cls
    for tried, first, second in (symbol, x, y), (_MIRRORED.get(symbol, symbol), y, x):
        name = f"__{numbers.COMPARISONS[tried].__name__}__"
        if method := objects.special(b, first, name):
            answer = b.call(method, second)
            if any(isinstance(part, types.Opaque) for part in types.members(answer.type)):
                raise CompileError(f"{name} of {cls.__name__} may give NotImplemented. Return a bool")
            return answer
        if symbol == "!=" and introspection.classify(cls.__ne__) == "library":
            equal = _compare_instances(b, "==", x, y)
            return equal and negate(b, equal)
        if getattr(cls, name) is not getattr(object, name):
            raise CompileError(f"this {name} does not compile. Write it out, or use dataclass(order=True)")
    if symbol in _MIRRORED:
        b.throw(
            TypeError, f"{symbol!r} not supported between instances of {cls.__name__!r} and {cls.__name__!r}"
        )
    return None


def _has_generated_equality(*operands: Any) -> bool:
    methods = [typ.cls.__eq__ for typ in operands if types.is_instance(typ)]
    return any(introspection.is_generated(method) for method in methods)


def _equals_only_itself(b: Builder, typ: types.Type, other: types.Type) -> bool:
    if isinstance(typ, Record) or types.is_instance(typ):
        return not introspection.defines_equality(objects.class_of(b, typ))
    return typ == types.NONE or (isinstance(typ, Container) and other == types.NONE)


def _sort_of(typ: types.Type) -> type | None:
    """Values of two different sorts are never equal."""
    if isinstance(typ, Constant):
        is_mixed = isinstance(typ.value, enum.Enum) and isinstance(typ.value, int | float | tuple)
        return Constant if isinstance(typ.value, _COMPARED_BY_IDENTITY) and not is_mixed else None
    if isinstance(typ, Container):
        return list if typ.cls is list else None
    return Number if isinstance(typ, Number) else tuple if types.is_tuple(typ) else None


def _is_unordered(typ: Any) -> bool:
    if isinstance(typ, types.Union):
        return any(map(_is_unordered, typ.members)) and all(
            each == types.NONE or isinstance(each, Record) or _is_unordered(each) for each in typ.members
        )
    return types.is_instance(typ) and all(
        getattr(typ.cls, name) is getattr(object, name) for name in ("__lt__", "__gt__")
    )


def _compare_tuples(b: Builder, symbol: str, xs: tuple[Value, ...], ys: tuple[Value, ...]) -> Value:
    if not (xs and ys):
        return boolean(numbers.COMPARISONS[symbol](len(xs), len(ys)))
    if symbol in _MIRRORED and _is_unordered(xs[0].type) and _is_unordered(ys[0].type):
        # As the node in (priority, counter, node). Its == is never needed, and might not compile.
        notice = "two tuples tie as far as instances that have no order. Put a counter before the instance"
        b.give_up_if(b.test(negate(b, identical(b, xs[0], ys[0]))), notice)
        return _compare_tuples(b, symbol, xs[1:], ys[1:])
    return b.choose(
        b.test(same(b, xs[0], ys[0])),
        lambda: _compare_tuples(b, symbol, xs[1:], ys[1:]),
        lambda: boolean(symbol == "!=") if symbol in ("==", "!=") else compare(b, symbol, xs[0], ys[0]),
    )


def same(b: Builder, left: Value, right: Value) -> Value:
    """Whether two items count as equal within a container, where each also equals itself."""

    def one(x: Value, y: Value) -> Value:
        if all(isinstance(each.type, Number) and each.type.family == "f" for each in (x, y)):
            both = b.let(
                f"and i1 {b.let(f'fcmp uno double {x.word}, 0.0')}, {b.let(f'fcmp uno double {y.word}, 0.0')}"
            )
            b.give_up_if(both, "two NaNs within containers are compared. Use None or math.inf")
        if types.is_instance(x.type) and introspection.defines_equality(x.type.cls):
            return b.choose(
                b.test(identical(b, x, y)), lambda: boolean(True), lambda: truth(b, compare(b, "==", x, y))
            )
        return (
            boolean(True)
            if isinstance(x.type, Record) and x.type == y.type
            else truth(b, compare(b, "==", x, y))
        )

    return b.each_case(one, left, right)


def identical(b: Builder, left: Value, right: Value) -> Value:
    def one(x: Value, y: Value) -> Value:
        first, second = x.type, y.type
        if isinstance(first, Container) and isinstance(second, Container):
            return b.flag(b.let(f"icmp eq i64 {x.word}, {y.word}"))
        if first == second == types.BOOL:
            return numbers.compare(b, "==", x, y)
        if types.UNKNOWN in (first, second) or (
            isinstance(first, types.Opaque) != isinstance(second, types.Opaque)
            and types.NONE not in (first, second)
        ):
            raise unusable(first if isinstance(first, types.Opaque) else second)
        if type(first) is not type(second) or types.BOOL in (first, second):
            return boolean(False)
        is_text = isinstance(first, Constant) and isinstance(first.value, str | bytes)
        if isinstance(first, Record | Constant) and not (is_text and first == second):
            return boolean(first == second)
        raise CompileError(f"'is' does not compile for {name_of(first)}. Use ==")

    return b.each_case(one, left, right)


def contains(b: Builder, container: Value, item: Value) -> Value:
    def one(holder: Value) -> Value:
        if all(isinstance(getattr(each.type, "value", None), str) for each in (holder, item)):
            return boolean(item.type.value in holder.type.value)
        if isinstance(getattr(holder.type, "value", None), bytes) and item.type == types.INT:
            b.throw_if(b.let(f"icmp ugt i64 {item.word}, 255"), ValueError, "byte must be in range(0, 256)")
            holder = objects.as_sequence(holder)
        if types.is_tuple(holder.type) or types.is_a(holder.type, list) or types.is_a(holder.type, frozenset):
            found = boolean(False)
            for member in holder.data:
                found = numbers.binary(b, "|", found, same(b, member, item))
            return found
        if method := objects.special(b, holder, "__contains__"):
            return truth(b, b.call(method, item))
        return b.call(functions.is_among, item, objects.iterate(b, holder))

    return b.each_case(one, container)


def truth(b: Builder, value: Value) -> Value:
    typ = value.type
    if isinstance(typ, types.Union):
        return b.each_case(lambda one: truth(b, one), value)
    if isinstance(typ, Number):
        return conversions.convert(b, value, types.BOOL)
    if isinstance(typ, Constant):
        return boolean(typ.value)
    if not isinstance(typ, Array) and (
        method := objects.special(b, value, "__bool__") or objects.special(b, value, "__len__")
    ):
        return truth(b, b.call(method))
    if isinstance(typ, Record | Container | types.Stream) or types.is_a(typ, types.Closure):
        return boolean(True)
    raise CompileError(
        f"compiled code cannot tell whether {name_of(typ)} is true. Test len(...) > 0, or whether it is None"
    )


def negate(b: Builder, value: Value) -> Value:
    return numbers.binary(b, "^", truth(b, value), boolean(True))
