"""The disk cache of machine code. Trouble here only costs a compilation."""

import contextlib
import functools
import hashlib
import json
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

import attrs
import numpy as np

_MOST_FILES = 2000
_DIGEST_SIZE = hashlib.sha256().digest_size


@attrs.frozen
class Build:
    """The outcome of compiling: machine code, or why there is none."""

    code: bytes = b""
    symbol: str = ""
    returns: str | None = None
    needs_numba: bool = False
    refusal: str | None = None


def load(fingerprint: str) -> Build | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            content = (folder / _file_name(fingerprint)).read_bytes()
            digest, body = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
            if hashlib.sha256(body).digest() == digest:
                header, _, code = body.partition(b"\n")
                return Build(code, **json.loads(header))
    return None


def save(fingerprint: str, build: Build) -> None:
    header = attrs.asdict(build, filter=attrs.filters.exclude("code"))
    body = json.dumps(header).encode() + b"\n" + build.code
    for folder in _folders():
        with contextlib.suppress(OSError):
            # Renamed into place, so that parallel workers never see half a file.
            with tempfile.NamedTemporaryFile(dir=folder, suffix=".part", delete=False) as file:
                file.write(hashlib.sha256(body).digest() + body)
            Path(file.name).replace(folder / _file_name(fingerprint))
            _prune(folder)
            return


def _prune(folder: Path) -> None:
    with contextlib.suppress(OSError):
        files = list(folder.glob("*.vacdh-code"))
        if len(files) > _MOST_FILES:
            for file in sorted(files, key=lambda file: file.stat().st_mtime)[: len(files) // 2]:
                file.unlink()


def _folders() -> Iterator[Path]:
    """The user's cache folder, then a private temporary one in case the home folder is read-only."""
    import platformdirs

    with contextlib.suppress(OSError):
        folder = Path(os.environ.get("VACDH_CACHE_DIR") or platformdirs.user_cache_dir("vacdh"))
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
        if os.access(folder, os.W_OK):
            return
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

    from vacdh_core._native.machine import processor

    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(file.read_bytes())
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    versions = sys.version, metadata.version("numba"), llvmlite.__version__, np.__version__
    return repr((digest.hexdigest(), versions, settings, processor()))
