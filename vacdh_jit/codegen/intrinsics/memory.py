"""The primitives on which the runtime builds containers and whole-array operations."""
# ruff: noqa: RET503 (it cannot see that Builder.refuse never returns)

import zlib
from collections import defaultdict
from typing import Any

from vacdh_jit.codegen import arrays, conversions, objects, operators
from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.calls import intrinsic
from vacdh_jit.codegen.frame import is_generator
from vacdh_jit.codegen.values import (
    NONE,
    Bound,
    CompileError,
    Unreachable,
    Value,
    boolean,
    check_storable,
    integer,
    name_of,
    tuple_of,
)
from vacdh_jit.columns import prefetch
from vacdh_jit.environment import is_checked_mode
from vacdh_jit.foreign import call_c
from vacdh_jit.frontend import bytecode, introspection, types
from vacdh_jit.frontend.types import FLOAT, INT, ITEMS, KEYS, Array, Cells, Container, Number
from vacdh_jit.runtime import collector, primitives

_PREFETCHED_BYTES = 192


def _word_at(b: Builder, address: Value, index: Value) -> str:
    return b.address_within(address, b.let(f"shl i64 {index.word}, 3"), 8)


def _state_at(b: Builder, index: Value) -> str:
    return b.let(f"getelementptr i64, ptr %state, i64 {index.word}")


intrinsic(primitives.peek)(lambda b, at, index: b.load(INT, _word_at(b, at, index), b.unit.tag("rows")))
intrinsic(primitives.poke)(
    lambda b, at, index, word: b.store(word, _word_at(b, at, index), b.unit.tag("rows")) or NONE
)
intrinsic(primitives.peek_state)(lambda b, index: b.load(INT, _state_at(b, index), b.unit.tag("state")))
intrinsic(primitives.poke_state)(
    lambda b, index, word: b.store(word, _state_at(b, index), b.unit.tag("state")) or NONE
)
intrinsic(primitives.container_at)(lambda b, address: Value(Container(object, 0, None), address.data))
intrinsic(primitives.address_of)(lambda b, value: integer(value.word))
intrinsic(primitives.same, splits=False)(operators.same)
intrinsic(primitives.is_container)(lambda b, value: boolean(isinstance(value.type, Container)))
intrinsic(primitives.is_mapping)(lambda b, value: boolean(issubclass(getattr(value.type, "cls", int), dict)))
intrinsic(primitives.as_tuple)(lambda b, value: tuple_of(value.data))
intrinsic(primitives.default_factory)(lambda b, mapping: _wordless(mapping.type.factory))
intrinsic(primitives.is_from_a_set)(lambda b, stream: boolean(objects.set_behind(stream.type)))
intrinsic(primitives.bits_of_float)(lambda b, x: integer(b.let(f"bitcast double {x.word} to i64")))
intrinsic(primitives.float_of_bits)(lambda b, x: Value(FLOAT, (b.let(f"bitcast i64 {x.word} to double"),)))


@intrinsic(primitives.stop)
def _stop(b: Builder, notice: Value) -> Value:
    b.give_up_if("true", notice.type.value)
    raise Unreachable


@intrinsic(primitives.replaced, splits=False)
def _replaced(b: Builder, original: Value, /, **changes: Value) -> Value:
    """``_replace`` of a named tuple."""
    fields = dict(zip(original.type.cls._fields, original.data, strict=True))
    if unknown := changes.keys() - fields.keys():
        raise CompileError(f"{name_of(original.type)} has no field {min(unknown)}. Check its spelling")
    return tuple_of((fields | changes).values(), original.type.cls)


def _wordless(typ: types.Type) -> Value:
    return Value(typ, tuple(map(_wordless, typ.items))) if isinstance(typ, types.Tuple) else Value(typ)


def _half_at(b: Builder, address: Value, index: Value) -> str:
    return b.address_within(address, b.let(f"shl i64 {index.word}, 2"), 4)


