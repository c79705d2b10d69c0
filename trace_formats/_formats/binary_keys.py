from collections.abc import Iterator

import attrs
from attrs.validators import in_

from trace_formats._input.text import is_text
from trace_formats._records import read_records
from vacdh_core import Rows, TraceError, TraceFormat, TraceSource, parameter


@attrs.frozen
class BinaryKeys(TraceFormat):
    """Keys as binary integers and nothing else, as many of Caffeine's traces are. It is never detected.

    There is one request a second, and every object has size 1. Ids are shown as big-endian numbers, but the
    order of the bytes changes no result.
    """

    name = "binary-keys"

    bits: int = parameter(64, in_([32, 64]), help="the length of a key: 32 or 64")

    def read(self, source: TraceSource) -> Iterator[Rows]:
        if source.head.isascii() and is_text(source.head) and b"\n" in source.head:
            raise TraceError(
                f"{source.name} is text, and {self.name} is a binary format. Leave out --format."
            )
        return map(Rows, read_records(source, f">i{self.bits // 8}"))
