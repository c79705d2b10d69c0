import struct
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from trace_formats._records import SECOND, as_rows, read_records
from vacdh_core import Rows, TraceError, TraceFormat, TraceSource

_MAGIC = bytes.fromhex("f0debc9a78563412")
_HEADER_BYTES = 8192
_RECORD_BYTES = {1: 24, 2: 28, 3: 36, 4: 40, 5: 44, 6: 52, 7: 68, 8: 100}


def _record(version: int) -> np.dtype[Any]:
    """Every version starts with the same three fields; the size grew to 64 bits in version 3."""
    formats = ["<u4", "<u8", "<u4" if version < 3 else "<i8"]
    return np.dtype({"names": ["time", "id", "size"], "formats": formats, "itemsize": _RECORD_BYTES[version]})


@attrs.frozen
class Lcs(TraceFormat):
    """libCacheSim's binary lcs files, versions 1 to 8.

    Every record is a request, whatever its operation, at a time in whole seconds.
    """

    name = "lcs"

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return head.startswith(_MAGIC)

    def read(self, source: TraceSource) -> Iterator[Rows]:
        version, promised = _read_header(source)
        count = 0
        for records in read_records(source, _record(version)):
            rows = as_rows(records, SECOND)
            is_bad = records["size"] < 0
            for index in np.flatnonzero(is_bad):
                source.reject(f"record {count + index + 1}, field 'size'", "the size is negative")
            count += len(records)
            yield rows[~is_bad] if is_bad.any() else rows
        if count < promised:
            raise TraceError(
                f"{source.name} is cut short: it has {count:,} of the {promised:,} records that its header "
                "promises. Download or copy it again."
            )


def _read_header(source: TraceSource) -> tuple[int, int]:
    """The version of the records, and their number."""
    header = source.stream.read(_HEADER_BYTES)
    if not header.startswith(_MAGIC):
        raise TraceError(f"{source.name} does not start as an lcs file does. Leave out --format.")
    if len(header) < _HEADER_BYTES or not header.endswith(_MAGIC):
        raise TraceError(
            f"{source.name}: the lcs header is cut short, damaged, or of the obsolete 1,024-byte kind. "
            "Convert the trace again with a current libCacheSim."
        )
    version, _, count = struct.unpack_from("<QQq", header, len(_MAGIC))
    if version not in _RECORD_BYTES:
        raise TraceError(f"{source.name} is of lcs version {version}; versions 1 to 8 can be read.")
    return version, count
