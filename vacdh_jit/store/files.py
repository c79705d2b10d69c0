"""The disk cache of machine code. Trouble here only costs a compilation."""

import contextlib
import functools
import hashlib
import marshal
import os
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vacdh_jit.store.hashing import hash_of_files

_MOST_FILES = 2000
_SECONDS_TO_WRITE = 600
_DIGEST_SIZE = hashlib.sha256().digest_size


class Build(NamedTuple):
    """The outcome of compiling: machine code, or why there is none."""

    code: bytes = b""
    layout: bytes = b""
    outside: tuple[str, ...] = ()
    """The functions that the code calls by name."""
    refusal: str | None = None


def load(fingerprint: str) -> Build | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            content = (folder / _file_name(fingerprint)).read_bytes()
            digest, body = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
            if hashlib.sha256(body).digest() == digest:
                return Build(*marshal.loads(body))
    return None


def save(fingerprint: str, build: Build) -> None:
    body = marshal.dumps(tuple(build))
    for folder in _folders():
        # Renamed into place, so that parallel workers never see half a file.
        part = folder / f"{os.urandom(8).hex()}.vacdh-part"
        try:
            part.write_bytes(hashlib.sha256(body).digest() + body)
            part.replace(folder / _file_name(fingerprint))
        except OSError:
            continue
        finally:
            with contextlib.suppress(OSError):
                part.unlink()
        _prune(folder)
        return


def _prune(folder: Path) -> None:
    with contextlib.suppress(OSError):
        files = list(folder.glob("*.vacdh-code"))
        oldest = sorted(files, key=_age, reverse=True)[: len(files) // 2] if len(files) > _MOST_FILES else []
        abandoned = [part for part in folder.glob("*.vacdh-part") if _age(part) > _SECONDS_TO_WRITE]
        for file in oldest + abandoned:
            file.unlink()


def _age(file: Path) -> float:
    return time.time() - file.stat().st_mtime


def _folders() -> Iterator[Path]:
    """The user's cache folder, then a private temporary one in case the home folder is read-only."""
    import platformdirs

    with contextlib.suppress(OSError):
        folder = Path(os.environ.get("VACDH_CACHE_DIR") or platformdirs.user_cache_dir("vacdh"))
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
        if os.access(folder, os.W_OK):
            return
    import tempfile

    with contextlib.suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else None
        folder = Path(tempfile.gettempdir()) / f"vacdh-{user or 0}"
        folder.mkdir(mode=0o700, exist_ok=True)
        # We run what we find there, so nobody else may be able to write it.
        status = folder.lstat()
        if user is None or (status.st_uid == user and status.st_mode & 0o40077 == stat.S_IFDIR):
            yield folder


def _file_name(fingerprint: str) -> str:
    return hashlib.sha256(f"{fingerprint}{_toolchain()}".encode()).hexdigest()[:40] + ".vacdh-code"


@functools.cache
def _toolchain() -> str:
    """All that shapes machine code besides its source: this compiler, its libraries and the processor."""
    import llvmlite

    from vacdh_jit.store.machine import processor

    compiler = hash_of_files(*sorted(Path(__file__).parents[1].rglob("*.py")))
    return repr(
        (
            compiler,
            sys.version,
            llvmlite.__version__,
            np.__version__,
            processor(),
            os.environ.get("VACDH_CHECKED"),
        )
    )
