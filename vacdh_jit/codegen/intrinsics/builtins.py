"""Python's built-in functions, and those of the standard library that the runtime stands in for."""

import bisect
import collections
import functools
import heapq
import itertools
import operator
import random
import typing
from typing import Any

import numpy as np

from vacdh_jit.codegen import arrays, conversions, numbers, objects, operators
from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.calls import intrinsic, substitute
from vacdh_jit.codegen.intrinsics import maths
from vacdh_jit.codegen.values import (
    NONE,
    CompileError,
    Value,
    boolean,
    fixed,
    integer,
    literal,
    name_of,
    rebuild,
    tuple_of,
)
from vacdh_jit.frontend import types
from vacdh_jit.frontend.types import FLOAT, INT, Constant, Number
from vacdh_jit.runtime import arithmetic, functions, mappings, ordering, randomness, sequences

_ZERO = integer(0)


@intrinsic(len)
def _len(b: Builder, value: Value, /) -> Value:
    value = objects.as_sequence(value)
    if isinstance(value.type, types.Cells):
        return integer(arrays.table(b, value.type)[1])
    if isinstance(value.type, types.Array) and value.type.dimensions:
        return integer(value.data[1])
    if types.is_tuple(value.type) or any(types.is_a(value.type, cls) for cls in (list, dict, frozenset)):
        return integer(len(value.data))
    if not (method := objects.special(b, value, "__len__")):
        b.refuse(
            f"len() does not compile for {name_of(value.type)}. Use a list, or count in a loop", len, value
        )
    length = conversions.index(b, b.call(method))
    if b.unit.is_authors(method.data[0].type.value):
        b.throw_if(b.let(f"icmp slt i64 {length}, 0"), ValueError, "__len__() should return >= 0")
    return integer(length)


@intrinsic(range)
def _range(b: Builder, first: Value, second: Value | None = None, step: Value | None = None, /) -> Value:
    given = *((first, second) if second else (integer(0), first)), step or integer(1)
    bounds = [each if each.type == INT else integer(conversions.index(b, each)) for each in given]
    if not bounds[2].known:
        b.throw_as(b.let(f"icmp eq i64 {bounds[2].word}, 0"), range, 0, 0, 0)
    return tuple_of(bounds, range)


@intrinsic(int)
def _int(b: Builder, value: Value = _ZERO, /) -> Value:
    value = operators.as_number(value)
    if not isinstance(value.type, Number):
        b.refuse(f"int() does not compile for {name_of(value.type)}. Give it a number", int, value)
    return conversions.as_int(b, value)


@intrinsic(float)
def _float(b: Builder, value: Value = _ZERO, /) -> Value:
    if getattr(value.type, "value", None) in ("inf", "-inf", "+inf", "infinity", "Inf", "nan"):
        return literal(float(value.type.value), FLOAT)
    return maths.real(b, float, value)[0]


@intrinsic(round)
def _round(b: Builder, value: Value, ndigits: Value = NONE) -> Value:
    return maths.rounded(round, b, value) if ndigits == NONE else maths.asked(round, b, value, ndigits)


@intrinsic(pow)
def _pow(b: Builder, base: Value, exponent: Value, modulus: Value | None = None, /) -> Value:
    return (
        maths.asked(pow, b, base, exponent, modulus) if modulus else operators.binary(b, "**", base, exponent)
    )


@intrinsic(divmod)
def _divmod(b: Builder, x: Value, y: Value, /) -> Value:
    return tuple_of(operators.binary(b, symbol, x, y) for symbol in ("//", "%"))


def _extreme(symbol: str, b: Builder, *values: Value, **keywords: Value) -> Value:
    if len(values) < 2 or keywords:
        items, beats = values[0] if len(values) == 1 else tuple_of(values), fixed(numbers.COMPARISONS[symbol])
        return b.each_case(lambda one: b.call(functions.extreme, one, beats, **keywords), items)
    best = values[0]
    for rival in values[1:]:  # With no branch, which the processor could guess wrong.
        wins = b.test(operators.truth(b, operators.compare(b, symbol, rival, best)))
        typ = b.unit.sites.join(best.type, rival.type)
        pairs = zip(b.typed(b.widen(rival, typ)), b.typed(b.widen(best, typ)), strict=True)
        best = rebuild(typ, iter([b.let(f"select i1 {wins}, {yes}, {no}") for yes, no in pairs]))
    return best


