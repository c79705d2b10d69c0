"""Teaches Numba to read and write the words of a `Twin`."""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

from vacdh_core._native import twin
from vacdh_core._native.diagnosis import unsupported

_WORD = ir.IntType(64)
_BYTE_POINTER = ir.IntType(8).as_pointer()
_PREFETCHED_BYTES = 192


class TextType(types.Dummy):
    """A string parameter. Its value is part of the type, so comparing it costs nothing."""

    def __init__(self, value: str) -> None:
        self.value = value
        super().__init__(f"text({value!r})")


class ColumnType(types.Type):
    def __init__(self, cells: twin.Cells) -> None:
        self.cells = cells
        self.stored = numba.from_dtype(np.dtype(cells.dtype))
        # Narrow numbers widen when read, as they do in Python.
        self.item = {"b": types.boolean, "f": types.float64}.get(np.dtype(cells.dtype).kind, types.int64)
        super().__init__(f"Column{tuple(cells)}")


extending.register_model(TextType)(extending.models.OpaqueModel)


@extending.register_model(ColumnType)
class ColumnModel(extending.models.StructModel):
    def __init__(self, manager: Any, column: ColumnType) -> None:
        super().__init__(manager, column, [("data", types.voidptr), ("rows", types.int64)])


def type_of(shape: twin.Shape, record_type: Any) -> Any:
    """Numba's type for a shape. `record_type` gives that of a record."""
    match shape:
        case twin.Scalar():
            return numba.from_dtype(np.dtype(shape.dtype))
        case twin.Text():
            return types.none if shape.value is None else TextType(shape.value)
        case twin.Array():
            item, layout = numba.from_dtype(shape.dtype), "C" if shape.contiguous else "A"
            aligned = shape.aligned or shape.dtype.names is not None
            return types.Array(item, shape.dimensions, layout, readonly=not shape.writeable, aligned=aligned)
        case twin.Cells():
            return ColumnType(shape)
        case twin.Items():
            return types.BaseTuple.from_types([type_of(item, record_type) for item in shape.items])
        case twin.Record():
            return record_type(shape)
    raise unsupported(
        f"compiled code cannot use this {shape.kind.__name__}. Keep state in numbers, NumPy arrays, "
        "per_object() columns and the building blocks: Queue, Heap, SampleSet, Random"
    )


def load(context: Any, builder: Any, shape: twin.Shape, kind: Any, words: Any) -> Any:
    """Read the value of type `kind` that starts at the address `words`."""

    def fixed(index: int, word_type: Any = _WORD) -> Any:
        # Addresses and lengths change only between calls. Knowing so, LLVM hoists them out of loops.
        word = builder.load(cgutils.pointer_add(builder, words, 8 * index, word_type.as_pointer()))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word

    match shape:
        case twin.Scalar():
            return context.unpack_value(builder, kind, _pointer_to(context, builder, kind, words))
        case twin.Record():
            return fixed(0, _BYTE_POINTER)
        case twin.Cells():
            return cgutils.make_anonymous_struct(builder, [fixed(0, _BYTE_POINTER), fixed(1)])
        case twin.Array():
            array, dimensions = context.make_array(kind)(context, builder), shape.dimensions
            sizes = [fixed(1 + axis) for axis in range(2 * dimensions)]
            data = fixed(0, array.data.type)
            lengths, strides, size = sizes[:dimensions], sizes[dimensions:], shape.dtype.itemsize
            context.populate_array(
                array, data=data, shape=lengths, strides=strides, itemsize=size, meminfo=None
            )
            return array._getvalue()
        case twin.Items():
            values = []
            for item, item_kind in zip(shape.items, kind, strict=True):
                values.append(load(context, builder, item, item_kind, words))
                words = skip(builder, words, twin.words_in(item))
            return context.make_tuple(builder, kind, values)
    return context.get_dummy_value()


def skip(builder: Any, words: Any, count: int) -> Any:
    return builder.gep(words, [_WORD(8 * count)])


def check_lossless(given: Any, kind: Any, place: Any = None) -> None:
    """Refuse an assignment in which Numba would quietly change the number: Python would not."""
    if isinstance(given, types.Float) and not isinstance(kind, types.Float):
        raise unsupported("a float is stored as a whole number. Declare it float, or use int()", place)
    if kind == types.boolean and not isinstance(given, types.Boolean):
        raise unsupported("a number is stored as True or False. Declare it int, or use bool()", place)


def store(context: Any, builder: Any, value: Any, given: Any, kind: Any, address: Any) -> None:
    """Write a number, or raise if it does not fit."""
    check_lossless(given, kind)
    narrow = context.cast(builder, value, given, kind)
    if isinstance(kind, types.Integer) and kind.bitwidth < 64:
        wide = context.cast(builder, value, given, types.int64)
        changed = builder.icmp_signed("!=", context.cast(builder, narrow, kind, types.int64), wide)
        _raise_if(context, builder, changed, ValueError, f"value too large for a column of {kind}")
    context.pack_value(builder, kind, narrow, _pointer_to(context, builder, kind, address))


