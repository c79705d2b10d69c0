"""Arithmetic, comparisons and truth, for values of any kind."""

import enum
import operator

from vacdh_jit import kinds, sources
from vacdh_jit.compiler import arrays, conversions, numbers, objects
from vacdh_jit.compiler.builder import Builder
from vacdh_jit.compiler.runtime import functions
from vacdh_jit.compiler.values import Obstacle, Value, boolean, integer, name_of, tuple_of, unusable
from vacdh_jit.kinds import Array, Constant, Container, Number, Record

_NEW_ARRAY = "this makes a new array. Loop over its items, or change an array in place, as in a *= 2"
_COMPARED_BY_IDENTITY = type(None), str, bytes, enum.Enum, type


def as_number(value: Value) -> Value:
    is_member = isinstance(value.kind, Constant) and isinstance(value.kind.value, enum.IntEnum)
    return integer(int(value.kind.value)) if is_member else value


def unary(b: Builder, symbol: str, value: Value) -> Value:
    def one(x: Value) -> Value:
        if isinstance(x.kind, Number):
            return numbers.unary(b, symbol, x)
        b.refuse(
            _NEW_ARRAY if isinstance(x.kind, Array) else f"{symbol} needs a number", numbers.UNARY[symbol], x
        )

    return b.each_case(lambda x: one(as_number(x)), value)


def binary(b: Builder, symbol: str, left: Value, right: Value) -> Value:
    plain_symbol = symbol.removesuffix("=")
    function = numbers.BINARY[plain_symbol]
    name = function.__name__.strip("_")

    def one(x: Value, y: Value) -> Value:
        if isinstance(x.kind, Number) and isinstance(y.kind, Number):
            return numbers.binary(b, plain_symbol, x, y)
        if isinstance(x.kind, Array) and symbol != plain_symbol:
            return arrays.apply(b, arrays.UFUNCS[plain_symbol], [x, y], x)
        if symbol in ("+", "+=") and kinds.is_tuple(x.kind) and kinds.is_tuple(y.kind):
            return tuple_of(x.data + y.data)
        is_list, are_alike = getattr(x.kind, "cls", None) is list, isinstance(y.kind, Container)
        if getattr(x.kind, "cls", None) in kinds.CONTAINERS and (
            x.kind.cls is y.kind.cls if are_alike else is_list
        ):
            in_place = symbol != plain_symbol and objects.special(b, x, f"__i{name}__")
            is_fit = in_place or are_alike or symbol == "*"
            if is_fit and (
                method := in_place or (symbol == plain_symbol and objects.special(b, x, f"__{name}__"))
            ):
                return b.call(method, y)
        if Array in (type(x.kind), type(y.kind)):
            raise Obstacle(_NEW_ARRAY)
        advice = f"{symbol} does not compile for {name_of(x.kind)} and {name_of(y.kind)}"
        b.refuse(advice, function if symbol == plain_symbol else getattr(operator, f"i{name}"), x, y)

    return b.each_case(lambda x, y: one(as_number(x), as_number(y)), left, right)


def compare(b: Builder, symbol: str, left: Value, right: Value) -> Value:
    return b.each_case(lambda x, y: _compare(b, symbol, as_number(x), as_number(y)), left, right)


def _compare(b: Builder, symbol: str, x: Value, y: Value) -> Value:
    function, sorts = numbers.COMPARISONS[symbol], [_sort_of(x.kind), _sort_of(y.kind)]
    if sorts == [Number, Number]:
        return numbers.compare(b, symbol, x, y)
    if sorts == [tuple, tuple]:
        return _compare_tuples(b, symbol, x.data, y.data)
    if sorts == [Constant, Constant] and (
        symbol in ("==", "!=") or type(x.kind.value) is type(y.kind.value) is str
    ):
        return boolean(function(x.kind.value, y.kind.value))
    if sorts == [list, list]:
        return b.call(objects.special(b, x, "__compare__"), y, Value(Constant(function)))
    if symbol == "<" and kinds.is_instance(x.kind) and _is_written(method := objects.special(b, x, "__lt__")):
        return b.call(method, y)
    if symbol in ("==", "!="):
        is_numpy = any(getattr(each.kind, "is_numpy", False) for each in (x, y))  # It compares item by item.
        if sorts[0] != sorts[1] and None not in sorts and (not is_numpy or Constant in sorts):
            return boolean(symbol == "!=")
        if _equals_only_itself(b, x.kind, y.kind) and _equals_only_itself(b, y.kind, x.kind):
            return identical(b, x, y) if symbol == "==" else negate(b, identical(b, x, y))
    b.refuse(f"{symbol} does not compile for {name_of(x.kind)} and {name_of(y.kind)}", function, x, y)


def _is_written(method: Value | None) -> bool:
    code = method and method.data[0].kind.value.__code__
    return bool(code and not code.co_filename.startswith(("<string>", "<attrs")))


