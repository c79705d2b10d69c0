"""Output files, which appear whole or not at all. The path ``-`` is standard output."""

import contextlib
import contextvars
import json
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

import trace_formats
from vacdh_core import UsageError

StrPath = str | os.PathLike[str]

_as_json = json.JSONEncoder(allow_nan=False).encode
_LONG_LIST = 1000

command_inputs = contextvars.ContextVar[tuple[str, ...]]("command_inputs", default=())
"""All that the running command was given to read. No output may take the place of any of it."""


def is_stdout(path: StrPath | None) -> bool:
    return path is not None and os.fspath(path) == "-"


def check_writable(path: StrPath, inputs: Iterable[object] = ()) -> None:
    """Refuse, before any long work, a path that cannot be written or that one of the `inputs` leads to."""
    _refuse_input(path, inputs)
    if is_stdout(path):
        return
    if re.match(r"[\w+.-]{2,}://", os.fspath(path)):
        name = trace_formats.display_name(os.fspath(path))
        raise UsageError(f"{name}: cannot write to a URL. Name a file, and upload it.")
    with _naming(path):
        if not _is_stream(path):
            draft = _draft_of(path)
            draft.touch(exist_ok=False)
            draft.unlink()


@contextlib.contextmanager
def atomic_write(path: StrPath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an error."""
    _refuse_input(path, ())
    with _naming(path):
        if is_stdout(path):
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif _is_stream(path):
            with Path(path).open("wb") as file:
                yield file
        else:
            draft, target = _draft_of(path), Path(path).resolve()
            try:
                with draft.open("xb") as file:
                    yield file
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)


@contextlib.contextmanager
def despite_closed_pipe(path: StrPath | None) -> Iterator[None]:
    """A reader that has seen enough, such as ``head``, must not keep the other outputs from being written."""
    try:
        yield
    except BrokenPipeError:
        if is_stdout(path):
            discard(sys.stdout)


def discard(stream: TextIO | BinaryIO) -> None:
    """Send whatever is still written to `stream` nowhere."""
    with contextlib.suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def write_text(text: str, path: StrPath) -> None:
    with despite_closed_pipe(path), atomic_write(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def write_json(document: object, path: StrPath) -> None:
    """Strict JSON: a NaN or an infinity is an error."""
    write_text(_indented(document, "\n") + "\n", path)


def _indented(value: object, margin: str) -> str:
    """Each item of a long list takes one line, since `json` is several times slower where it indents."""
    inner = margin + "  "
    if isinstance(value, dict) and value:
        keys = (_as_json({key: 0}).removeprefix("{").removesuffix("0}") for key in value)
        lines = (key + _indented(item, inner) for key, item in zip(keys, value.values(), strict=True))
        return "{" + inner + f",{inner}".join(lines) + margin + "}"
    if isinstance(value, list | tuple) and value:
        lines = (_as_json(item) if len(value) > _LONG_LIST else _indented(item, inner) for item in value)
        return "[" + inner + f",{inner}".join(lines) + margin + "]"
    return _as_json(value)


def _draft_of(path: StrPath) -> Path:
    target = Path(path).resolve()
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise UsageError(f"Cannot write {path}: it is a folder; name a file")
    if not target.parent.is_dir():
        raise UsageError(f"Cannot write {path}: there is no folder {Path(path).parent}")
    if target.exists() and not os.access(target, os.W_OK):
        raise UsageError(f"Cannot write {path}: it is read-only")
    return target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")


def _is_stream(path: StrPath) -> bool:
    """A pipe or a device, which must be written to and never replaced."""
    target = Path(path)
    return target.exists() and not target.is_file() and not target.is_dir()


def _refuse_input(path: StrPath, inputs: Iterable[object]) -> None:
    if not (output := _identity(path, sys.stdout)):
        return
    name = "Standard output" if is_stdout(path) else path
    texts = (
        os.fsdecode(each) for each in (*inputs, *command_inputs.get()) if isinstance(each, str | os.PathLike)
    )
    for source in (source for text in texts for source in _paths_named_in(text)):
        if _identity(source, sys.stdin) == output:
            raise UsageError(f"{name} is also an input; choose another name for the output")
        if trace_formats.is_folder(source) and trace_formats.is_in_trace(source, output):
            raise UsageError(
                f"{name} is also an input, in the folder {source}; choose another name for the output"
            )


def _paths_named_in(text: str) -> set[str]:
    """As in ``mine.py:k=2,lru``, ``youtube:sizes=sizes.csv`` or ``zip://day1.csv::file://logs.zip``."""
    pieces = re.split(r"file://|local://|zip://.*?::|tar://.*?::|[,:=]", text)
    return {
        text,
        text.removeprefix("file://"),
        *(piece for piece in pieces if re.search(r"\w\.\w|/\w", piece)),
    }


def _identity(path: StrPath, standard_stream: TextIO) -> tuple[int, int] | None:
    """What all names and links of one ordinary file share. A shell may have put one behind ``-``."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        status = os.fstat(standard_stream.fileno()) if is_stdout(path) else Path(path).stat()
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


@contextlib.contextmanager
def _naming(path: StrPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror or error}") from error
