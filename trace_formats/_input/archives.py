"""The files inside tar and zip archives, one after another, with nothing unpacked to disk."""

import functools
import io
import re
import struct
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from trace_formats._input.streams import CHUNK_BYTES, chunks_of, reporting_damage, seekable, stream_of
from trace_formats._input.text import quoted
from vacdh_core import TraceError

Members = Iterator[tuple[str, BinaryIO]]

_STARTS_AS_OFFICE_FILE = re.compile(
    rb"PK\x03\x04.{26}(\[Content_Types]\.xml|_rels/|docProps/|xl/)", re.DOTALL
)
_ZIP_END = b"PK\x05\x06"
_ZIP_END_RECORD = struct.Struct("<10xH8xH")
"""The number of members, and the length of the comment that follows."""


def members(name: str, head: bytes, stream: BinaryIO, notice: Callable[[str], None]) -> Members | None:
    """The path and content of each file in an archive, or None if this is no archive."""
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]:
        return _tar_members(name, stream, notice)
    if head.startswith((b"PK\x03\x04", _ZIP_END)) and not is_workbook(head):
        return _zip_members(name, stream)
    return None


def is_workbook(head: bytes) -> bool:
    """Whether a zip file is a spreadsheet, which is for a format to read whole."""
    return bool(_STARTS_AS_OFFICE_FILE.match(head)) and b"xl/" in head


def _tar_members(name: str, stream: BinaryIO, notice: Callable[[str], None]) -> Members:
    import tarfile

    class StrictHeader(tarfile.TarInfo):
        """`tarfile` takes a missing, damaged or zeroed header for the end, whatever follows it."""

        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
            member, zero_blocks = _next_header(functools.partial(super().fromtarfile, archive))
            if zero_blocks:
                notice(
                    f"{name} goes on after the mark of its end, as archives joined with cat do. All of it "
                    "is read. If it was not joined, a part of it has been overwritten with zeros."
                )
            return member

    with (
        reporting_damage(name, "tar"),
        tarfile.open(fileobj=stream, mode="r|", bufsize=CHUNK_BYTES, tarinfo=StrictHeader) as archive,
    ):
        for member in archive:
            if member.isfile():
                yield member.name, stream_of(chunks_of(archive.extractfile(member)), name, "tar")
            elif member.islnk() or member.issym():
                notice(f"Left out {quoted(member.name)} in the archive: it is only a link.")


def _next_header(read_header: Callable[[], Any]) -> tuple[Any, int]:
    """A tar's next header, and the number of blocks of zeros before it. An archive ends with two or more."""
    import tarfile

    zero_blocks, end = 0, None
    while True:
        try:
            header = read_header()
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                zero_blocks, end = zero_blocks + 1, error
            elif type(error).__name__ == "EmptyHeaderError" and end:
                raise end from None
            else:
                raise ValueError(error) from error
        else:
            if zero_blocks == 1:
                raise ValueError("a header has been overwritten with zeros")
            return header, zero_blocks


def _zip_members(name: str, stream: BinaryIO) -> Members:
    import zipfile

    with reporting_damage(name, "zip"), seekable(stream) as file, zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" in archive.namelist():
            raise TraceError(f"{name} is a spreadsheet. Save it as CSV.")
        if not _lists_whole_file([member.header_offset for member in archive.infolist()], file):
            raise TraceError(
                f"{name} holds data that its zip index does not list: it is damaged, or was joined with cat. "
                "Download or copy it again, or name each zip file by itself."
            )
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise TraceError(f"{name} is encrypted. Unpack it first.")
            if not member.is_dir():
                with archive.open(member) as content:
                    yield member.filename, stream_of(chunks_of(content), name, "zip")


def _lists_whole_file(offsets: list[int], file: BinaryIO) -> bool:
    """`zipfile` reads the last index that it finds, and passes over whatever lies before or after."""
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - 2**16 - _ZIP_END_RECORD.size, 0))
    tail = file.read()
    end = tail.rindex(_ZIP_END)
    count, comment_bytes = _ZIP_END_RECORD.unpack_from(tail, end)
    return (
        min(offsets, default=end) == 0
        and count in (len(offsets) % 2**16, 0xFFFF)
        and not tail[end + _ZIP_END_RECORD.size + comment_bytes :].strip(b"\0\r\n")
    )


# By name, because a one-word note is a valid list of keys. The UMass archive has flows beside its requests,
# and Alibaba's has the sizes of its disks.
_NO_TRACE = re.compile(
    r"(readme|licen[cs]e|copying|notice|notes?|changelog|manifest|version|\w*sums?)(\.\w+)?"
    r"|\..*|.*\.(md|rst|tex|pdf|png|svg|html?|md5|sha\d+|py|sh)|flows\..*\.dat(\.\w+)?|device_size\.csv",
    re.IGNORECASE,
)


def is_no_trace(path: str) -> bool:
    """Whether a member's name marks it as something that merely comes with traces."""
    return bool(_NO_TRACE.fullmatch(path.rpartition("/")[2]))
