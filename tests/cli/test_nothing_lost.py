"""No command overwrites what it reads, loses a file to a closed pipe, or repeats a secret."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.formats.web_server import serving
from trace_formats._input.text import quoted

TRACE = "time,id,size\n1,a,5\n2,b,5\n3,a,5\n"
LINE = '10.0.0.1 - - [22/Dec/2026:03:13:01 +0000] "GET /a HTTP/1.1" 200 100 "-" "-"\n'
SECRET = "SECRET9"


@pytest.fixture
def files(cli):
    """A folder of two traces, other names for one of them, and other kinds of input."""
    Path("d").mkdir()
    contents = {
        "d/1.csv": TRACE,
        "d/2.csv": "time,id,size\n4,c,5\n",
        "p.py": "# mine\n",
        "sizes.csv": "a,1\n",
    }
    for name, content in contents.items():
        Path(name).write_text(content)
    Path("soft.csv").symlink_to("d/1.csv")
    Path("hard.csv").hardlink_to("d/1.csv")
    return contents


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"bench d --{flag} d/1.csv"
            for flag in ("json", "csv", "markdown", "latex", "html", "outcomes", "resume")
        ),
        "bench d --csv soft.csv",
        "bench d --csv hard.csv",
        "bench soft.csv --csv ./d/../d/1.csv",
        "bench file://d/1.csv --csv d/1.csv",
        "bench d -p lru,p.py:k=2 --json p.py",
        "bench d --format youtube:sizes=sizes.csv --csv sizes.csv",
        "size d --target hit-ratio=10% --json d/2.csv",
        "stats d --json d/2.csv",
        "delay d --json d/2.csv",
        "convert d d/1.csv",
        "convert . d/1.csv",
    ],
)
def test_an_input_is_never_overwritten(cli, files, command):
    ended = cli(command)
    assert (ended.status, "is also an input" in ended.err) == (2, True)
    assert {name: Path(name).read_text() for name in files} == files


@pytest.mark.parametrize(
    ("command", "stream"), [("convert - d/1.csv", "stdin"), ("convert d/1.csv -", "stdout")]
)
def test_nor_is_one_that_the_shell_has_opened(cli, files, monkeypatch, command, stream):
    with Path("d/1.csv").open("a+") as file, monkeypatch.context() as patch:
        patch.setattr(sys, stream, file)
        assert "is also an input" in cli(command).err
    assert Path("d/1.csv").read_text() == TRACE


def test_outputs_may_be_kept_beside_the_logs_and_written_again(cli, files):
    for outcomes in ("d/0.csv", "d/0.csv", "d/0.parquet", "d/0.parquet"):
        ended = cli("bench d -p lru -c 10 --json d/r.json --csv d/r.csv --resume d/kept --outcomes", outcomes)
        assert (ended.status, json.loads(Path("d/r.json").read_text())["results"][0]["requests"]) == (0, 4)
    assert [name for name in ("0.csv", "0.parquet", "r.json", "r.csv") if name not in ended.err] == []
    assert "may count each request twice" in " ".join(cli("convert d d/all.csv").err.split())


@pytest.mark.parametrize(
    "command",
    [
        "bench synthetic:requests=9000 -p lru --outcomes - --json kept.json",
        "bench synthetic:requests=9 -p lru --json - --csv kept.json",
    ],
)
def test_a_closed_pipe_loses_no_file(tmp_path, command):
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "vacdh", *command.split()]
    status = subprocess.run(words, cwd=tmp_path, stdout=writer, stderr=writer, check=False).returncode
    os.close(writer)
    assert (status, [path.name for path in tmp_path.iterdir()]) == (0, ["kept.json"])


@pytest.mark.parametrize(
    "row",
    [
        "1.1.1.1 GET /a?token={} cut",
        "GET /a?{}",
        "ken={} HTTP/1.1",
        "GET http://ada:{}@host/a",
        '{{"password":"a {}"}}',
        '"Authorization: Bearer {}"',
        '1.5 [0 lua] "AUTH" "ada" "{}"',
        "/a;jsessionid={}",
        "Cookie: a=1; b={}",
        "/download/aB3{}xYzaB3xYzaB3xYz/file",
    ],
)
def test_a_quoted_row_holds_no_secret(row):
    assert SECRET[:4] not in quoted(row.format(SECRET))


@pytest.mark.parametrize(
    "text", ["rt=0.100 cs=HIT", "2026-12-22T03:13:01Z", "$uri?$args rt=$request_time", "a?"]
)
def test_what_tells_the_layout_of_a_row_is_still_quoted(text):
    assert quoted(text) == repr(text)


@pytest.mark.parametrize(
    "command",
    [
        "bench bad.log -p lru --skip-bad --json o.json",
        "bench bad.log d -p lru --json o.json --debug",
        "report {0}",
        "report {0} --debug",
        "bench d --json {0}",
        "convert d {0}",
        "list-policies {0}",
    ],
)
def test_no_output_holds_a_secret(cli, files, command):
    Path("bad.log").write_text(f"{LINE * 9}1.1.1.1 GET /a?token={SECRET} cut\n{LINE}")
    with serving(b"") as server:
        ended = cli(command.format(f"{server.url.replace('//', f'//ada:{SECRET}@')}/r.csv?token={SECRET}"))
    told = ended.out + ended.err + "".join(path.read_text() for path in Path().glob("o.*"))
    assert ("bad.log" in told or "127.0.0.1" in told, SECRET in told) == (True, False)


def test_ids_in_outcomes_are_safe_text(cli):
    ids = {b"=1+1": "'=1+1", b"-2+3": "'-2+3", b"-2": "-2", b"a\x1b[2J": r"a\x1b[2J", b"\xff": r"\xff"}
    ids |= {"é".encode(): "é", "a\u202eb".encode(): r"a\u202eb"}
    Path("t.csv").write_bytes(
        b"time,id,size\n" + b"1,plain,1\n" * 30 + b"".join(b"2,%b,1\n" % key for key in ids)
    )
    ended = cli("bench t.csv -p lru -c 5 --outcomes -")
    assert [row["id"] for row in csv.DictReader(ended.out.splitlines())][30:] == list(ids.values())
