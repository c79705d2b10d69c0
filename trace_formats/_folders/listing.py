"""The files of a trace: those of a folder or under a URL's prefix, or the one that the user named."""

import contextlib
import functools
import os
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import attrs

from trace_formats._folders.copies import Content, originals, stored_content
from trace_formats._input.archives import is_no_trace
from trace_formats._input.files import File, Stored, files_in, open_local, stored_at
from vacdh_core import TraceError

_COMPRESSED = re.compile(r"\.(gz|zst|bz2|xz|Z)$")
_ERROR_LOG = re.compile(r"(.*[._-])?error[._-]log.*")
_ROTATED = re.compile(r"(.*log)(?:\.(\d{1,3}))?")
_HIDDEN = re.compile(r"(^|/)[._]")


@attrs.define
class Extent:
    """How far the reading has come, in bytes of the files as they are stored."""

    size: int | None = None
    done: int = 0
    stream: BinaryIO | None = None
    is_folder: bool = False

    def share(self) -> float | None:
        if not (self.stream and self.size):
            return None
        with contextlib.suppress(OSError, ValueError):
            return min((self.done + (0 if self.stream.closed else self.stream.tell())) / self.size, 1.0)
        return None


class NamedFiles(tuple[str, ...]):
    """Files that the user named one by one, to be read in one go. None of them is left out."""

    __slots__ = ()

    def __fspath__(self) -> str:
        return self[0]


def is_folder(source: object) -> bool:
    """Whether it is a folder on this machine."""
    # Path.is_dir raises for a name that is too long.
    return isinstance(source, str | os.PathLike) and source != "-" and os.path.isdir(source)  # noqa: PTH112


def files_at(
    source: str | os.PathLike[str], extent: Extent, notice: Callable[[str], None]
) -> Generator[File, None, None]:
    """Each must be read in its turn."""
    location = os.fsdecode(source)
    found = _stored_in(location, notice) if is_folder(location) else stored_at(location)
    extent.is_folder = isinstance(found, dict)
    listed = _of_a_trace(found, notice) if isinstance(found, dict) else [found]
    if isinstance(source, NamedFiles):
        listed = [_local(name, Path(name).stat()) for name in source]
    extent.size = sum(stored.size for stored in listed)
    files: Iterable[Stored] = originals(listed, notice) if is_folder(location) else listed
    if extent.is_folder and not is_folder(location):
        from trace_formats._input.remote import fetched_ahead

        files = fetched_ahead(listed)
    for stored in files:
        with contextlib.ExitStack() as cleanup:
            extent.stream, size = stored.open(cleanup)
            extent.size = extent.size or size
            yield from files_in(stored.name, extent.stream, notice, is_member=extent.is_folder)
        extent.done += size or 0


def paths_in(folder: str | os.PathLike[str]) -> list[Path]:
    """The files in a folder and below it that by their names may hold requests."""
    return [Path(stored.name) for stored in _of_a_trace(_stored_in(folder), lambda _: None)]


def is_in_trace(folder: str, identity: tuple[int, int]) -> bool:
    """Whether the file with this device and inode is one of a folder's logs, and no earlier output."""
    files = _stored_in(folder)
    logs = (path for path in files if not is_no_trace(path))
    if not (file := next((files[p] for p in logs if _identity(Path(folder, p).stat()) == identity), None)):
        return False
    content = stored_content(file)
    if content == Content.OUTCOMES:  # By themselves, they are the trace of the next tier.
        return all(stored_content(each) >= content for each in _of_a_trace(files, lambda _: None))
    return content != Content.RESULTS


def _local(name: str, status: os.stat_result) -> Stored:
    return Stored(name, functools.partial(open_local, name), status.st_size)


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def _stored_in(
    folder: str | os.PathLike[str], notice: Callable[[str], None] = lambda _: None
) -> dict[str, Stored]:
    """By their paths within the folder. A link such as ``current.log`` is no second log."""
    top = Path(folder)
    by_identity: dict[object, tuple[str, Stored]] = {}
    for inner, entry in sorted(_entries(top, ""), key=lambda each: (each[1].is_symlink(), each[0])):
        if not entry.is_file():
            notice(f"Warning: left out {top / inner}: it is no ordinary file, nor a link to one.")
            continue
        name, status = str(top / inner), entry.stat()
        stored = _local(name, status)
        by_identity.setdefault(_identity(status) if status.st_ino else name, (inner, stored))
    return dict(by_identity.values())


def _entries(top: Path, inner: str) -> Iterator[tuple[str, os.DirEntry[str]]]:
    try:
        entries = [entry for entry in os.scandir(top / inner) if not _HIDDEN.match(entry.name)]
    except OSError as error:
        raise TraceError(f"{error.filename}: {error.strerror}") from error
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from _entries(top, f"{inner}{entry.name}/")
        else:
            yield inner + entry.name, entry


def _of_a_trace(files: dict[str, Stored], notice: Callable[[str], None]) -> list[Stored]:
    """Those that by their names may hold requests, the oldest of rotated logs first."""
    kept = []
    for path in sorted((path for path in files if not _HIDDEN.search(path)), key=_order):
        plain = _COMPRESSED.sub("", path)
        if is_no_trace(path) or _ERROR_LOG.fullmatch(path.rpartition("/")[2]):
            notice(f"Left out {files[path].name}: by its name it is no trace.")
        elif plain != path and plain in files:
            notice(f"Warning: left out {files[path].name}: by its name it is a compressed copy of {plain}.")
        else:
            kept.append(files[path])
    return kept


def _order(path: str) -> tuple[list[str], int]:
    """``part-9`` comes before ``part-10``, but ``access.log.2`` before ``access.log.1``."""
    name, age = _COMPRESSED.sub("", path), 0
    if rotated := _ROTATED.fullmatch(name):
        name, age = rotated[1], int(rotated[2] or -1)
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", name)], -age
