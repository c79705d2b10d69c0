"""Text as people save it, turned into blocks of whole lines.

Single-byte code pages need no decoding: they agree with ASCII on digits and delimiters, and ids are bytes.
"""

import codecs
from collections.abc import Iterator
from typing import BinaryIO

from trace_formats._input.streams import chunks_of, stream_of
from trace_formats._input.urls import masked
from vacdh_core import TraceError

MAX_LINE_BYTES = 1 << 20
BLOCK_BYTES = 1 << 20

_PROBE_BYTES = 4096
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\f\r\x01\x1a\x1b\x1f"))  # some serve as delimiters
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def is_text(head: bytes) -> bool:
    probe = head[:_PROBE_BYTES]
    return len(probe.translate(None, _CONTROL_BYTES)) >= 0.98 * len(probe)


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the head reads well that way. A binary trace can start like a byte-order mark."""
    marked = [encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if head.startswith(mark)]
    for encoding in marked or (("utf-16-le", "utf-16-be") if b"\0" in head[:_PROBE_BYTES] else ()):
        text = head[:_PROBE_BYTES].decode(encoding, "replace")
        ascii_share = len(text.encode("ascii", "ignore")) / max(len(text), 1)
        if "\0" not in text and is_text(text.encode()) and ascii_share > (0.05 if marked else 0.8):
            return encoding
    return None


def normalised(name: str, head: bytes, stream: BinaryIO) -> BinaryIO | None:
    """The text with one oddity of its encoding or its line endings undone, or None if it has none."""
    if encoding := _wide_encoding(head):
        return stream_of(map(str.encode, codecs.iterdecode(chunks_of(stream), encoding)), name, encoding)
    if not is_text(head):
        return None
    if head.startswith(codecs.BOM_UTF8):
        stream.read(len(codecs.BOM_UTF8))
        return stream
    if head.count(b"\r", 0, _PROBE_BYTES) > 2 * head.count(b"\n", 0, _PROBE_BYTES + 2):
        return stream_of((chunk.replace(b"\r", b"\n") for chunk in chunks_of(stream)), name, "text")
    return None


def as_text(data: bytes) -> str:
    """Decode a header or a value for people to read."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def quoted(text: str) -> str:
    """A piece of the user's file for a message: short, with no secrets and no live control characters."""
    text = masked(text[:_PROBE_BYTES])
    return repr(text) if len(text) <= 60 else f"{text[:57]!r}..."


def line_too_long(name: str, line: int) -> TraceError:
    return TraceError(
        f"{name}, line {line}: the line is longer than the limit of {MAX_LINE_BYTES:,} bytes (1 MiB). "
        "A text trace has one request a line."
    )


class Blocks:
    """Whole lines, about a megabyte at a time. The reader keeps `line` up to date, as it sees them anyway."""

    def __init__(self, name: str, stream: BinaryIO) -> None:
        self.line = 1
        self.at_end = False
        self._name = name
        self._stream = stream
        self._unread = bytearray()

    def put_back(self, text: bytearray) -> None:
        """Have the next block start with the end of this one."""
        self._unread = text + self._unread

    def __iter__(self) -> Iterator[bytearray]:
        while not self.at_end:
            chunk = self._stream.read(BLOCK_BYTES)
            block, self.at_end = self._unread + chunk, not chunk
            # Only a line that began in an earlier chunk can be longer than a chunk.
            start = self._unread.rfind(b"\n") + 1
            if (
                len(block) - start > MAX_LINE_BYTES
                and block.find(b"\n", start, start + MAX_LINE_BYTES + 1) < 0
            ):
                raise line_too_long(self._name, self.line + self._unread.count(b"\n"))
            if self.at_end and block and not block.endswith(b"\n"):
                block += b"\n"
            end = block.rfind(b"\n") + 1
            self._unread = block[end:]
            del block[end:]
            if block:
                yield block
