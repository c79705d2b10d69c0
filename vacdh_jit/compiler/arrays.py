"""NumPy arrays and columns. Every index is checked, so no access can leave them."""

from typing import Any

import numpy as np

from vacdh_jit import kinds
from vacdh_jit.compiler import conversions, numbers
from vacdh_jit.compiler.builder import UNCHANGING, Builder
from vacdh_jit.compiler.conversions import UINT64
from vacdh_jit.compiler.runtime import arithmetic, ndarrays
from vacdh_jit.compiler.values import NONE, Obstacle, Value, fixed, integer, name_of, tuple_of
from vacdh_jit.kinds import INT, Array, Cells, Number

_UFUNC_NAMES = "add subtract multiply divide floor_divide remainder power left_shift right_shift"
_UFUNC_NAMES += " bitwise_and bitwise_or bitwise_xor matmul"
UFUNCS = dict(zip(numbers.BINARY, (getattr(np, name) for name in _UFUNC_NAMES.split()), strict=True))
_LARGEST_CONSTANT = 2**22


def constant(b: Builder, array: Any, kind: Array) -> Value:
    if array.nbytes > _LARGEST_CONSTANT:
        raise Obstacle("a large global array cannot be compiled in. Declare it with state()")
    name, array = b.unit.name(("array", id(array))), np.ascontiguousarray(array)
    text = "\\" + array.tobytes().hex("\\") if array.size else ""
    b.unit.definitions[name] = f'@{name} = private constant [{array.nbytes} x i8] c"{text}", align 8'
    words = b.let(f"ptrtoint ptr @{name} to i64"), *map(str, array.shape + array.strides)
    return Value(Array(kind.dtype, kind.dimensions, True, False, False), words)


def axes(array: Value) -> list[tuple[str, str]]:
    """Each one's length and stride."""
    kind, count = array.kind, array.kind.dimensions
    strides = list(array.data[1 + count :])
    if kind.contiguous and count:
        strides[-1] = str(kind.dtype.itemsize)
    return list(zip(array.data[1 : 1 + count], strides, strict=True))


def view(
    kind: Array, address: str, kept: list[tuple[str, str]], contiguous: bool, dtype: Any = None
) -> Value:
    words = address, *(length for length, _ in kept), *(stride for _, stride in kept)
    return Value(Array(dtype or kind.dtype, len(kept), contiguous, kind.writeable, kind.is_plain), words)


def attribute(array: Value, name: str) -> Value:
    shape = tuple_of(integer(length) for length, _ in axes(array))
    return {"shape": shape, "ndim": integer(array.kind.dimensions), "dtype": fixed(array.kind.dtype)}[name]


def checked_place(b: Builder, index: Value, length: str, message: str) -> str:
    """An index that may count from the end."""
    place = index.word if index.kind == UINT64 else conversions.index(b, index)

    def from_the_end() -> Value:
        wrapped = b.let(f"add i64 {place}, {length}")
        b.throw_if(b.let(f"icmp uge i64 {wrapped}, {length}"), IndexError, message)
        return integer(wrapped)

    if index.kind == UINT64:
        b.throw_if(b.let(f"icmp uge i64 {place}, {length}"), IndexError, message)
        return place
    return b.choose(b.let(f"icmp uge i64 {place}, {length}"), from_the_end, lambda: integer(place), True).word


