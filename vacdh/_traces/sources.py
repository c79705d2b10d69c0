"""What a trace is read from: a file, a folder, a URL, ``-``, columns in memory or a synthetic workload."""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import attrs

import trace_formats
from trace_formats import Synthetic, display_name, is_folder, paths_in
from vacdh._traces.options import TraceOptions
from vacdh_core import Rows, TextIds, TraceError, TraceFormat, UsageError
from vacdh_core._driver import Registry, split_settings

_MANY_FILES = 16
_ORACLE_NAME = re.compile(r"\.oracleGeneral(\.bin)?(\.zst)?$")


class Reading(Protocol):
    """One pass over one source."""

    file: str

    @property
    def format(self) -> Any: ...
    @property
    def skipped(self) -> Mapping[str, int]: ...
    @property
    def notices(self) -> Iterable[str]: ...
    @property
    def progress(self) -> float | None: ...
    @property
    def used_seed(self) -> bool: ...
    @property
    def is_folder(self) -> bool: ...
    def __iter__(self) -> Iterator[Rows]: ...
    def _leave_file(self) -> None: ...


@attrs.define
class _Generating:
    format: Synthetic
    skipped: dict[str, int] = attrs.Factory(dict)
    notices: tuple[str, ...] = ()
    progress: float = 0.0
    used_seed: bool = False  # It has a seed of its own.
    is_folder: bool = False
    file: str = Synthetic.name

    def __iter__(self) -> Iterator[Rows]:
        done = 0
        for rows in self.format:
            done += len(rows)
            self.progress = done / self.format.requests
            yield rows

    def _leave_file(self) -> None:
        raise NotImplementedError("a workload is never merged with files")


def as_sources(trace: Any) -> tuple[Any, ...]:
    """A list of paths is one trace in several files. Anything else is one source."""
    is_list = isinstance(trace, list | tuple) and all(isinstance(part, str | os.PathLike) for part in trace)
    return tuple(map(as_source, trace if is_list else [trace]))


def as_source(given: Any) -> Any:
    """``synthetic:key=value`` names a workload, unless a file has that name."""
    if isinstance(given, str):
        name, _, settings = given.partition(":")
        if name == Synthetic.name and not os.path.exists(given):  # noqa: PTH110 - never raises
            return Synthetic.from_text(split_settings(settings))
    return given


def in_one_go(sources: Sequence[Any]) -> Sequence[Any]:
    """Many files that are merged by time are read as one source, since starting on each is slow."""
    if len(sources) < _MANY_FILES or not all(map(_is_file, sources)) or "-" in sources:
        return sources
    return [trace_formats.NamedFiles(map(os.fsdecode, sources))]


@contextlib.contextmanager
def open_source(source: Any, options: TraceOptions, registry: Registry) -> Iterator[Reading]:
    if isinstance(source, Synthetic):
        yield _Generating(source)
        return
    chosen, formats, reading = chosen_format(options, registry), registry.formats, None
    opened = functools.partial(
        trace_formats.open_trace,
        source,
        chosen=chosen,
        skip_bad=options.skip_bad,
        seed=options.seed,
        wants_writes=options.writes == "ask",
        wants_ttls=options.ttls == "ask",
        wants_footprints=options.footprints,
    )
    with contextlib.ExitStack() as stack:
        # Importing all the formats takes longer than reading a short trace.
        if formats.are_built_in and not chosen and _is_file(source) and _ORACLE_NAME.search(name_of(source)):
            with contextlib.suppress(TraceError):
                reading = stack.enter_context(opened([formats.find("oracle-general").cls]))
        yield reading or stack.enter_context(opened([entry.cls for entry in formats]))


def chosen_format(options: TraceOptions, registry: Registry) -> TraceFormat | None:
    chosen = registry.formats.create(options.format) if isinstance(options.format, str) else options.format
    if options.log_format is None:
        return chosen
    chosen = chosen or registry.formats.create("access-log")
    if "log_format" not in chosen.settings():
        raise UsageError(f"--log-format is for the format access-log, not {chosen.name}; leave out --format")
    return attrs.evolve(chosen, log_format=options.log_format)  # type: ignore[call-arg]


def name_of(source: Any) -> str:
    if isinstance(source, Synthetic):
        return source.name
    if isinstance(source, str | os.PathLike):
        return display_name(os.fsdecode(source))
    return "in memory"


def is_rereadable(source: Any) -> bool:
    """False for standard input and pipes. A missing file is left for the reader to report."""
    if not isinstance(source, str | os.PathLike):
        return not isinstance(source, Iterator)
    return source != "-" and (_is_file(source) or is_folder(source) or not os.path.exists(source))  # noqa: PTH110


def digest(source: Any, options: TraceOptions, registry: Registry) -> str:
    """A hash of the whole content: a file's size and date can survive an edit."""
    if isinstance(source, Synthetic):
        return repr(source)
    if not is_rereadable(source):
        return os.urandom(32).hex()
    if _is_file(source):
        return _file_digest(source)
    if is_folder(source):
        return repr([(str(path.relative_to(source)), _file_digest(path)) for path in paths_in(source)])
    content = hashlib.sha256()
    with open_source(source, options, registry) as reading:
        for rows in reading:
            ids = (rows.ids.data, rows.ids.offsets) if isinstance(rows.ids, TextIds) else (rows.ids,)
            for column in (*ids, rows.times, rows.sizes, rows.latencies, rows.operations, rows.ttls):
                content.update(b"none" if column is None else column.dtype.str.encode() + column.tobytes())
            content.update(str(rows.tick_ns).encode())
    return content.hexdigest()


def format_digest(chosen: TraceFormat | None) -> str:
    """The settings of a format, and the content of any side file that one of them names."""
    if chosen is None:
        return ""
    settings = chosen.settings()
    return repr(
        (chosen.name, settings, [_file_digest(value) for value in settings.values() if _is_file(value)])
    )


def _is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isfile(source)  # noqa: PTH113 - never raises


def _file_digest(path: str | os.PathLike[str]) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise TraceError(f"{path}: {error.strerror}") from error
