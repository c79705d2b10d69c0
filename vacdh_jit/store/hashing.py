"""Hashes of code, for whoever must know whether it has changed."""

import contextlib
import hashlib
from collections.abc import Iterable
from pathlib import Path
from types import CodeType


class Hasher:
    """A running hash. A subclass decides which values go into it."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()

    def add(self, *parts: object) -> None:
        self.digest.update(ascii(parts).encode())

    def add_code(self, code: CodeType, with_lines: bool) -> None:
        """Bytecode is hashed and not its file, so that a class from a notebook is no special case."""
        self.add(code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_freevars)
        self.add(code.co_argcount, code.co_flags)
        if with_lines:
            self.add(code.co_filename, code.co_firstlineno, code.co_linetable)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self.add_code(constant, with_lines)
            else:
                self.add(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)


def hash_of_files(*paths: str | Path) -> str:
    """A path that is no readable file counts as nothing."""
    return hashlib.sha256(b"".join(_digests(paths))).hexdigest()


def _digests(paths: Iterable[str | Path]) -> Iterable[bytes]:
    for path in map(Path, paths):
        with contextlib.suppress(OSError, ValueError):
            if path.is_file():
                with path.open("rb") as file:
                    yield hashlib.file_digest(file, "sha256").digest()
