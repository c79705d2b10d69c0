"""Reads a function's bytecode as blocks of steps that are the same in every version of Python."""

import dis
import functools
import sys
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

NULL = type("Null", (), {})()
"""What Python keeps on its stack in place of a method's receiver."""

_VERSION = sys.version_info[:2]
_INDEXES = int(_VERSION >= (3, 15))
"""How many values lie above a loop's iterator on the stack."""
_IGNORED = {"NOP", "RESUME", "PRECALL", "EXTENDED_ARG", "MAKE_CELL", "COPY_FREE_VARS", "NOT_TAKEN"}
_ENDS = {"jump", "return", "raise", "reraise"}
_BRANCHES = {"jump", "branch", "next"}


class Step(NamedTuple):
    """It takes `pops` values off the stack and puts `pushes` back, even if it fails to compile."""

    name: str
    argument: Any = None
    pops: int = 0
    pushes: int = 0
    target: int = -1
    line: int = 0


class Handler(NamedTuple):
    """Where an exception leads, how much of the stack is kept, and whether a place is pushed beneath it."""

    target: int
    depth: int
    pushes_place: bool


class Block(NamedTuple):
    steps: list[Step]
    handler: Handler | None
    needed: set[str]
    """The variables whose values at the block's start may yet be read."""

    @property
    def successors(self) -> list[int]:
        jumps = [step.target for step in self.steps if step.target >= 0]
        return [*jumps, self.handler.target] if self.handler else jumps


_NULL, _POP, _COPY = Step("constant", NULL, 0, 1), Step("drop", None, 1), Step("copy", 1)
_FIXED = {
    "POP_TOP": [_POP],
    "POP_ITER": [_POP] * (1 + _INDEXES),
    "POP_EXCEPT": [_POP],
    "END_FOR": [_POP] * (2 if _VERSION == (3, 12) else 1),
    "PUSH_NULL": [_NULL],
    "RETURN_GENERATOR": [_NULL],
    "PUSH_EXC_INFO": [_COPY],
    "CHECK_EXC_MATCH": [Step("copy", 2), Step("matches", None, 2, 1)],
    "LOAD_ASSERTION_ERROR": [Step("constant", AssertionError, 0, 1)],
    "UNARY_NEGATIVE": [Step("unary", "-", 1, 1)],
    "UNARY_POSITIVE": [Step("unary", "+", 1, 1)],
    "INTRINSIC_UNARY_POSITIVE": [Step("unary", "+", 1, 1)],
    "UNARY_INVERT": [Step("unary", "~", 1, 1)],
    "UNARY_NOT": [Step("negate", None, 1, 1)],
    "TO_BOOL": [Step("truth", None, 1, 1)],
    "BINARY_SUBSCR": [Step("get_item", None, 2, 1)],
    "STORE_SUBSCR": [Step("set_item", None, 3)],
    "DELETE_SUBSCR": [Step("delete_item", None, 2)],
    "BINARY_SLICE": [Step("slice", None, 2, 1), Step("get_item", None, 2, 1)],
    "STORE_SLICE": [Step("slice", None, 2, 1), Step("set_item", None, 3)],
    "GET_ITER": [Step("iterate", None, 1, 1), *[_NULL] * _INDEXES],
    "RETURN_VALUE": [Step("return", None, 1)],
    "YIELD_VALUE": [Step("yield", None, 1, 1)],
    "RERAISE": [Step("reraise", None, 1)],
    "FORMAT_SIMPLE": [Step("format", None, 1, 1)],
    "FORMAT_WITH_SPEC": [Step("format", None, 2, 1)],
}
_NAMED = {
    "LOAD_CONST": ("constant", 0, 1),
    "LOAD_SMALL_INT": ("constant", 0, 1),
    "LOAD_DEREF": ("load", 0, 1),
    "LOAD_CLOSURE": ("capture", 0, 1),
    "STORE_DEREF": ("store", 1, 0),
    "DELETE_FAST": ("delete", 0, 0),
    "STORE_ATTR": ("set_attribute", 2, 0),
    "COPY": ("copy", 0, 0),
    "SWAP": ("swap", 0, 0),
    "CONVERT_VALUE": ("format", 1, 1),
    "SET_FUNCTION_ATTRIBUTE": ("equip_function", 2, 1),
}
_BUILT = {"TUPLE": "tuple", "SLICE": "slice", "STRING": "text", "LIST": "list", "SET": "set", "MAP": "dict"}
_ADDED = {"LIST_APPEND": "append", "LIST_EXTEND": "extend", "SET_ADD": "add", "SET_UPDATE": "update"}
_ADDED["MAP_ADD"] = "__setitem__"