def _select(b: Builder, array: Value, index: Value) -> tuple[Value, str]:
    """The view that an index picks, and its address. An item is a view with no dimensions."""
    kind, remaining, pointer = array.kind, axes(array), b.pointer(array.word)
    if isinstance(name := getattr(index.kind, "value", None), str) and name in (kind.dtype.names or ()):
        dtype, offset = kind.dtype.fields[name][:2]
        if not (dtype.isnative and kinds.number_of(dtype.type)):
            raise Obstacle(f"the field {name} does not hold one plain number")
        pointer = b.offset(pointer, offset)
        return view(kind, b.let(f"ptrtoint ptr {pointer} to i64"), remaining, False, dtype), pointer
    kept: list[tuple[str, str]] = []
    contiguous = kind.contiguous
    for part in index.data if kinds.is_tuple(index.kind) else [index]:
        if not remaining:
            b.throw(IndexError, "too many indices for array")
        length, stride = remaining.pop(0)
        if kinds.is_a(part.kind, slice):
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
    return view(kind, b.let(f"ptrtoint ptr {pointer} to i64"), kept + remaining, contiguous), pointer


def _place(b: Builder, index: Value, length: str) -> Value:
    if isinstance(index.kind, Number) and index.kind.family == "f":
        b.throw(IndexError, "an index into an array must be a whole number")
    is_truth = isinstance(index.kind, Number) and index.kind.family == "b" and not b.is_plain
    if is_truth or (
        not isinstance(index.kind, Number) and not isinstance(getattr(index.kind, "value", None), int)
    ):
        raise Obstacle(
            f"an array is indexed by whole numbers and slices here, not by {name_of(index.kind)}. Use int()"
        )
    return integer(checked_place(b, index, length, "index is out of bounds"))


def _memory_type(kind: Number) -> str:
    return {32: "float", 64: "double"}[kind.bits] if kind.family == "f" else f"i{max(kind.bits, 8)}"


def load(b: Builder, dtype: Any, pointer: str, tag: str) -> Value:
    kind: Any = kinds.number_of(np.dtype(dtype).type)
    word = b.let(f"load {(stored := _memory_type(kind))}, ptr {pointer}, align 1{tag}")
    if kind.bits < 64:
        verb, target = {"f": ("fpext", "double"), "i": ("sext", "i64")}.get(kind.family, ("zext", "i64"))
        word = b.let(f"{verb} {stored} {word} to {target}")
    return conversions.narrowed(b, word, kind) if kind.family == "b" else Value(kind, (word,))


def store(b: Builder, value: Value, pointer: str, tag: str) -> Value:
    kind, word, stored = value.kind, value.word, _memory_type(value.kind)
    if kind.bits < 64:
        word = b.let(f"{'fptrunc double' if kind.family == 'f' else 'trunc i64'} {word} to {stored}")
    b.do(f"store {stored} {word}, ptr {pointer}, align 1{tag}")
    b.effects += 1
    return NONE


def get_item(b: Builder, holder: Value, index: Value) -> Value:
    kind = holder.kind
    if isinstance(kind, Cells):
        item = load(b, kind.dtype, _cell(b, kind, index), b.unit.tag("data", kind.table, kind.offset))
        return conversions.plain(b, item)
    picked, pointer = _select(b, holder, index)
    if picked.kind.dimensions or picked.kind.dtype.names:
        return picked
    item = load(b, picked.kind.dtype, pointer, b.unit.tag("data"))
    return conversions.plain(b, item) if kind.is_plain or b.is_plain else item


def set_item(b: Builder, holder: Value, index: Value, value: Value) -> Value:
    if isinstance(holder.kind, Cells):
        pointer = _cell(b, holder.kind, index)
        return b.each_case(lambda one: _set_cell(b, holder.kind, pointer, one), value)
    picked, pointer = _select(b, holder, index)
    item = item_kind(picked)

    def one(given: Value) -> Value:
        if isinstance(given.kind, Array) and picked.kind.dimensions:
            return b.call(ndarrays.fill_from, picked, fixed(ndarrays.first), given, integer(0))
        if not isinstance(given.kind, Number):
            if given == NONE and item.family in "iu":
                b.throw(TypeError, "an array of whole numbers cannot hold None")
            raise Obstacle(f"{name_of(given.kind)} cannot be stored in an array. Store numbers, one by one")
        number = conversions.as_numpy(b, given, item, is_stored=True)
        if picked.kind.dimensions:
            return b.call(ndarrays.fill_from, picked, fixed(ndarrays.first), number, integer(0))
        return store(b, number, pointer, b.unit.tag("data"))

    return b.each_case(one, value)


