"""Which format and compression a file name asks for."""

import contextlib
from collections.abc import Iterator
from pathlib import PurePath
from typing import BinaryIO, cast

from trace_formats._input.compression import fast_gzip
from vacdh_core import UsageError

OPERATION_WORDS = ("get", "set", "delete")
"""What CSV and Parquet call `GET`, `SET` and `DELETE`."""

_SUFFIXES = {
    "csv": (".csv",),
    "parquet": (".parquet", ".pq"),
    "lrb": (".tr", ".lrb"),
    "oracle-general": (".oraclegeneral", ".oracle-general", ".bin"),
}
_COMPRESSIONS = (".zst", ".zstd", ".gz", ".bz2", ".xz")
_UNWRITTEN = (".zip", ".tar", ".tgz", ".z", ".lz4", ".7z")


def choose_target(name: str, asked: str | None) -> str:
    """The format that was asked for, or else the one that the name's suffix stands for."""
    path = PurePath(name.lower())
    compressed = path.suffix in _COMPRESSIONS
    suffix = PurePath(path.stem).suffix if compressed else path.suffix
    if suffix in _UNWRITTEN:
        raise UsageError(f"{name}: cannot write {suffix} files; compress with .zst, .gz, .bz2 or .xz")
    target = _named(asked) if asked is not None else "csv" if name == "-" else _by_suffix(name, suffix)
    if target == "parquet" and compressed:
        raise UsageError(f"{name}: Parquet is compressed inside, so leave out {path.suffix}")
    return target


def _named(asked: str) -> str:
    for target in _SUFFIXES:
        if asked.lower().replace("-", "").replace("_", "") == target.replace("-", ""):
            return target
    raise UsageError(f"Cannot write {asked!r}; --to takes {', '.join(_SUFFIXES)}")


def _by_suffix(name: str, suffix: str) -> str:
    for target, suffixes in _SUFFIXES.items():
        if suffix in suffixes:
            return target
    raise UsageError(
        f"{name}: the name does not say which format to write. End it in .csv, .parquet, .tr or "
        f".oracleGeneral, or give --to with one of {', '.join(_SUFFIXES)}"
    )


@contextlib.contextmanager
def compressing(file: BinaryIO, name: str) -> Iterator[BinaryIO]:
    """Compress as the name's suffix says. No date or name goes in, so equal traces give equal files."""
    suffix = PurePath(name.lower()).suffix
    if suffix not in _COMPRESSIONS:
        yield file
        return
    with _compressor(file, suffix) as stream:
        yield stream


def _compressor(file: BinaryIO, suffix: str) -> BinaryIO:
    import bz2
    import gzip
    import lzma

    import zstandard

    if suffix == ".gz":
        # Level 2 packs a trace within a tenth of gzip's usual 6, in a fraction of the time.
        return cast(BinaryIO, (fast_gzip() or gzip).GzipFile("", "wb", 2, file, mtime=0))
    if suffix == ".bz2":
        return cast(BinaryIO, bz2.BZ2File(file, "wb"))
    if suffix == ".xz":
        return cast(BinaryIO, lzma.LZMAFile(file, "wb", preset=3))
    return zstandard.ZstdCompressor(write_checksum=True).stream_writer(file, closefd=False)