@intrinsic(primitives.peek_half)
def _peek_half(b: Builder, address: Value, index: Value) -> Value:
    half = b.let(f"load i32, ptr {_half_at(b, address, index)}{b.unit.tag('halves')}")
    return integer(b.let(f"zext i32 {half} to i64"))


@intrinsic(primitives.poke_half)
def _poke_half(b: Builder, address: Value, index: Value, number: Value) -> Value:
    half = b.let(f"trunc i64 {number.word} to i32")
    b.do(f"store i32 {half}, ptr {_half_at(b, address, index)}{b.unit.tag('halves')}")
    return NONE


@intrinsic(primitives.ends_in_its_argument)
def _ends_in_its_argument(b: Builder, key: Value) -> Value:
    """Whether this is a function or method such as ``lambda obj: (rank[obj], obj)``."""
    is_method = types.is_a(key.type, Bound)
    held = key.data[0] if is_method or types.is_a(key.type, types.Closure) else key
    function: Any = getattr(held.type, "value", None)
    if (
        introspection.classify(function) != "function"
        or hasattr(function, "py_func")
        or is_generator(function)
    ):
        return boolean(False)
    code = function.__code__
    name = code.co_varnames[is_method] if code.co_argcount > is_method else None
    blocks = [[step[:2] for step in block.steps] for block in bytecode.blocks_of(code).values()]
    ending = [("load", name), ("tuple", None), ("return", None)]
    return boolean(
        all(
            ("store", name) not in steps and (ending[-1] not in steps or steps[-3:] == ending)
            for steps in blocks
        )
    )


@intrinsic(primitives.refuse)
def _refuse(b: Builder, advice: Value = NONE) -> Value:
    raise CompileError(advice.type.value or objects.SET_ORDER)


@intrinsic(primitives.allocate)
def _allocate(b: Builder, words: Value) -> Value:
    count = b.let(f"add i64 {words.word}, 1") if is_checked_mode() else words.word
    b.unit.declare("i64", "PyMem_RawCalloc", ["i64", "i64"], "nounwind")
    address = b.call_intrinsic("i64", "PyMem_RawCalloc", f"i64 {count}", "i64 8")
    b.throw_if(b.let(f"icmp eq i64 {address}, 0"), MemoryError, "no room for a container")
    if is_checked_mode():
        b.store(integer(b.let(f"shl i64 {words.word}, 3")), b.pointer(address))
        address = b.let(f"add i64 {address}, 8")
    return integer(address)


@intrinsic(primitives.release)
def _release(b: Builder, address: Value) -> Value:
    return b.call(collector.withhold if is_checked_mode() else primitives.free, address)


@intrinsic(primitives.free)
def _free(b: Builder, address: Value) -> Value:
    b.call_intrinsic("void", "PyMem_RawFree", f"i64 {address.word}")
    return NONE


@intrinsic(primitives.swap_word)
def _swap_word(b: Builder, address: Value, word: Value) -> Value:
    before = b.load(INT, b.pointer(address.word))
    b.store(word, b.pointer(address.word))
    return before


@intrinsic(call_c)
def _call_c(b: Builder, address: Value, *words: Value) -> Value:
    arguments = ", ".join(f"i64 {each.word}" for each in words)
    return integer(b.let(f"call i64 {b.pointer(address.word)}({arguments})"))


def _row(b: Builder, typ: Container) -> list[types.Type]:
    key, item = (b.unit.sites.held(typ.site, part) for part in (KEYS, ITEMS))
    return [INT, key, item] if typ.cls in types.MAPPINGS else [item]


@intrinsic(primitives.new)
def _new(b: Builder, cls: Value, factory: Value = NONE) -> Value:
    if not isinstance(factory.type, types.Constant):
        raise CompileError("this factory does not compile. Use a class, or a function at the top of the file")
    site = b.unit.sites.at((b.identity, b.path))
    typ = Container(cls.type.value, site, factory.type if cls.type.value is defaultdict else None)
    b.allocations += 1
    b.makes_containers = True
    row = types.Tuple(tuple(_row(b, typ)), tuple)
    return Value(
        typ,
        b.call(collector.new_header, integer(len(types.words(row))), integer(types.container_bits(row))).data,
    )


