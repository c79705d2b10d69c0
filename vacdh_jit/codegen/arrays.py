"""NumPy arrays and columns. Every index is checked, so no access can leave them."""

from typing import Any

import numpy as np

from vacdh_jit.codegen import conversions, numbers
from vacdh_jit.codegen.builder import UNCHANGING, Builder
from vacdh_jit.codegen.conversions import UINT64
from vacdh_jit.codegen.values import NONE, CompileError, Value, fixed, integer, name_of, tuple_of
from vacdh_jit.frontend import types
from vacdh_jit.frontend.types import INT, Array, Cells, Number
from vacdh_jit.runtime import arithmetic, ndarrays

_UFUNC_NAMES = "add subtract multiply divide floor_divide remainder power left_shift right_shift"
_UFUNC_NAMES += " bitwise_and bitwise_or bitwise_xor matmul"
UFUNCS = dict(zip(numbers.BINARY, (getattr(np, name) for name in _UFUNC_NAMES.split()), strict=True))
_LARGEST_CONSTANT = 2**22


def constant(b: Builder, array: Any, typ: Array) -> Value:
    if array.nbytes > _LARGEST_CONSTANT:
        raise CompileError("a large global array cannot be compiled in. Declare it with state()")
    name, array = b.unit.name(("array", id(array))), np.ascontiguousarray(array)
    text = "\\" + array.tobytes().hex("\\") if array.size else ""
    b.unit.definitions[name] = f'@{name} = private constant [{array.nbytes} x i8] c"{text}", align 8'
    words = b.let(f"ptrtoint ptr @{name} to i64"), *map(str, array.shape + array.strides)
    return Value(Array(typ.dtype, typ.dimensions, True, False, False), words)


def axes(array: Value) -> list[tuple[str, str]]:
    """Each one's length and stride."""
    typ, count = array.type, array.type.dimensions
    strides = list(array.data[1 + count :])
    if typ.contiguous and count:
        strides[-1] = str(typ.dtype.itemsize)
    return list(zip(array.data[1 : 1 + count], strides, strict=True))


def view(typ: Array, address: str, kept: list[tuple[str, str]], contiguous: bool, dtype: Any = None) -> Value:
    words = address, *(length for length, _ in kept), *(stride for _, stride in kept)
    return Value(Array(dtype or typ.dtype, len(kept), contiguous, typ.writeable, typ.is_plain), words)


def attribute(array: Value, name: str) -> Value:
    shape = tuple_of(integer(length) for length, _ in axes(array))
    return {"shape": shape, "ndim": integer(array.type.dimensions), "dtype": fixed(array.type.dtype)}[name]


def checked_place(b: Builder, index: Value, length: str, message: str) -> str:
    """An index that may count from the end."""
    place = index.word if index.type == UINT64 else conversions.index(b, index)

    def from_the_end() -> Value:
        wrapped = b.let(f"add i64 {place}, {length}")
        b.throw_if(b.let(f"icmp uge i64 {wrapped}, {length}"), IndexError, message)
        return integer(wrapped)

    if index.type == UINT64:
        b.throw_if(b.let(f"icmp uge i64 {place}, {length}"), IndexError, message)
        return place
    return b.choose(b.let(f"icmp uge i64 {place}, {length}"), from_the_end, lambda: integer(place), True).word


def _select(b: Builder, array: Value, index: Value) -> tuple[Value, str]:
    """The view that an index picks, and its address. An item is a view with no dimensions."""
    typ, remaining, pointer = array.type, axes(array), b.pointer(array.word)
    if isinstance(name := getattr(index.type, "value", None), str) and name in (typ.dtype.names or ()):
        dtype, offset = typ.dtype.fields[name][:2]
        if not (dtype.isnative and types.number_of(dtype.type)):
            raise CompileError(
                f"the field {name} does not hold one plain number. Keep it in an array of its own"
            )
        pointer = b.offset(pointer, offset)
        return view(typ, b.let(f"ptrtoint ptr {pointer} to i64"), remaining, False, dtype), pointer
    kept: list[tuple[str, str]] = []
    contiguous = typ.contiguous
    for part in index.data if types.is_tuple(index.type) else [index]:
        if not remaining:
            b.throw(IndexError, "too many indices for array")
        length, stride = remaining.pop(0)
        if types.is_a(part.type, slice):
            start, count, step = (
                each.word for each in b.call(arithmetic.span, integer(length), *part.data).data
            )
            contiguous = contiguous and not kept and part.data[2] == NONE
            kept.append((count, stride if part.data[2] == NONE else b.let(f"mul i64 {stride}, {step}")))
        else:
            start, contiguous = (
                b.each_case(lambda one, n=length: _place(b, one, n), part).word,
                contiguous and not kept,
            )
        pointer = b.offset(pointer, b.let(f"mul i64 {start}, {stride}"))
    return view(typ, b.let(f"ptrtoint ptr {pointer} to i64"), kept + remaining, contiguous), pointer


