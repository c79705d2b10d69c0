"""Opening a URL. No error that leaves here holds its secrets, or is chained to one that may."""

import contextlib
import functools
import http.client
import io
import os
import re
import socket
import ssl
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO

import urllib3

from trace_formats._input.files import Stored
from trace_formats._input.http import Download, RefusalError, refusal
from trace_formats._input.streams import CHUNK_BYTES, WholeFile, chunks_of, peek, stream_of
from trace_formats._input.urls import public_part, without_secrets
from vacdh_core import TraceError

_EXTRA_OF_SCHEME = {"http": "http", "https": "http", "s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}
_EXTRA_OF_SCHEME |= {"abfs": "abfs", "az": "abfs", "sftp": "sftp", "ssh": "sftp", "smb": "smb"}
_WILDCARD = re.compile(r"[*?[]")
_CODEC_OF_ENCODING = {"br": "brotli", "deflate": "gzip"}  # Arrow's names for those that have no magic bytes
_FETCHED_AT_ONCE, _SMALL_BYTES = 16, 1 << 20


def stored_at_url(url: str) -> Stored | dict[str, Stored]:
    """The file that a URL names. For a prefix or a pattern, the files by their paths within its folder."""
    if re.match("https?://", url, re.IGNORECASE):
        return Stored(public_part(url), functools.partial(_downloaded, url))
    with _explaining(url, "cannot be opened"):
        try:
            return _stored_by_fsspec(url)
        except Exception as error:
            if type(error).__name__ != "NoCredentialsError":
                raise
        # A public bucket, such as Meta's, needs no account.
        return _stored_by_fsspec(url, s3={"anon": True})


def fetched_ahead(files: list[Stored]) -> Iterator[Stored]:
    """The same files. Small ones are fetched side by side, since each takes a round trip or two."""

    def fetched(stored: Stored) -> Stored:
        if stored.size > _SMALL_BYTES:
            return stored
        with contextlib.ExitStack() as cleanup:
            content = stored.open(cleanup)[0].read()
        return Stored(stored.name, lambda _: (io.BytesIO(content), len(content)))

    with ThreadPoolExecutor(_FETCHED_AT_ONCE) as pool:
        for start in range(0, len(files), _FETCHED_AT_ONCE):
            yield from pool.map(fetched, files[start : start + _FETCHED_AT_ONCE])


def _downloaded(url: str, cleanup: contextlib.ExitStack) -> tuple[BinaryIO, int | None]:
    with _explaining(url, "cannot be opened"):
        download = cleanup.enter_context(Download(url))
    stream, size = _whole(url, download)
    if codec := _CODEC_OF_ENCODING.get(download.content_encoding):
        import pyarrow as pa

        # Whoever uploads a file may label it as they please, so the content decides.
        head, stream = peek(stream)
        with contextlib.suppress(OSError):
            if pa.CompressedInputStream(pa.BufferReader(head), codec).read(CHUNK_BYTES):
                chunks = chunks_of(pa.CompressedInputStream(stream, codec))
                return stream_of(chunks, public_part(url), download.content_encoding), None
    return stream, size


def _whole(url: str, file: Any) -> tuple[BinaryIO, int | None]:
    size = size if isinstance(size := getattr(file, "size", None), int) else None
    whole = WholeFile(public_part(url), file, size, lambda: _explaining(url, "was not read to its end"))
    return io.BufferedReader(whole), size


def _stored_by_fsspec(url: str, **options: Any) -> Stored | dict[str, Stored]:
    """Its drivers turn the pages of a listing, and try again when a server is busy."""
    import fsspec

    system, path = fsspec.core.url_to_fs(url, **options)
    system.invalidate_cache()

    def open_file(url: str, path: str, cleanup: contextlib.ExitStack) -> tuple[BinaryIO, int | None]:
        with _explaining(url, "cannot be opened"):
            return _whole(url, cleanup.enter_context(system.open(path, "rb")))

    def stored(path: str, size: int) -> Stored:
        name = system.unstrip_protocol(path)
        return Stored(public_part(name), functools.partial(open_file, name, path), size)

    try:
        if system.info(path)["type"] != "directory":
            return Stored(public_part(url), functools.partial(open_file, url, path))
        folder, found = f"{path.rstrip('/')}/".lstrip("/"), system.find(path, detail=True)
    except FileNotFoundError:
        # To S3 a prefix is the start of a name, and need not end at a slash.
        is_prefix = url.startswith(("s3://", "gs://")) and not url.endswith("/")
        pattern = f"{path}*" if is_prefix and not _WILDCARD.search(path) else path
        if not (_WILDCARD.search(pattern) and (found := system.glob(pattern, detail=True))):
            raise
        folder = _WILDCARD.split(pattern)[0].lstrip("/").rpartition("/")[0] + "/"
        for inner in [each for each in found if found[each]["type"] == "directory"]:
            found |= system.find(inner, detail=True)
    return {
        each.lstrip("/").removeprefix(folder): stored(each, details["size"] or 0)
        for each, details in found.items()
        if details["type"] != "directory" and not each.endswith("/")  # S3's console marks a folder so.
    }


@contextlib.contextmanager
def _explaining(url: str, failure: str) -> Iterator[None]:
    name = public_part(url)
    try:
        yield
    except Exception as error:  # each file system has errors of its own
        cause = _real_cause(error)
        if isinstance(error, ImportError):
            message = f"{name}: reading this URL needs {_packages(name, error)}"
        elif isinstance(cause, FileNotFoundError):
            message = f"{name}: no such file"
        else:
            message = f"{name} {failure}: {_reason(cause, has_secrets=name != url).rstrip('.')}."
        raise TraceError(message) from None


def _real_cause(error: BaseException) -> BaseException:
    """urllib3 wraps what went wrong, and fsspec calls every failure of a web server a missing file."""
    if isinstance(error, urllib3.exceptions.HTTPError) and not isinstance(error, http.client.IncompleteRead):
        inner = (each for each in (error.__cause__, *error.args) if isinstance(each, BaseException))
        return next(map(_real_cause, inner), error)
    if isinstance(status := getattr(error, "status", None), int):
        return refusal(status)
    cause = _real_cause(error.__cause__) if isinstance(error, FileNotFoundError) and error.__cause__ else None
    return cause if isinstance(cause, OSError | RefusalError) else error


def _packages(name: str, error: ImportError) -> str:
    schemes = re.findall(r"(\w+)://", name.lower())
    if extras := sorted({_EXTRA_OF_SCHEME[scheme] for scheme in schemes if scheme in _EXTRA_OF_SCHEME}):
        return f'fsspec and its driver. Run: pip install "fsspec[{",".join(extras)}]"'
    return "fsspec. Run: pip install fsspec" if error.name == "fsspec" else f"a driver for fsspec: {error}"


def _reason(error: BaseException, has_secrets: bool) -> str:
    """A library may quote any piece of the URL in any spelling, so with secrets its words are left out."""
    if isinstance(error, RefusalError):
        return str(error)
    if isinstance(error, http.client.IncompleteRead | urllib3.exceptions.ProtocolError):
        return "the connection closed in the middle of the reply"
    if isinstance(error, TimeoutError):
        return "the server stopped answering"
    if isinstance(error, socket.gaierror | ssl.SSLError):
        return str(error.strerror)
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    if has_secrets:
        return f"{type(error).__name__}, whose text is not shown since it may hold the URL's secrets"
    return without_secrets(str(error)) or type(error).__name__