def _part_of_row(b: Builder, container: Value, slot: Value, part: int) -> tuple[Any, str]:
    row = _row(b, container.type)
    sizes = [8 * len(types.words(each)) for each in row]
    offset = b.let(f"add i64 {b.let(f'mul i64 {slot.word}, {sum(sizes)}')}, {sum(sizes[:part])}")
    return row[part], b.address_within(objects.get_attribute(b, container, "rows"), offset, sizes[part])


def _reader(part: int) -> Any:
    def read(b: Builder, container: Value, slot: Value) -> Value:
        typ, address = _part_of_row(b, container, slot, part)
        if typ == types.NOTHING:  # Nothing is ever put in, so no slot is ever read.
            raise Unreachable
        return b.load(typ, address, b.unit.tag("rows"))

    return read


def _writer(part: int, held: int | None) -> Any:
    def write(b: Builder, container: Value, slot: Value, value: Value) -> Value:
        if held is not None:
            check_storable(value.type, "kept in a container")
            b.unit.check_size(b.unit.sites.join(_row(b, container.type)[part], value.type))
            b.unit.sites.add(container.type.site, held, value.type)
            if len(types.words(types.Tuple(tuple(_row(b, container.type)), tuple))) > 62:
                raise CompileError("these items are too large for a container. Use shorter tuples")
            b.effects += 1
        typ, address = _part_of_row(b, container, slot, part)
        b.store(b.widen(value, b.unit.sites.join(typ, value.type)), address, b.unit.tag("rows"))
        return NONE

    return write


for _read, _write, _part, _held in (
    (primitives.link_at, primitives.set_link, 0, None),
    (primitives.key_at, primitives.set_key, 1, KEYS),
    (primitives.item_at, primitives.set_item, -1, ITEMS),
):
    intrinsic(_read, splits=False)(_reader(_part))
    intrinsic(_write, splits=False)(_writer(_part, _held))


@intrinsic(primitives.hash_key)
def _hash_key(b: Builder, key: Value) -> Value:
    """Any hash will do, so long as keys that are equal have the same."""
    key = operators.as_number(key)
    typ = key.type
    if isinstance(typ, Number) and typ.family == "f":
        b.give_up_if(b.let(f"fcmp uno double {key.word}, 0.0"), "a key is NaN. Use None or math.inf")
        cut = b.call_intrinsic("i64", "llvm.fptosi.sat.i64.f64", f"double {key.word}")
        is_whole = b.let(f"fcmp oeq double {b.let(f'sitofp i64 {cut} to double')}, {key.word}")
        return integer(
            b.let(f"select i1 {is_whole}, i64 {cut}, i64 {b.let(f'bitcast double {key.word} to i64')}")
        )
    if isinstance(typ, Number):
        return integer(key.word)
    if types.is_tuple(typ):
        code = "1"
        for item in key.data:
            mixed = b.let(f"mul i64 {code}, {0x2545F4914F6CDD1D}")
            code = b.let(f"add i64 {mixed}, {b.call(primitives.hash_key, item).word}")
        return integer(code)
    if isinstance(typ, types.Constant):
        return integer(zlib.crc32(typ.value.encode(errors="replace")) if isinstance(typ.value, str) else 0)
    b.refuse(f"{name_of(typ)} cannot be a key here. Use numbers, or tuples of numbers", hash, key)


