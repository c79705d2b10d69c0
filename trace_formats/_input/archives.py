"""The files inside tar and zip archives, one after another, with nothing unpacked to disk."""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO

from trace_formats._input.streams import CHUNK_BYTES, chunks_of, reporting_damage, seekable, stream_of
from vacdh_core import TraceError

Members = Iterator[tuple[str, BinaryIO]]


def members(name: str, head: bytes, stream: BinaryIO) -> Members | None:
    """The path and content of each file in an archive, or None if this is no archive."""
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]:
        return _tar_members(name, stream)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_members(name, stream)
    return None


def _tar_members(name: str, stream: BinaryIO) -> Members:
    import tarfile

    class StrictHeader(tarfile.TarInfo):
        """`tarfile` takes a missing or damaged header for the end of the archive."""

        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
            try:
                return super().fromtarfile(archive)
            except tarfile.HeaderError as error:
                if type(error).__name__ == "EOFHeaderError":
                    raise
                raise ValueError(error) from error

    with (
        reporting_damage(name, "tar"),
        tarfile.open(fileobj=stream, mode="r|", bufsize=CHUNK_BYTES, tarinfo=StrictHeader) as archive,
    ):
        for member in archive:
            if member.isfile():
                yield member.name, stream_of(chunks_of(archive.extractfile(member)), name, "tar")
        for _ in chunks_of(stream):  # to reach the checksum of any compression around the archive
            pass


def _zip_members(name: str, stream: BinaryIO) -> Members:
    import zipfile

    with reporting_damage(name, "zip"), seekable(stream) as file, zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" in archive.namelist():
            raise TraceError(f"{name} is a spreadsheet. Save it as CSV.")
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise TraceError(f"{name} is encrypted. Unpack it first.")
            if not member.is_dir():
                with archive.open(member) as content:
                    yield member.filename, stream_of(chunks_of(content), name, "zip")


# By name, because a one-word note is a valid list of keys. The UMass archive has flows beside its requests.
_NO_TRACE = re.compile(
    r"(readme|licen[cs]e|copying|notice|notes?|changelog|manifest|version|\w*sums?)(\.\w+)?"
    r"|\..*|.*\.(md|rst|pdf|html?|md5|sha\d+|py|sh)|flows\..*\.dat(\.\w+)?",
    re.IGNORECASE,
)


def is_no_trace(path: str) -> bool:
    """Whether a member's name marks it as something that merely comes with traces."""
    return bool(_NO_TRACE.fullmatch(path.rpartition("/")[2]))