def _place(b: Builder, index: Value, length: str) -> Value:
    if isinstance(index.type, Number) and index.type.family == "f":
        b.throw(IndexError, "an index into an array must be a whole number")
    is_truth = isinstance(index.type, Number) and index.type.family == "b" and not b.is_plain
    if is_truth or (
        not isinstance(index.type, Number) and not isinstance(getattr(index.type, "value", None), int)
    ):
        raise CompileError(
            f"an array is indexed by whole numbers and slices here, not by {name_of(index.type)}. Use int()"
        )
    return integer(checked_place(b, index, length, "index is out of bounds"))


def _memory_type(typ: Number) -> str:
    return {32: "float", 64: "double"}[typ.bits] if typ.family == "f" else f"i{max(typ.bits, 8)}"


def load(b: Builder, dtype: Any, pointer: str, tag: str) -> Value:
    typ: Any = types.number_of(np.dtype(dtype).type)
    word = b.let(f"load {(stored := _memory_type(typ))}, ptr {pointer}, align 1{tag}")
    if typ.bits < 64:
        verb, target = {"f": ("fpext", "double"), "i": ("sext", "i64")}.get(typ.family, ("zext", "i64"))
        word = b.let(f"{verb} {stored} {word} to {target}")
    return conversions.narrowed(b, word, typ) if typ.family == "b" else Value(typ, (word,))


def store(b: Builder, value: Value, pointer: str, tag: str) -> Value:
    typ, word, stored = value.type, value.word, _memory_type(value.type)
    if typ.bits < 64:
        word = b.let(f"{'fptrunc double' if typ.family == 'f' else 'trunc i64'} {word} to {stored}")
    b.do(f"store {stored} {word}, ptr {pointer}, align 1{tag}")
    b.effects += 1
    b.unit.writes_arrays |= bool(tag)  # What has no tag is on the stack.
    return NONE


def get_item(b: Builder, holder: Value, index: Value) -> Value:
    typ = holder.type
    if isinstance(typ, Cells):
        item = load(b, typ.dtype, _cell(b, typ, index), b.unit.tag("data", typ.table, typ.offset))
        return conversions.plain(b, item)
    picked, pointer = _select(b, holder, index)
    if picked.type.dimensions or picked.type.dtype.names:
        return picked
    item = load(b, picked.type.dtype, pointer, b.unit.tag("data"))
    return conversions.plain(b, item) if typ.is_plain or b.is_plain else item


def set_item(b: Builder, holder: Value, index: Value, value: Value) -> Value:
    if isinstance(holder.type, Cells):
        pointer = _cell(b, holder.type, index)
        return b.each_case(lambda one: _set_cell(b, holder.type, pointer, one), value)
    picked, pointer = _select(b, holder, index)
    item = item_type(picked)

    def one(given: Value) -> Value:
        if isinstance(given.type, Array) and picked.type.dimensions:
            return b.call(ndarrays.fill_from, picked, fixed(ndarrays.first), given, integer(0))
        if not isinstance(given.type, Number):
            if given == NONE and item.family in "iu":
                b.throw(TypeError, "an array of whole numbers cannot hold None")
            raise CompileError(
                f"{name_of(given.type)} cannot be stored in an array. Store numbers, one by one"
            )
        number = conversions.as_numpy(b, given, item, is_stored=True)
        if picked.type.dimensions:
            return b.call(ndarrays.fill_from, picked, fixed(ndarrays.first), number, integer(0))
        return store(b, number, pointer, b.unit.tag("data"))

    return b.each_case(one, value)