@functools.cache
def blocks_of(code: CodeType) -> dict[int, Block]:
    """The blocks by offset. Each comes before those that it leads to, except where a loop turns back."""
    bytecode = dis.Bytecode(code)
    instructions = {instruction.offset: instruction for instruction in bytecode}
    # Leave out the handler that newer versions put round every generator.
    entries = [e for e in bytecode.exception_entries if "INTRINSIC" not in instructions[e.target].opname]  # type: ignore[attr-defined]
    steps = dict(_steps_by_offset(code, list(instructions.values())))
    starts = {step.target for each in steps.values() for step in each}
    starts |= {offset for entry in entries for offset in (entry.start, entry.end, entry.target)}
    blocks: dict[int, Block] = {}
    current: list[Step] = []
    for offset, each in steps.items():
        last = current[-1].name if current else ""
        if not blocks or offset in starts or last in _ENDS | _BRANCHES or last == "yield":
            if last not in _ENDS:
                current.append(Step("jump", target=offset))
            handlers = [Handler(e.target, e.depth, e.lasti) for e in entries if e.start <= offset < e.end]
            blocks[offset] = Block(current := [], handlers[0] if handlers else None, set())
        current += each
    ordered = {offset: blocks[offset] for offset in reversed(_depth_first(blocks))}
    _find_needed(ordered)
    return ordered


def _depth_first(blocks: dict[int, Block]) -> list[int]:
    finished, seen, path = [], {0}, [(0, iter(blocks[0].successors))]
    while path:
        following = next((offset for offset in path[-1][1] if offset not in seen), None)
        if following is None:
            finished.append(path.pop()[0])
        else:
            seen.add(following)
            path.append((following, iter(blocks[following].successors)))
    return finished


def needed_after(blocks: dict[int, Block], block: Block, index: int) -> set[str]:
    """The variables whose values may be read after the step of this index."""
    needed: set[str] = set()
    for step in reversed(block.steps[index + 1 :]):
        if step.name == "store":
            needed.discard(step.argument)
        elif step.name in ("load", "capture", "delete"):
            needed.add(step.argument)
        elif step.target >= 0:
            needed |= blocks[step.target].needed
    return needed | blocks[block.handler.target].needed if block.handler else needed


def _find_needed(blocks: dict[int, Block]) -> None:
    before = -1
    while before != (before := sum(len(block.needed) for block in blocks.values())):
        for block in reversed(blocks.values()):
            block.needed.update(needed_after(blocks, block, -1))


def _steps_by_offset(code: CodeType, instructions: list[dis.Instruction]) -> Iterator[tuple[int, list[Step]]]:
    line, keywords = code.co_firstlineno, ()
    for instruction in instructions:
        line = (instruction.positions and instruction.positions.lineno) or line
        name, number, steps = instruction.opname, instruction.arg or 0, []
        if name == "KW_NAMES":
            keywords = code.co_consts[number]
        elif name == "CALL":
            steps, keywords = [Step("constant", keywords, 0, 1), Step("call", None, number + 3, 1)], ()
        elif name not in _IGNORED:
            name = instruction.argrepr if name.startswith("CALL_INTRINSIC") else name
            steps = _moves(code, name, instruction) or _operations(name, instruction) or _others(instruction)
        yield instruction.offset, [step._replace(line=line) for step in steps]