@intrinsic(next)
def _next(b: Builder, iterator: Value, /, *default: Value) -> Value:
    if getattr(iterator.type, "cls", None) is itertools.count:
        return b.call(objects.special(b, iterator, "__next__"))
    if not isinstance(iterator.type, types.Stream):
        b.refuse(f"next() does not compile for {name_of(iterator.type)}. Use next(iter(...))", next, iterator)
    return b.call(functions.first, iterator, *default)


@intrinsic(reversed)
def _reversed(b: Builder, value: Value, /) -> Value:
    if not (method := objects.special(b, value, "__reversed__")):
        b.refuse(
            f"reversed() does not compile for {name_of(value.type)}. Put list() round it first",
            reversed,
            value,
        )
    return b.call(method)


@intrinsic(zip)
def _zip(b: Builder, *iterables: Value, strict: Value | None = None) -> Value:
    if len(iterables) not in functions.ZIPS or (strict and (strict.known is None or len(iterables) != 2)):
        raise CompileError(
            "zip() compiles for two to four sequences, and with strict for two. Loop over range(len(...))"
        )
    function = functions.zip_strictly if strict and strict.known else functions.ZIPS[len(iterables)]
    return b.call(function, *(objects.iterate(b, each) for each in iterables))


@intrinsic(tuple)
def _tuple(b: Builder, value: Value, /) -> Value:
    if not types.is_tuple(value.type):
        if getattr(value.type, "cls", None) is set:
            raise CompileError(objects.SET_ORDER)
        raise CompileError("a tuple must have a fixed length. Write out its items, or use a list")
    return tuple_of(value.data)


@intrinsic(type)
def _type(b: Builder, value: Value, /) -> Value:
    typ = value.type
    if (
        isinstance(typ, Number | types.Container)
        or types.is_tuple(typ)
        or getattr(typ, "cls", 0) in (range, list)
    ):
        return fixed(typ.cls)
    if isinstance(typ, Constant | types.Record):
        return fixed(type(typ.value) if isinstance(typ, Constant) else b.unit.classes[typ.number])
    if isinstance(typ, types.Array):
        return fixed(np.ndarray)
    raise CompileError(
        f"compiled code cannot tell the class of {name_of(typ)}. Keep a flag that tells them apart"
    )


@intrinsic(isinstance)
def _isinstance(b: Builder, value: Value, classes: Value, /) -> Value:
    wanted: list[Any] = [
        getattr(each.type, "value", None)
        for each in (classes.data if types.is_tuple(classes.type) else [classes])
    ]
    if not all(isinstance(each, type) for each in wanted):
        raise CompileError(
            "isinstance() needs a class here, or a tuple of classes. Write (int, float) for int | float"
        )
    return boolean(issubclass(_type(b, value).type.value, tuple(wanted)))


@intrinsic(hash)
def _hash(b: Builder, value: Value, /) -> Value:
    if types.is_tuple(value.type):
        return b.call(arithmetic.hash_of_tuple, tuple_of(b.call(hash, item) for item in value.data))
    if not isinstance(value.type, Number):
        b.refuse("hash() compiles for numbers and tuples of numbers. Hash a tuple of its fields", hash, value)
    if value.type.family == "f":
        b.give_up_if(b.let(f"fcmp uno double {value.word}, 0.0"), "the hash of NaN is taken. Use math.inf")
        return maths.asked(hash, b, value)
    return conversions.convert(b, b.call(arithmetic.hash_of_int, conversions.as_int(b, value)), INT)


@intrinsic(ord)
def _ord(b: Builder, letter: Value, /) -> Value:
    if not (isinstance(text := getattr(letter.type, "value", None), str | bytes) and len(text) == 1):
        raise CompileError("ord() compiles only for one constant letter. Write its number")
    return integer(ord(text))


