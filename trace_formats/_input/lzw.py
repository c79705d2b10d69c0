"""Unix compress (.Z), for which the standard library has no decoder."""

from collections.abc import Iterator
from typing import BinaryIO

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._input.streams import CHUNK_BYTES
from vacdh_core import compiled

_CODES = 1 << 16
_CLEAR = 256
_FIRST_WIDTH = 9
_INVALID = -1


@attrs.define
class _Decoder:
    """A code stands for the string of its prefix code, followed by its suffix byte."""

    max_width: int
    first_free: int
    free: int
    prefix: NDArray[np.int32] = attrs.field(factory=lambda: np.zeros(_CODES, np.int32))
    suffix: NDArray[np.uint8] = attrs.field(factory=lambda: np.arange(_CODES).astype(np.uint8))
    length: NDArray[np.int32] = attrs.field(factory=lambda: np.ones(_CODES, np.int32))
    width: int = _FIRST_WIDTH
    bit: int = 0
    codes_at_width: int = 0
    previous: int = _INVALID

    def take_code(self, data: NDArray[np.uint8]) -> int:
        bits = 0
        for index in range((self.bit + self.width - 1) >> 3, (self.bit >> 3) - 1, -1):
            bits = bits << 8 | int(data[index])
        code = bits >> (self.bit & 7) & ((1 << self.width) - 1)
        self.bit += self.width
        self.codes_at_width += 1
        return code

    def change_width(self, width: int) -> None:
        """Codes are written in groups of eight, and a change of width abandons the rest of the group."""
        self.bit += (-self.codes_at_width & 7) * self.width
        self.codes_at_width = 0
        self.width = width

    def spell(self, code: int, output: NDArray[np.uint8], at: int) -> int:
        length = int(self.length[code])
        for index in range(at + length - 1, at - 1, -1):
            output[index] = self.suffix[code]
            code = int(self.prefix[code])
        return length


@compiled
def _decode(decoder: _Decoder, data: NDArray[np.uint8], output: NDArray[np.uint8]) -> int:
    """Decode until the input runs out or the output may not hold another string. Returns the bytes made."""
    made = 0
    while decoder.bit + decoder.width <= 8 * len(data) and made + _CODES <= len(output):
        code = decoder.take_code(data)
        if code == _CLEAR and decoder.first_free > _CLEAR:
            decoder.change_width(_FIRST_WIDTH)
            decoder.free, decoder.previous = decoder.first_free, _INVALID
            continue
        defines_code = decoder.previous != _INVALID and decoder.free < 1 << decoder.max_width
        if code < decoder.free:
            length = decoder.spell(code, output, made)
        elif code == decoder.free and defines_code:
            length = decoder.spell(decoder.previous, output, made) + 1
            output[made + length - 1] = output[made]
        else:
            return _INVALID
        if defines_code:
            decoder.prefix[decoder.free] = decoder.previous
            decoder.suffix[decoder.free] = output[made]
            decoder.length[decoder.free] = decoder.length[decoder.previous] + 1
            decoder.free += 1
        if decoder.free == 1 << decoder.width and decoder.width < decoder.max_width:
            decoder.change_width(decoder.width + 1)
        decoder.previous = code
        made += length
    return made


def decompress(stream: BinaryIO) -> Iterator[bytes]:
    flags = stream.read(3)[2]
    first_free = _CLEAR + 1 if flags & 0x80 else _CLEAR
    decoder = _Decoder(max_width=flags & 0x1F, first_free=first_free, free=first_free)
    output = np.empty(CHUNK_BYTES + _CODES, np.uint8)
    data = np.empty(0, np.uint8)
    while chunk := stream.read(CHUNK_BYTES):
        used = min(decoder.bit >> 3, len(data))
        data = np.concatenate([data[used:], np.frombuffer(chunk, np.uint8)])
        decoder.bit -= 8 * used
        while made := _decode(decoder, data, output):
            if made == _INVALID:
                raise ValueError("a code is used before it is defined")
            yield output[:made].tobytes()
    # The format has neither a length nor a checksum: part of a code is the only sign of a cut.
    unread = 8 * len(data) - decoder.bit
    if unread >= 8 or (unread > 0 and data[-1] >> (8 - unread)):
        raise EOFError