@intrinsic(prefetch)
def _prefetch(b: Builder, holder: Value, index: Value) -> Value:
    typ, offsets = holder.type, [0]
    if isinstance(typ, Cells):
        pointer, stride = arrays.table(b, typ)[0], str(typ.stride)
        span = min(typ.stride, _PREFETCHED_BYTES)
        offsets = [*range(0, span, 64), *([span - 1] if typ.stride > 64 and typ.stride % 64 else [])]
    elif isinstance(typ, Array) and typ.dimensions:
        pointer, stride = b.pointer(holder.word), arrays.axes(holder)[0][1]
    if isinstance(typ, Cells | Array) and isinstance(index.type, Number) and index.type.family != "f":
        row = b.offset(pointer, b.let(f"mul i64 {index.word}, {stride}"))
        for offset in offsets:
            b.call_intrinsic(
                "void", "llvm.prefetch.p0", f"ptr {b.offset(row, offset)}", "i32 0", "i32 3", "i32 1"
            )
    return NONE


def _flat_address(b: Builder, array: Value, index: Value) -> str:
    axes, pointer, rest = arrays.axes(array), b.pointer(array.word), index.word
    if not axes or array.type.dtype.names:
        raise CompileError("an array of records can only be indexed. Loop over its rows")
    if is_checked_mode():
        size = objects.get_attribute(b, array, "size").word
        b.throw_if(b.let(f"icmp uge i64 {rest}, {size}"), SystemError, "a stray access to an array")
    for length, stride in [] if array.type.contiguous else reversed(axes[1:]):
        pointer = b.offset(pointer, b.let(f"mul i64 {b.let(f'urem i64 {rest}, {length}')}, {stride}"))
        rest = b.let(f"udiv i64 {rest}, {length}")
    return b.offset(pointer, b.let(f"mul i64 {rest}, {axes[-1 if array.type.contiguous else 0][1]}"))


@intrinsic(primitives.flat_item)
def _flat_item(b: Builder, array: Value, index: Value) -> Value:
    if not isinstance(array.type, Array):
        return array
    return arrays.load(b, array.type.dtype, _flat_address(b, array, index), b.unit.tag("data"))


@intrinsic(primitives.set_flat_item)
def _set_flat_item(b: Builder, array: Value, index: Value, number: Value) -> Value:
    item = conversions.as_numpy(b, number, arrays.item_type(array))
    return arrays.store(b, item, _flat_address(b, array, index), b.unit.tag("data"))


@intrinsic(primitives.view_at)
def _view_at(b: Builder, like: Value, address: Value, shape: Value, strides: Value = NONE) -> Value:
    steps, size = [str(like.type.dtype.itemsize)], shape.data[:0:-1]
    for length in size:
        steps.insert(0, b.let(f"mul i64 {steps[0]}, {length.word}"))
    steps = steps if strides == NONE else [each.word for each in strides.data]
    words = address.word, *(length.word for length in shape.data), *steps
    return Value(Array(like.type.dtype, len(shape.data), strides == NONE, True, False), words)


@intrinsic(primitives.spread)
def _spread(b: Builder, value: Value, out: Value) -> Value:
    if not isinstance(value.type, Array):
        return value
    own, wanted, kept = arrays.axes(value), arrays.axes(out), []
    if len(own) > len(wanted):
        raise CompileError("this array has more dimensions than the one that it is written into. Use a loop")
    for (length, stride), (target, _) in zip(
        [("1", "0")] * (len(wanted) - len(own)) + own, wanted, strict=True
    ):
        is_one = b.let(f"icmp eq i64 {length}, 1")
        differs = b.let(f"select i1 {is_one}, i1 false, i1 {b.let(f'icmp ne i64 {length}, {target}')}")
        b.throw_if(differs, ValueError, "operands could not be broadcast together, as their shapes differ")
        kept.append((target, b.let(f"select i1 {is_one}, i64 0, i64 {stride}")))
    return arrays.view(value.type, value.word, kept, False)


intrinsic(primitives.strides_of)(
    lambda b, array: tuple_of(integer(stride) for _, stride in arrays.axes(array))
)
intrinsic(primitives.as_read)(lambda b, value: conversions.plain(b, value) if b.is_plain else value)