def _moves(code: CodeType, name: str, instruction: dis.Instruction) -> list[Step] | None:
    """Loads, stores and jumps."""
    value, number = instruction.argval, instruction.arg or 0
    if name == "LOAD_FAST_AND_CLEAR":
        return [Step("capture", value, 0, 1)]
    if name.startswith(("LOAD_FAST", "STORE_FAST")):
        verbs = [word for word in name.split("_") if word in ("LOAD", "STORE")]
        cells = code.co_cellvars + code.co_freevars
        return [
            Step("store", local, 1)
            if verb == "STORE"
            else Step("capture" if local in cells else "load", local, 0, 1)
            for verb, local in zip(verbs, value if len(verbs) == 2 else [value], strict=True)
        ]
    if name == "LOAD_GLOBAL":
        return [_NULL] * (number & 1) + [Step("global", value, 0, 1)]
    if name in ("LOAD_ATTR", "LOAD_METHOD"):
        is_called = name == "LOAD_METHOD" or (_VERSION >= (3, 12) and number & 1)
        return [Step("get_attribute", value, 1, 1)] + [_NULL] * is_called
    if name == "LOAD_SUPER_ATTR":
        return [Step("super", None, 3, 1), Step("get_attribute", value, 1, 1)] + [_NULL] * (number & 1)
    if name == "FOR_ITER":
        return [Step("next", (1 + _INDEXES, _VERSION >= (3, 12)), target=value)]
    if name.endswith("_OR_POP"):
        return [_COPY, Step("branch", "TRUE" in name, 1, 0, value), _POP]
    if name.startswith("POP_JUMP"):
        is_none = [Step("constant", None, 0, 1), Step("identical", None, 2, 1)] * name.endswith("NONE")
        return [*is_none, Step("branch", not name.endswith(("FALSE", "NOT_NONE")), 1, 0, value)]
    return [Step("jump", target=value)] if name.startswith(("JUMP_FORWARD", "JUMP_BACKWARD")) else None


def _operations(name: str, instruction: dis.Instruction) -> list[Step] | None:
    value, number, text = instruction.argval, instruction.arg or 0, instruction.argrepr
    negation = [Step("negate", None, 1, 1)] * number if name in ("IS_OP", "CONTAINS_OP") else []
    if name in _NAMED:
        return [Step(_NAMED[name][0], value, *_NAMED[name][1:])]
    if name.startswith("BUILD_") and name[6:] in _BUILT:
        return [Step(_BUILT[name[6:]], None, number * (2 if name == "BUILD_MAP" else 1), 1)]
    if name in _ADDED:
        count = 2 if name == "MAP_ADD" else 1
        return [Step("copy", number + count), Step("add_to", _ADDED[name], count + 1)]
    defaults_and_cells = number.bit_count() if _VERSION < (3, 13) else 0
    return _FIXED.get(name) or {
        "BINARY_OP": [Step("get_item", None, 2, 1) if text == "[]" else Step("binary", text, 2, 1)],
        "COMPARE_OP": [Step("compare", value, 2, 1)] + _FIXED["TO_BOOL"] * text.startswith("bool"),
        "IS_OP": [Step("identical", None, 2, 1), *negation],
        "CONTAINS_OP": [Step("contains", None, 2, 1), *negation],
        "RETURN_CONST": [Step("constant", value, 0, 1), Step("return", None, 1)],
        "RAISE_VARARGS": [Step("raise", None, number)],
        "CALL_KW": [Step("call", None, number + 3, 1)],
        "CALL_FUNCTION_EX": [Step("call_with_star", None, 4 if _VERSION >= (3, 14) else 3 + (number & 1), 1)],
        "UNPACK_SEQUENCE": [Step("unpack", number, 1, number)],
        "BUILD_CONST_KEY_MAP": [Step("dict_of_keys", None, number + 1, 1)],
        "FORMAT_VALUE": [Step("format", (None, str, repr, ascii)[number & 3], 2 if number & 4 else 1, 1)],
        "MAKE_FUNCTION": [Step("make_function", number, 1 + defaults_and_cells, 1)],
    }.get(name)


def _others(instruction: dis.Instruction) -> list[Step]:
    if instruction.opname == "LOAD_COMMON_CONSTANT":
        value = dis._common_constants[instruction.arg]  # type: ignore[attr-defined]
        # Python tests for these to take a short cut. The plain call is better known to us.
        return [Step("constant", None if value in (tuple, list, set, any, all) else value, 0, 1)]
    effect = dis.stack_effect(instruction.opcode, instruction.arg, jump=False)
    pops = max(-effect, 0) + instruction.opname.startswith(("UNPACK_EX", "CALL_INTRINSIC", "LIST_TO"))
    steps = [Step("unknown", instruction.opname, pops, pops + effect)]
    return [*steps, Step("raise")] if instruction.opcode in dis.hasjrel else steps