def _pointer_to(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    return builder.bitcast(address, context.get_data_type(kind).as_pointer())


def _raise_if(context: Any, builder: Any, condition: Any, error: type, message: str) -> None:
    with builder.if_then(condition, likely=False):
        context.call_conv.return_user_exc(builder, error, (message,))


def _index_type(column: Any, index: Any) -> Any:
    if not isinstance(column, ColumnType):
        return None
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    if len(parts) != (2 if column.cells.width else 1) or not all(isinstance(p, types.Integer) for p in parts):
        form = "column[obj, k]" if column.cells.width else "column[obj]"
        raise unsupported(f"{column.cells.label} is indexed with whole numbers: {form}")
    return types.UniTuple(types.int64, 2) if column.cells.width else types.int64


@infer_global(operator.getitem)
class ColumnRead(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        column, index = arguments[0], _index_type(*arguments)
        return None if index is None else signature(column.item, column, index)


@infer_global(operator.setitem)
class ColumnWrite(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        column, index, value = arguments[0], _index_type(*arguments[:2]), types.unliteral(arguments[2])
        return None if index is None else signature(types.none, column, index, value)


def _cell(context: Any, builder: Any, kind: ColumnType, column: Any, index: Any) -> Any:
    cells = kind.cells
    data, rows = cgutils.unpack_tuple(builder, column, 2)
    row, place = cgutils.unpack_tuple(builder, index, 2) if cells.width else (index, _WORD(0))
    outside = builder.or_(
        builder.icmp_unsigned(">=", row, rows), builder.icmp_unsigned(">=", place, _WORD(cells.width or 1))
    )
    _raise_if(context, builder, outside, IndexError, f"index out of bounds in {cells.label}")
    within_row = builder.mul(place, _WORD(np.dtype(cells.dtype).itemsize))
    first = builder.gep(builder.gep(data, [builder.mul(row, _WORD(cells.stride))]), [_WORD(cells.offset)])
    return builder.gep(first, [within_row])


@extending.lower_builtin(operator.getitem, ColumnType, types.Any)
def _read_cell(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    kind = call.args[0]
    address = _pointer_to(context, builder, kind.stored, _cell(context, builder, kind, *arguments))
    return context.cast(builder, context.unpack_value(builder, kind.stored, address), kind.stored, kind.item)


@extending.lower_builtin(operator.setitem, ColumnType, types.Any, types.Any)
def _write_cell(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    kind, _, given = call.args
    store(context, builder, arguments[2], given, kind.stored, _cell(context, builder, kind, *arguments[:2]))
    return context.get_dummy_value()


@extending.type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda column: types.int64 if isinstance(column, ColumnType) else None


@extending.lower_builtin(len, ColumnType)
def _length(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@extending.intrinsic
def prefetch(typing_context: Any, container: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        if isinstance(container, ColumnType):
            cells = container.cells
            data, stride = builder.extract_value(arguments[0], 0), _WORD(cells.stride)
            span = min(cells.stride, _PREFETCHED_BYTES)
            last_line = [span - 1] if cells.stride > 64 and cells.stride % 64 else []
            offsets = [*range(0, span, 64), *last_line]
        else:
            array = context.make_array(container)(context, builder, arguments[0])
            data, stride = builder.bitcast(array.data, _BYTE_POINTER), builder.extract_value(array.strides, 0)
            offsets = [0]
        flag = ir.IntType(32)
        hint_type = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, hint_type, "llvm.prefetch.p0")
        for offset in offsets:
            address = builder.gep(data, [builder.add(builder.mul(arguments[1], stride), _WORD(offset))])
            builder.call(hint, [address, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.none(container, types.int64), generate


@extending.intrinsic
def _bit_length(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[0], number, types.int64)
        if number.signed:
            value = builder.select(builder.icmp_signed("<", value, _WORD(0)), builder.neg(value), value)
        return builder.sub(_WORD(64), builder.ctlz(value, cgutils.false_bit))

    return types.int64(number), generate


@extending.overload_method(types.Integer, "bit_length", strict=False)
def _overload_bit_length(number: Any) -> Any:
    return lambda number: _bit_length(number)


@extending.lower_cast(types.StringLiteral, TextType)
def _as_text(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return context.get_dummy_value()


def _compare_text(comparison: Any) -> None:
    @extending.overload(comparison, prefer_literal=True, strict=False)
    def overload(a: Any, b: Any) -> Any:
        values = [t.value if isinstance(t, TextType) else getattr(t, "literal_value", None) for t in (a, b)]
        if (isinstance(a, TextType) or isinstance(b, TextType)) and None not in values:
            answer = comparison(*values)
            return lambda a, b: answer
        return None


_compare_text(operator.eq)
_compare_text(operator.ne)
