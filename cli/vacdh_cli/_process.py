"""What every command shares as a process: the global switches, errors as messages, the exit status."""

import contextlib
import contextvars
import copy
import gc
import io
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, TextIO

import typer
from typer.core import TyperCommand, TyperGroup

import trace_formats
from vacdh._output.files import command_inputs
from vacdh_cli import _terminal
from vacdh_core import PolicyError, VacdhError

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_NO_PLUGINS = "VACDH_NO_PLUGINS"
_GLOBAL_SWITCHES = ("--debug", "--no-plugins")
_OUTPUT_METAVARS = ("FILE", "OUT", "DIR")


class Commands(TyperGroup):
    """Runs a command, and turns whatever it raises into one message and an exit status."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        end = args.index("--") if "--" in args else len(args)
        switches_first = sorted(args[:end], key=lambda argument: argument not in _GLOBAL_SWITCHES)
        return super().parse_args(ctx, switches_first + args[end:])

    def invoke(self, ctx: Any) -> Any:
        _terminal.debugging.set(ctx.params["debug"])
        with _reporting_errors(), _plugins_off() if ctx.params["no_plugins"] else contextlib.nullcontext():
            return super().invoke(ctx)


class Command(TyperCommand):
    """Its help lists the options under headings. Typer does that only in boxes, which are slow to load."""

    def invoke(self, ctx: Any) -> Any:
        """Whatever names no output may name an input, so each new command and option is safe as it is."""
        given = [ctx.params[each.name] for each in self.params if each.metavar not in _OUTPUT_METAVARS]
        words = (word for each in given for word in (each if isinstance(each, list | tuple) else [each]))
        command_inputs.set(tuple(word for word in words if isinstance(word, str)))
        return super().invoke(ctx)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                plain = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or plain, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=22)


@contextlib.contextmanager
def _reporting_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        _terminal.discard(sys.stdout)
        raise typer.Exit(DONE) from None
    except Exception as error:
        # Typer's own errors, about usage, know how to show themselves.
        if hasattr(error, "exit_code") or isinstance(error, typer.Abort):
            if isinstance(message := getattr(error, "message", None), str):
                vars(error)["message"] = trace_formats.without_secrets(message)
            raise
        raise typer.Exit(_report(error)) from None


def _report(error: Exception) -> int:
    """Any argument may be a URL with a password, and any library may repeat it."""
    if _terminal.debugging.get():
        sys.stderr.write(trace_formats.without_secrets("".join(traceback.format_exception(error))))
    message = trace_formats.without_secrets(str(error))
    if isinstance(error, MemoryError):
        message = "Out of memory. Keep fewer objects with --sample or --limit."
    elif not isinstance(error, VacdhError | OSError):
        message = f"Unexpected {type(error).__name__}: {message}. Add --debug to see where."
    _terminal.error(message)
    return BAD_INPUT if isinstance(error, VacdhError) and not isinstance(error, PolicyError) else FAILED


@contextlib.contextmanager
def _plugins_off() -> Iterator[None]:
    """Through the environment, so that child processes follow suit."""
    before = os.environ.get(_NO_PLUGINS, "")
    os.environ[_NO_PLUGINS] = "1"
    try:
        yield
    finally:
        os.environ[_NO_PLUGINS] = before


def run(app: typer.Typer, arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    # A closed stream is None, and what was meant for it would be printed on the other.
    sys.stdout, sys.stderr = sys.stdout or _nowhere(), sys.stderr or _nowhere()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _terminal.notice(f"Warning: {message}")
            contextvars.copy_context().run(_dispatch, app, arguments)
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    return DONE


def _nowhere() -> TextIO:
    return Path(os.devnull).open("w")


def _dispatch(app: typer.Typer, arguments: Sequence[str] | None) -> None:
    """Building the parsers of all commands is a good part of start-up, so build only the one named."""
    first = list(sys.argv[1:] if arguments is None else arguments)[:1]
    for command in app.registered_commands:
        if command.callback and first == [command.callback.__name__.replace("_", "-")]:
            app = copy.copy(app)
            app.registered_commands = [command]
    typer.main.get_command(app).main(arguments, prog_name="vacdh")


def run_and_exit(app: typer.Typer) -> NoReturn:
    """A signal to end acts like Ctrl-C, so that finished runs are saved and nothing is left behind."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # `timeout` sends its signal twice, and the second must not cut tidying short.
            raise KeyboardInterrupt

    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), interrupt)
    status = run(app)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            _terminal.discard(stream)
    if received:  # Whoever sent the signal expects to see the process end by it.
        signal.signal(received[0], signal.SIG_DFL)
        signal.raise_signal(received[0])
    if status != DONE and threading.active_count() > 1:
        # An abandoned run may be deep in machine code, which an orderly exit would unload from under it.
        os._exit(status)
    gc.freeze()  # Spares the interpreter a last search for garbage.
    sys.exit(status)