def _count_bits(name: str, b: Builder, number: Value) -> Value:
    if number.type.family == "f" or (number.type.is_numpy and not b.is_plain):
        b.refuse(
            "this is no Python integer. Use int() first",
            operator.attrgetter("bit_length" if name == "ctlz" else "bit_count"),
            number,
        )
    size = (
        conversions.wide(b, maths.absolute(b, number))
        if number.type == types.LONG
        else maths.absolute(b, number).word
    )
    bits = max(number.type.bits, 64)
    more = ["i1 false"] if name == "ctlz" else []
    count = b.call_intrinsic(f"i{bits}", f"llvm.{name}.i{bits}", f"i{bits} {size}", *more)
    count = b.let(f"trunc i128 {count} to i64") if bits == 128 else count
    return integer(b.let(f"sub i64 {bits}, {count}") if name == "ctlz" else count)


def _of_the_run(name: str, b: Builder, *arguments: Value, **keywords: Value) -> Value:
    generator = objects.get_attribute(b, Value(types.Record(0)), "generator")
    return b.call(objects.get_attribute(b, generator, name), *arguments, **keywords)


def _on_a_list(function: Any, b: Builder, items: Value, *rest: Value) -> Value:
    if not (isinstance(items.type, types.Container) and items.type.cls is list):
        b.refuse("a heap must be a list. Declare it with state(list)", heapq.heapify, items)
    return b.call(function, items, *rest)


intrinsic(bool, splits=False)(lambda b, value=NONE: operators.truth(b, value))
intrinsic(iter)(lambda b, value: objects.iterate(b, value))
intrinsic(abs)(maths.absolute)
intrinsic(min, splits=False)(functools.partial(_extreme, "<"))
intrinsic(max, splits=False)(functools.partial(_extreme, ">"))
intrinsic(typing.cast, splits=False)(lambda b, _, value: value)
intrinsic(operator.index)(lambda b, value: integer(conversions.index(b, value)))
intrinsic(operator.itemgetter, splits=False)(lambda b, index: b.call(functions.item_getter, index))
intrinsic(arithmetic.bit_length)(functools.partial(_count_bits, "ctlz"))
intrinsic(arithmetic.bit_count)(functools.partial(_count_bits, "ctpop"))
for _operations, _handler in (numbers.COMPARISONS, operators.compare), (numbers.BINARY, operators.binary):
    for _symbol, _function in _operations.items():
        intrinsic(_function, splits=False)(
            functools.partial(lambda h, s, b, x, y: h(b, s, x, y), _handler, _symbol)
        )
for _name in "heappush", "heappop", "heapify", "heapreplace", "heappushpop":
    intrinsic(getattr(heapq, _name), splits=False)(
        functools.partial(
            lambda f, b, items, *rest: b.each_case(lambda one: _on_a_list(f, b, one, *rest), items),
            getattr(ordering, _name),
        )
    )
for _name in vars(randomness.Random):
    if not _name.startswith("_"):
        intrinsic(getattr(random, _name), splits=False)(functools.partial(_of_the_run, _name))
for _original, _replacement in {
    sum: functions.total,
    any: functions.some,
    all: functions.every,
    enumerate: functions.enumerated,
    map: functions.mapped,
    filter: functions.filtered,
    sorted: ordering.in_order,
    itertools.islice: functions.sliced,
    itertools.count: functions.counting,
    itertools.chain: functions.chained,
    heapq.nsmallest: ordering.smallest,
    heapq.nlargest: ordering.largest,
    bisect.bisect_left: ordering.bisect_left,
    bisect.bisect_right: ordering.bisect_right,
    bisect.insort_left: ordering.insort_left,
    bisect.insort_right: ordering.insort_right,
    list: sequences.new_list,
    collections.deque: sequences.new_deque,
    set: mappings.new_set,
    dict: mappings.new_dict,
    collections.OrderedDict: mappings.new_ordered_dict,
    collections.Counter: mappings.new_counter,
    collections.defaultdict: mappings.new_defaultdict,
}.items():
    substitute(_original, _replacement)
