"""One pass over a trace, as runs take it: streamed to a single run, or spooled for any number."""

import collections
import contextlib
import threading
import time
from collections.abc import Callable, Generator, Hashable, Iterator
from concurrent import futures
from typing import TypeVar, cast

from trace_formats import ahead
from vacdh._output.progress import Progress
from vacdh._run.cores import threads
from vacdh._traces.requests import RequestFile
from vacdh._traces.spool import Spool
from vacdh._traces.summary import Summary
from vacdh._traces.trace import NeedsSpool, Trace
from vacdh_core._driver import Batch
from vacdh_jit import seconds_compiling

_BATCHES_AHEAD = 6
_Found = TypeVar("_Found")


def working_time() -> float:
    """A clock that stands still while readers, or a policy's training, are compiled on their first use."""
    return time.perf_counter() - seconds_compiling()


class Reading:
    """What the two kinds share."""

    def __init__(self, trace: Trace, name: str, progress: Progress) -> None:
        self.trace, self.name, self._progress = trace, name, progress
        self.read_time = 0.0
        self._compile_times: list[float] = []
        self._requests, self._share = 0, 0.0
        self._found: dict[Hashable, object] = {}
        self._turns = collections.defaultdict[Hashable, threading.Lock](threading.Lock)

    @property
    def summary(self) -> Summary:
        return self.trace.summary

    @property
    def spool(self) -> Spool:
        raise NeedsSpool

    def keep(self) -> None:
        """Make sure that the batches can be had again. A stream cannot go back, and raises `NeedsSpool`."""
        _ = self.spool

    def batches(self) -> contextlib.AbstractContextManager[Iterator[Batch]]:
        """Raises `NeedsSpool` if what it gave turns out to be out of order. The run must then start again."""
        raise NotImplementedError

    def expected_requests(self) -> int | None:
        """Exact once the pass has ended. Before, it goes by the share read, if that is known."""
        return round(self._requests / self._share) if self._share else None

    def expected_objects(self) -> int | None:
        """As above. It errs high, since new objects grow rarer."""
        return round(len(self.trace.ids) / self._share) if self._share else None

    def once(self, key: Hashable, work: Callable[[], _Found]) -> _Found:
        """What several runs need is worked out by the first of them."""
        with self._turns[key]:
            if key not in self._found:
                self._found[key] = work()
            return cast(_Found, self._found[key])

    def key_of(self, obj: int) -> str:
        return self.trace.ids.name(obj)

    def take_compile_time(self) -> float:
        """Only one run accounts for compiling the readers."""
        times, self._compile_times = self._compile_times, []
        return sum(times)

    def _note(self, requests: int, share: float | None) -> None:
        self._progress.check()
        self._requests, self._share = requests, share or 0.0

    @contextlib.contextmanager
    def _timed(self) -> Iterator[None]:
        start, earlier = working_time(), seconds_compiling()
        yield
        self.read_time += working_time() - start
        if seconds := seconds_compiling() - earlier:
            self._compile_times.append(seconds)


class Streaming(Reading):
    """Needs no temporary file. If it `overlaps`, another thread reads while the run replays."""

    def __init__(self, trace: Trace, name: str, progress: Progress, overlaps: bool) -> None:
        super().__init__(trace, name, progress)
        self._overlaps = overlaps

    def batches(self) -> contextlib.AbstractContextManager[Iterator[Batch]]:
        return contextlib.closing(ahead(self._read(), _BATCHES_AHEAD) if self._overlaps else self._read())

    def _read(self) -> Generator[Batch, None, None]:
        with contextlib.closing(self.trace.stream(self._note)) as batches:
            while True:
                with self._timed():
                    batch = next(batches, None)
                if batch is None:
                    return
                yield batch


class Spooling(Reading):
    """Reads into a spool on a thread of its own. Runs may follow it while it grows."""

    def __init__(self, trace: Trace, name: str, progress: Progress) -> None:
        super().__init__(trace, name, progress)
        self.begun: futures.Future[None] = futures.Future()
        """Done at the first batch."""
        self._changed = threading.Condition()
        self._file: RequestFile | None = None
        self._rows = self._objects = 0
        self.ended = threads.start(self._read)
        self.ended.add_done_callback(self._announce)

    @property
    def spool(self) -> Spool:
        """Waits for the pass to end, and raises its error."""
        return self.ended.result()

    @property
    def summary(self) -> Summary:
        return self.spool.summary

    @contextlib.contextmanager
    def batches(self) -> Iterator[Iterator[Batch]]:
        file = self._file
        if file is None or self.ended.done():
            yield self.spool.batches()
            return
        try:
            yield self._follow(file)
        except Exception:
            # Whatever went wrong counts only if the run saw the trace as it really is.
            self._check_is_final(file)
            raise

    def close(self) -> None:
        """Delete the spool, now or when the pass ends."""
        self.ended.add_done_callback(lambda ended: None if ended.exception() else ended.result().close())

    def _read(self) -> Spool:
        with self._timed(), self._progress.task(f"Reading {self.name}") as advance:

            def on_progress(requests: int, share: float | None) -> None:
                self._note(requests, share)
                advance(requests, share)

            spool = self.trace.spool(on_progress, self._grown)
        self._requests, self._share = spool.summary.requests, 1.0
        return spool

    def _grown(self, file: RequestFile) -> None:
        with self._changed:
            self._file, self._rows, self._objects = file, len(file), len(self.trace.ids)
            self._changed.notify_all()
        if not self.begun.done():
            self.begun.set_result(None)

    def _announce(self, _: object) -> None:
        with self._changed:
            self._changed.notify_all()

    def _follow(self, file: RequestFile) -> Iterator[Batch]:
        done = 0
        while True:
            with self._changed:
                while self._file is file and self._rows == done and not self.ended.done():
                    self._changed.wait()
                rows, objects = self._rows, self._objects
                if self._file is not file or rows == done:
                    break
            yield from (requests.as_batch(objects) for requests in file.read(done, rows))
            done = rows
        self._check_is_final(file)

    def _check_is_final(self, file: RequestFile) -> None:
        self.ended.result()
        if self._file is not file:
            raise NeedsSpool
