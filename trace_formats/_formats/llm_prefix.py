"""Calls to a language model, each listing the blocks of its prompt that a prefix cache could hold."""

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._records import BATCH_ROWS
from trace_formats._repeats import ListedRows
from trace_formats._tables.layout import WHOLE_LINE, refuse_unreadable, sample
from vacdh_core import Rows, TextIds, TraceFormat, TraceSource

_decode = json.JSONDecoder(parse_float=Decimal).decode


def _fields(line: str) -> dict[str, Any]:
    try:
        fields = _decode(line)
    except (ValueError, ArithmeticError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


@attrs.frozen(eq=False)
class _Prompts(ListedRows):
    def _requests(self, copies: Rows, places: NDArray[np.int64]) -> Rows:
        return attrs.evolve(super()._requests(copies, places), depths=places)


class _Calls(TraceFormat):
    priority = 1  # above the formats for any JSON

    _block_tokens: ClassVar[int]
    _unit_ns: ClassVar[int]
    _has_chats: ClassVar[bool]

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        if b'"hash_ids"' not in head:
            return False
        calls = (_fields(line.text) for line in sample(head, WHOLE_LINE)[:5])
        first = next((call for call in calls if {"hash_ids", "timestamp"} <= call.keys()), None)
        return first is not None and ("chat_id" in first) == cls._has_chats

    def read(self, source: TraceSource) -> Iterator[Rows]:
        refuse_unreadable(source)
        source.notice(
            f"Each block of a call is a request. Sizes count tokens, {self._block_tokens} to a block."
        )
        times: list[int] = []
        counts: list[int] = []
        blocks: list[int | str] = []
        parents: dict[int | str, int | str | None] = {}
        for time, listed in self._calls(source):
            if list(map(parents.setdefault, listed, before := [None, *listed[:-1]])) != before:
                source.notice(
                    "Warning: some ids follow different blocks in different calls. A prefix cache would keep "
                    "those apart, and here they are one block, so the hits may be too many."
                )
            times.append(time)
            counts.append(len(listed))
            blocks += listed
            if len(blocks) >= BATCH_ROWS:
                yield self._rows(times, counts, blocks)
                times, counts, blocks, parents = [], [], [], {}
        yield self._rows(times, counts, blocks)

    def _calls(self, source: TraceSource) -> Iterator[tuple[int, list[int | str]]]:
        for number, line in source.lines():
            if not line.strip(" \t\x1a"):
                continue
            call = _fields(line)
            time, blocks = call.get("timestamp"), call.get("hash_ids")
            if not call:
                source.reject(f"line {number}", "it is not a JSON object")
            elif type(time) not in (int, Decimal) or not 0 <= call["timestamp"] < 2**63 // self._unit_ns:
                source.reject(f"line {number}, field 'timestamp'", "it is not a time since the start")
            elif not isinstance(blocks, list) or not set(map(type, blocks)) <= {int, str}:
                source.reject(f"line {number}, field 'hash_ids'", "it is not a list of ids")
            elif blocks:
                yield round(call["timestamp"] * self._unit_ns), blocks
            else:
                source.skip("a call with no blocks")

    def _rows(self, times: list[int], counts: list[int], blocks: list[int | str]) -> Rows:
        """With no tick, so that the blocks of a call arrive together."""
        repeats = np.array(counts, np.int64)
        are_numbers = (
            set(map(type, blocks)) == {int} and -(2**63) <= int(min(blocks)) <= int(max(blocks)) < 2**63
        )
        listed = (
            np.array(blocks, np.int64) if are_numbers else TextIds.of(ascii(b).strip("'") for b in blocks)
        )
        sizes = np.full(len(times), self._block_tokens)
        return _Prompts(
            np.cumsum(repeats) - repeats, times, sizes, size_unit="tokens", repeats=repeats, listed=listed
        )


@attrs.frozen
class Mooncake(_Calls):
    """Mooncake's traces of calls to a language model, as JSON Lines.

    Each id in a call's `hash_ids` is a request for a block of 512 tokens. Sizes count tokens, and times are
    milliseconds.
    """

    name = "mooncake"
    _block_tokens = 512
    _unit_ns = 10**6
    _has_chats = False


@attrs.frozen
class Qwen(_Calls):
    """The Qwen-Bailian traces of calls to a language model, as JSON Lines.

    Each id in a call's `hash_ids` is a request for a block of 16 tokens. Sizes count tokens, and times are
    seconds. The field `chat_id` tells these files from Mooncake's.
    """

    name = "qwen"
    _block_tokens = 16
    _unit_ns = 10**9
    _has_chats = True
