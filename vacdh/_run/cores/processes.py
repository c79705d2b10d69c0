"""Other processes, for work that holds the interpreter lock: compiling, and policies that run in Python.

`multiprocessing` will not do. Forking is unsafe beside threads, and its other ways of starting a process
run the user's script again. Nor will loky: its workers outlive a parent that is killed, print into its
standard output, and cannot ask it anything during a call.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, Self, TypeVar

from vacdh._output.progress import Stopped
from vacdh_core import VacdhError
from vacdh_jit import why_no_compiler

_T = TypeVar("_T")
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_VALUE, _ERROR, _QUESTION = range(3)
# In a helper:
_received: queue.SimpleQueue[bytes] = queue.SimpleQueue()
_replies: BinaryIO


class HelperLostError(VacdhError):
    """A helper process could not start, or has ended."""


class Helper:
    """A process that calls functions for one thread at a time."""

    def __init__(self) -> None:
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # That nothing can be compiled has been said here already.
                env=os.environ | {"VACDH_NO_COMPILER": "1"} if why_no_compiler() else None,
                start_new_session=True,  # Ctrl-C is for this process, which then stops its helpers.
            )
        except (OSError, TypeError) as error:
            raise HelperLostError(f"A process could not be started: {error}") from error

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[..., _T], *arguments: Any, answer: Callable[[Any], Any] = str) -> _T:
        """Return or raise what the function does there. What it may `ask` meanwhile goes to `answer`."""
        tag, value = self._exchange((function, arguments))
        try:
            while tag == _QUESTION:
                tag, value = self._exchange(answer(value))
        except Exception:
            self.kill()  # It would wait for ever.
            raise
        if tag == _ERROR:
            raise value
        return value  # type: ignore[no-any-return]

    def _exchange(self, message: object) -> Any:
        # Pickled twice, so that what cannot be unpickled there is an error of the call and not of the pipe.
        request = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        try:
            pickle.dump(request, requests)
            requests.flush()
            return pickle.load(replies)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.kill()
            raise HelperLostError(_why_ended(self._process.returncode)) from None

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def _why_ended(status: int) -> str:
    if status >= 0:
        return f"The run's process ended with status {status}"
    hint = ", perhaps for lack of memory; lower --jobs" if -status == getattr(signal, "SIGKILL", 0) else ""
    return f"The run's process was ended by signal {-status}{hint}"


class Helpers:
    """Starts helpers as they are needed, and uses them again. Leaving its ``with`` block ends them all."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._started: list[Helper] = []
        self._idle: list[Helper] = []
        self._is_closed = False

    @contextlib.contextmanager
    def one(self) -> Iterator[Helper]:
        with self._lock:
            if self._is_closed:
                raise Stopped
            if not self._idle:
                self._started.append(Helper())
                self._idle.append(self._started[-1])
            helper = self._idle.pop()
        try:
            yield helper
        finally:
            if helper.is_alive:
                self._idle.append(helper)
            else:
                helper.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_closed = True
        for helper in self._started:
            helper.kill()


def serve() -> None:
    """The life of a helper. Its standard streams are put out of the way of a policy that uses them."""
    global _replies
    requests, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)
    sys.stdout = sys.stderr
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(_received.get())
            _send(_VALUE, function(*arguments))
        except Exception as error:
            # A user's own class of error may not survive the journey, and a traceback never does.
            is_known = isinstance(error, VacdhError | MemoryError)
            sent = error if is_known else RuntimeError(f"{type(error).__name__}: {error}")
            sent.add_note("".join(traceback.format_exception(error)))
            _send(_ERROR, sent)


def ask(question: object) -> Any:
    """In a helper, get an answer from the caller."""
    _send(_QUESTION, question)
    return pickle.loads(_received.get())


def _send(tag: int, value: object) -> None:
    try:
        _replies.write(pickle.dumps((tag, value), pickle.HIGHEST_PROTOCOL))
        _replies.flush()
    except BrokenPipeError:
        os._exit(0)


def _listen(requests: BinaryIO) -> None:
    """On a thread of its own, so that even a policy's endless loop does not outlive the parent."""
    try:
        while True:
            _received.put(pickle.load(requests))
    finally:
        os._exit(0)
