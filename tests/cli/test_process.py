"""The command as a process: what it loads, how it reports errors, and how it ends."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from importlib import metadata

import psutil
import pytest

import vacdh
from tests.library.run.bench_kit import POLICIES, VACDH
from vacdh._output.files import atomic_write

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def test_the_version(cli):
    assert cli("--version").out == f"vacdh {metadata.version('vacdh')}\n"


def test_every_export_resolves():
    assert all(getattr(vacdh, name) for name in vacdh.__all__)
    assert sorted(vacdh._EXPORTS) == sorted(vacdh.__all__)


def test_the_shell_completes_options(cli, monkeypatch):
    for name, value in {
        "_VACDH_COMPLETE": "complete_bash",
        "COMP_WORDS": "vacdh bench --cap",
        "COMP_CWORD": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert cli("").out.split() == ["--capacity"]


@pytest.mark.parametrize("command", ["bench absent", "--debug bench absent", "bench absent --debug"])
def test_a_traceback_is_shown_only_with_debug(cli, command):
    ended = cli(command)
    assert (ended.status, "Traceback" in ended.err) == (2, "--debug" in command)


def test_an_unforeseen_error_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("vacdh._run.sweep.load_registry", lambda: 1 / 0)
    ended = cli("bench")
    assert (ended.status, ended.err.count("\n")) == (1, 1)
    assert "ZeroDivisionError" in ended.err


@pytest.mark.parametrize("command", ["--help", "list-policies", "bench one.tr -p lru -c 9"])
def test_heavy_libraries_stay_unloaded(cli, tmp_path, command):
    (tmp_path / "one.tr").write_text("0 1 5\n1 2 5\n")
    cli(command)  # Fills the store of compiled code.
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", *VACDH[1:], *command.split()], capture_output=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in ended.stderr.decode().splitlines()}
    assert (ended.returncode, "typer" in loaded) == (0, True)
    assert not loaded & {"scipy", "matplotlib", "pandas", "pyarrow", "lightgbm", "distributed"}
    assert ("vacdh_plugins._learning.presets" in loaded) == (command == "list-policies")
    assert not loaded & {"trace_formats._redis.values", "vacdh._traces.site.survey"}


@pytest.mark.parametrize("command", ["list-policies", "bench -p lru --limit 9 --json - --csv kept.csv"])
def test_a_reader_that_has_left_causes_no_noise(tmp_path, command):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run([*VACDH, *command.split()], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writer)
    assert ended.returncode == 0
    assert b"Error" not in ended.stderr
    assert (tmp_path / "kept.csv").exists() == ("kept.csv" in command)


def test_notices_stay_out_of_the_json_when_standard_error_is_closed(cli, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert cli("bench -p lru --limit 9 --json -").json["notices"]
    sys.stderr.close()


@pytest.fixture
def stuck(abacab, tmp_path):
    """A sweep whose first run has finished, and whose second loops for ever in machine code."""
    policy = f"{POLICIES / 'misbehaving.py'}:endless"
    options = ["-c", "200", "-j", "1", "--json", "out.json", "--resume", "runs.jsonl"]
    with subprocess.Popen(
        [*VACDH, "bench", abacab, "-p", policy, *options],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell that starts the tests in the background has them ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (tmp_path / "started").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        time.sleep(0.2)
        yield process
        process.kill()


@needs_signals
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", -15)])
def test_a_signal_leaves_an_endless_loop_and_reports_the_finished_runs(stuck, tmp_path, name, status):
    stuck.send_signal(getattr(signal, name))
    out, err = stuck.communicate(timeout=30)
    assert stuck.returncode == status
    assert "66.7%" in out
    assert "Interrupted, with 1 run finished" in err
    assert "Traceback" not in err
    saved = json.loads((tmp_path / "out.json").read_text())
    assert (saved["interrupted"], [result["misses"] for result in saved["results"]]) == (True, [4])


@needs_signals
def test_a_killed_sweep_resumes(stuck, cli, abacab, tmp_path):
    stuck.kill()
    stuck.wait()
    assert not (tmp_path / "out.json").exists()
    assert "Took 1 of 2 runs" in cli("bench", abacab, "-p fifo -c 200 --resume runs.jsonl").err


@needs_signals
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_to_end_leaves_no_part_of_a_file(tmp_path, name):
    command, number = [*VACDH, "generate", "big.parquet", "--requests", "1e11"], getattr(signal, name)
    with subprocess.Popen(
        command, cwd=tmp_path, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as process:
        while not _bytes_in(tmp_path):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
    assert (process.returncode, list(tmp_path.iterdir())) == (-number, [])


def _bytes_in(folder):
    with contextlib.suppress(FileNotFoundError):  # The file that tests whether the folder can be written.
        return sum(path.stat().st_size for path in folder.iterdir())


def test_an_output_appears_whole_or_not_at_all(tmp_path):
    def write_half():
        with atomic_write(tmp_path / "out") as file:
            file.write(b"half")
            raise KeyboardInterrupt

    (tmp_path / "out").write_text("before")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "before"}


@needs_signals
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_no_process_outlives_the_command(abacab, tmp_path, name):
    policy = f"{POLICIES / 'misbehaving.py'}:gated:gate={tmp_path}"
    options = ["-c", "100,200", "-j", "2", "--no-compile", "--baseline", "none"]
    with subprocess.Popen(
        [*VACDH, "bench", abacab, "-p", policy, *options], stderr=subprocess.DEVNULL
    ) as process:
        while len(waiting := list(tmp_path.glob("*.pid"))) < 2:
            assert process.poll() is None
            time.sleep(0.02)
        helpers = [psutil.Process(int(file.stem)) for file in waiting]
        process.send_signal(getattr(signal, name))
    deadline = time.monotonic() + 30
    while any(map(_is_alive, helpers)):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def _is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def test_the_help_of_bench_is_grouped_and_fits(cli):
    lines = cli("bench --help").out.splitlines()
    headings = [line for line in lines if line.endswith(":") and not line.startswith(" ")]
    assert headings[1:-1] == [
        "What to compare:",
        "Fetches:",
        "Around the cache:",
        "The site:",
        "What to measure:",
        "Reading the trace:",
        "Running:",
        "Output:",
    ]
    assert max(map(len, lines)) <= 80