def _equals_only_itself(b: Builder, kind: kinds.Kind, other: kinds.Kind) -> bool:
    if isinstance(kind, Record) or kinds.is_instance(kind):
        return not sources.defines_equality(objects.class_of(b, kind))
    return kind == kinds.NONE or (isinstance(kind, Container) and other == kinds.NONE)


def _sort_of(kind: kinds.Kind) -> type | None:
    """Values of two different sorts are never equal."""
    if isinstance(kind, Constant):
        is_mixed = isinstance(kind.value, enum.Enum) and isinstance(kind.value, int | float | tuple)
        return Constant if isinstance(kind.value, _COMPARED_BY_IDENTITY) and not is_mixed else None
    if isinstance(kind, Container):
        return list if kind.cls is list else None
    return Number if isinstance(kind, Number) else tuple if kinds.is_tuple(kind) else None


def _compare_tuples(b: Builder, symbol: str, xs: tuple[Value, ...], ys: tuple[Value, ...]) -> Value:
    if not (xs and ys):
        return boolean(numbers.COMPARISONS[symbol](len(xs), len(ys)))
    return b.choose(
        b.test(same(b, xs[0], ys[0])),
        lambda: _compare_tuples(b, symbol, xs[1:], ys[1:]),
        lambda: boolean(symbol == "!=") if symbol in ("==", "!=") else compare(b, symbol, xs[0], ys[0]),
    )


def same(b: Builder, left: Value, right: Value) -> Value:
    """Whether two items count as equal within a container, where each also equals itself."""

    def one(x: Value, y: Value) -> Value:
        if all(isinstance(each.kind, Number) and each.kind.family == "f" for each in (x, y)):
            both = b.let(
                f"and i1 {b.let(f'fcmp uno double {x.word}, 0.0')}, {b.let(f'fcmp uno double {y.word}, 0.0')}"
            )
            b.give_up_if(both, "a comparison of two NaNs within containers")
        return (
            boolean(True)
            if isinstance(x.kind, Record) and x.kind == y.kind
            else truth(b, compare(b, "==", x, y))
        )

    return b.each_case(one, left, right)


def identical(b: Builder, left: Value, right: Value) -> Value:
    def one(x: Value, y: Value) -> Value:
        first, second = x.kind, y.kind
        if isinstance(first, Container) and isinstance(second, Container):
            return b.flag(b.let(f"icmp eq i64 {x.word}, {y.word}"))
        if first == second == kinds.BOOL:
            return numbers.compare(b, "==", x, y)
        if kinds.UNKNOWN in (first, second) or (
            isinstance(first, kinds.Opaque) != isinstance(second, kinds.Opaque)
            and kinds.NONE not in (first, second)
        ):
            raise unusable(first if isinstance(first, kinds.Opaque) else second)
        if type(first) is not type(second) or kinds.BOOL in (first, second):
            return boolean(False)
        is_text = isinstance(first, Constant) and isinstance(first.value, str | bytes)
        if isinstance(first, Record | Constant) and not (is_text and first == second):
            return boolean(first == second)
        raise Obstacle(f"'is' does not compile for {name_of(first)}. Use ==")

    return b.each_case(one, left, right)


def contains(b: Builder, container: Value, item: Value) -> Value:
    def one(holder: Value) -> Value:
        if all(isinstance(getattr(each.kind, "value", None), str) for each in (holder, item)):
            return boolean(item.kind.value in holder.kind.value)
        if isinstance(getattr(holder.kind, "value", None), bytes) and item.kind == kinds.INT:
            b.throw_if(b.let(f"icmp ugt i64 {item.word}, 255"), ValueError, "byte must be in range(0, 256)")
            holder = objects.as_sequence(holder)
        if kinds.is_tuple(holder.kind) or kinds.is_a(holder.kind, list) or kinds.is_a(holder.kind, frozenset):
            found = boolean(False)
            for member in holder.data:
                found = numbers.binary(b, "|", found, same(b, member, item))
            return found
        if method := objects.special(b, holder, "__contains__"):
            return truth(b, b.call(method, item))
        return b.call(functions.is_among, item, objects.iterate(b, holder))

    return b.each_case(one, container)


def truth(b: Builder, value: Value) -> Value:
    kind = value.kind
    if isinstance(kind, kinds.Union):
        return b.each_case(lambda one: truth(b, one), value)
    if isinstance(kind, Number):
        return conversions.convert(b, value, kinds.BOOL)
    if isinstance(kind, Constant):
        return boolean(kind.value)
    if not isinstance(kind, Array) and (
        method := objects.special(b, value, "__bool__") or objects.special(b, value, "__len__")
    ):
        return truth(b, b.call(method))
    if isinstance(kind, Record | Container | kinds.Stream) or kinds.is_a(kind, kinds.Closure):
        return boolean(True)
    raise Obstacle(f"compiled code cannot tell whether {name_of(kind)} is true")


def negate(b: Builder, value: Value) -> Value:
    return numbers.binary(b, "^", truth(b, value), boolean(True))
