"""The file to which one process appends its recording."""

import contextlib
import io
import logging
import os
import stat
import sys
import time
from pathlib import Path

from trace_formats import compressing
from vacdh._output.files import StrPath, check_writable
from vacdh_core import UsageError

_OTHER_SUFFIXES = (".gz", ".bz2", ".xz", ".csv")


class TraceFile:
    """Each write is a whole compressed frame, so the file can be read at any time, and after a kill.

    It is opened at the first write. Nothing is buffered, so a forked child has nothing to flush into it.
    """

    def __init__(self, path: StrPath, header: str) -> None:
        self.path, self._header = Path(path).absolute(), header
        self.is_folder = os.fspath(path).endswith(("/", os.sep)) or self.path.is_dir()
        if self.is_folder:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise UsageError(f"Cannot make the folder {path}: {error.strerror}") from error
        check_writable(self.path / "trace" if self.is_folder else self.path)
        self._file: io.FileIO | None = None
        self._maker, self._last_change = os.getpid(), _last_change(self.path)
        is_other = not self.is_folder and self.path.suffix.lower() in _OTHER_SUFFIXES
        self._compression = self.path.name if is_other else "trace.zst"

    def append(self, text: str) -> None:
        if self._file is None:
            self._file, self._length, text = self._open(), 0, self._header + text
        if text:
            frame = io.BytesIO()
            with compressing(frame, self._compression) as stream:
                stream.write(text.encode())
            unwritten = frame.getvalue()
            try:
                while unwritten:
                    unwritten = unwritten[self._file.write(unwritten) :]
            except OSError:  # On a full disk, half a frame would spoil what has been written.
                with contextlib.suppress(OSError):
                    self._file.truncate(self._length)
                raise
            self._length += frame.tell()

    def is_promised(self) -> bool:
        """Whether the user expects this very file, even with no rows."""
        return not self.is_folder and os.getpid() == self._maker

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _open(self) -> io.FileIO:
        unique = f"{time.strftime('%Y%m%dT%H%M%S', time.gmtime())}-{os.getpid()}-{os.urandom(2).hex()}"
        if self.is_folder:
            return io.FileIO(self.path / f"{unique}.csv.zst", "x")
        if os.getpid() != self._maker:
            reason = "this process was forked"
        elif file := self._claim():
            return file
        else:
            reason = "another cache writes to it"
        stem, dot, suffixes = self.path.name.partition(".")
        beside = self.path.with_name(f"{stem}-{unique}{dot}{suffixes}")
        logging.getLogger("vacdh").warning(
            "Recording to %s and not to %s, since %s. Give record a folder", beside, self.path.name, reason
        )
        return io.FileIO(beside, "x")

    def _claim(self) -> io.FileIO | None:
        """Replace an earlier run's trace, but not one that is being written or is newer than this cache."""
        if self.path.is_file() and _last_change(self.path) != self._last_change:
            return None
        file = io.FileIO(self.path, "a")
        if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            if not _lock(file):
                file.close()
                return None
            file.truncate(0)
        return file


def _last_change(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.is_file() else None


def _lock(file: io.FileIO) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # Any other error means that the file system has no locks.
            return not isinstance(error, BlockingIOError)
    return True