def item_type(target: Value) -> Number:
    """Of an array that is about to be changed."""
    if not target.type.writeable:
        raise CompileError("this array is global or read-only. Declare it with state()")
    if target.type.dtype.names:
        raise CompileError("a whole record cannot be assigned. Assign its fields one by one")
    return types.number_of(target.type.dtype.type)  # type: ignore[return-value]


def apply(b: Builder, ufunc: np.ufunc, inputs: list[Value], out: Value) -> Value:
    """A ufunc that writes into an existing array."""
    item_type(out)
    if ufunc.signature or ufunc is np.power or not all(isinstance(x.type, Array | Number) for x in inputs):
        raise CompileError(f"{ufunc.__name__} does not compile for these arrays. Use a loop")
    try:
        dtypes = ufunc.resolve_dtypes((*map(operand_type, inputs), out.type.dtype))
    except TypeError as error:
        b.throw(TypeError, str(error))
    ready = [
        x if isinstance(x.type, Array) else conversions.as_numpy(b, x, types.number_of(dtype.type))  # type: ignore[arg-type]
        for x, dtype in zip(inputs, dtypes, strict=False)
    ]
    if len(ready) == 1:
        b.call(ndarrays.fill_from, out, b.call(ndarrays.of_first, fixed(ufunc)), ready[0], integer(0))
    else:
        b.call(ndarrays.update if ready[0] == out else ndarrays.fill_from, out, fixed(ufunc), *ready)
    return out


def operand_type(value: Value) -> Any:
    typ = value.type
    if isinstance(typ, Array):
        return typ.dtype
    return np.dtype(typ.cls) if typ.is_numpy or typ.cls is bool else typ.cls


def table(b: Builder, cells: Cells) -> tuple[str, str]:
    """Its address and its length. Its columns share these words, so LLVM checks an index once for all."""
    offset = b.unit.reserve(("table", cells.table), types.Tuple((INT, INT), tuple))
    return tuple(
        b.let(f"load {of}, ptr {b.state(offset + at)}{UNCHANGING}") for at, of in enumerate(("ptr", "i64"))
    )  # type: ignore[return-value]


def _cell(b: Builder, cells: Cells, index: Value) -> str:
    parts = index.data if types.is_tuple(index.type) else [index]
    if len(parts) != (2 if cells.width else 1) or types.is_a(index.type, slice):
        form = "column[obj, k]" if cells.width else "column[obj]"
        raise CompileError(f"{cells.label} is indexed with whole numbers. Write {form}")
    row, *rest = (conversions.index(b, part) for part in parts)
    pointer, rows = table(b, cells)
    b.throw_if(b.let(f"icmp uge i64 {row}, {rows}"), IndexError, f"index out of bounds in {cells.label}")
    pointer = b.offset(b.offset(pointer, b.let(f"mul i64 {row}, {cells.stride}")), cells.offset)
    for place in rest:
        message = f"in {cells.label}[obj, k], k must be less than the column's width"
        b.throw_if(b.let(f"icmp uge i64 {place}, {cells.width}"), IndexError, message)
        pointer = b.offset(pointer, b.let(f"mul i64 {place}, {np.dtype(cells.dtype).itemsize}"))
    return pointer


def _set_cell(b: Builder, cells: Cells, pointer: str, value: Value) -> Value:
    typ: Any = types.number_of(np.dtype(cells.dtype).type)
    if isinstance(getattr(value.type, "value", None), int):
        value = integer(int(value.type.value))
    if not isinstance(value.type, Number):
        if value != NONE or typ.family == "b":
            raise CompileError(
                f"{name_of(value.type)} cannot be stored in {cells.label}, which holds numbers. "
                "Use a dict, or give each value a number"
            )
        b.throw(TypeError, f"{cells.label} holds numbers, and was given None")
    if typ.family in "bf":
        value = conversions.convert(b, conversions.plain(b, value), typ)
    elif value.type.family == "f" or value.type.cls is np.bool_:
        advice = "Use int() or //, or declare the column with per_object(float)"
        b.throw(
            TypeError, f"{cells.label} holds whole numbers, and was given {name_of(value.type)}. {advice}"
        )
    else:
        message = f"the number does not fit in {cells.label}, a column of {cells.dtype}. Declare a wider one"
        value = conversions.checked(b, value, typ, ValueError, message)
    return store(b, value, pointer, b.unit.tag("data", cells.table, cells.offset))