def item_kind(target: Value) -> Number:
    """Of an array that is about to be changed."""
    if not target.kind.writeable:
        raise Obstacle("this array is global or read-only. Declare it with state()")
    if target.kind.dtype.names:
        raise Obstacle("a whole record cannot be assigned. Assign its fields one by one")
    return kinds.number_of(target.kind.dtype.type)  # type: ignore[return-value]


def apply(b: Builder, ufunc: np.ufunc, inputs: list[Value], out: Value) -> Value:
    """A ufunc that writes into an existing array."""
    item_kind(out)
    if ufunc.signature or ufunc is np.power or not all(isinstance(x.kind, Array | Number) for x in inputs):
        raise Obstacle(f"{ufunc.__name__} does not compile for these arrays. Use a loop")
    try:
        dtypes = ufunc.resolve_dtypes((*map(operand_type, inputs), out.kind.dtype))
    except TypeError as error:
        b.throw(TypeError, str(error))
    ready = [
        x if isinstance(x.kind, Array) else conversions.as_numpy(b, x, kinds.number_of(dtype.type))  # type: ignore[arg-type]
        for x, dtype in zip(inputs, dtypes, strict=False)
    ]
    if len(ready) == 1:
        b.call(ndarrays.fill_from, out, b.call(ndarrays.of_first, fixed(ufunc)), ready[0], integer(0))
    else:
        b.call(ndarrays.update if ready[0] == out else ndarrays.fill_from, out, fixed(ufunc), *ready)
    return out


def operand_type(value: Value) -> Any:
    kind = value.kind
    if isinstance(kind, Array):
        return kind.dtype
    return np.dtype(kind.cls) if kind.is_numpy or kind.cls is bool else kind.cls


def table(b: Builder, cells: Cells) -> tuple[str, str]:
    """Its address and its length. Its columns share these words, so LLVM checks an index once for all."""
    offset = b.unit.reserve(("table", cells.table), kinds.Tuple((INT, INT), tuple))
    return tuple(
        b.let(f"load {of}, ptr {b.state(offset + at)}{UNCHANGING}") for at, of in enumerate(("ptr", "i64"))
    )  # type: ignore[return-value]


def _cell(b: Builder, cells: Cells, index: Value) -> str:
    parts = index.data if kinds.is_tuple(index.kind) else [index]
    if len(parts) != (2 if cells.width else 1) or kinds.is_a(index.kind, slice):
        form = "column[obj, k]" if cells.width else "column[obj]"
        raise Obstacle(f"{cells.label} is indexed with whole numbers: {form}")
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
    kind: Any = kinds.number_of(np.dtype(cells.dtype).type)
    if isinstance(getattr(value.kind, "value", None), int):
        value = integer(int(value.kind.value))
    if not isinstance(value.kind, Number):
        if value != NONE or kind.family == "b":
            raise Obstacle(f"{name_of(value.kind)} cannot be stored in {cells.label}, which holds numbers")
        b.throw(TypeError, f"{cells.label} holds numbers, and was given None")
    if kind.family in "bf":
        value = conversions.convert(b, conversions.plain(b, value), kind)
    elif value.kind.family == "f" or value.kind.cls is np.bool_:
        advice = "Use int() or //, or declare the column with per_object(float)"
        b.throw(
            TypeError, f"{cells.label} holds whole numbers, and was given {name_of(value.kind)}. {advice}"
        )
    else:
        message = f"the number does not fit in {cells.label}, a column of {cells.dtype}. Declare a wider one"
        value = conversions.checked(b, value, kind, ValueError, message)
    return store(b, value, pointer, b.unit.tag("data", cells.table, cells.offset))
