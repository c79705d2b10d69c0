"""Web servers and S3, both on loopback."""

import io
import os
import socket
import sys
import time
import traceback
import types
import urllib.request
import zlib

import fsspec
import pyarrow as pa
import pytest
import urllib3
from fsspec.registry import _registry

import vacdh
from tests.formats.packing import PACKERS, zipped
from tests.formats.reading import read
from tests.formats.test_public_formats import youtube
from tests.formats.web_server import PASSWORD, TOKEN, USER, serving
from trace_formats import display_name
from trace_formats._input.urls import without_secrets
from vacdh_core import TraceError

IDS = [str(number) for number in range(3000)]
TEXT = "".join(f"{key} {key} 1\n" for key in IDS).encode()


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds that urllib3 would sleep."""
    pauses = []
    monkeypatch.setattr(
        urllib3.util.retry, "time", types.SimpleNamespace(sleep=pauses.append, time=time.time)
    )
    return pauses


@pytest.fixture
def server():
    with serving(TEXT) as server:
        yield server


@pytest.mark.parametrize(
    "path",
    [
        "plain",
        "plain/a name with spaces é",
        "unmeasured",
        "chunked",
        "gzipped",
        "gzipped/chunked",
        "redirect/chunked",
        "breaking/resumes",
        *(f"labelled/{encoding}" for encoding in ("UTF-8", "aws-chunked", "gzip", "br", "deflate")),
    ],
)
def test_ordinary_servers_need_no_further_package(server, monkeypatch, path):
    monkeypatch.setitem(sys.modules, "fsspec", None)
    assert read(f"{server.url}/{path}").ids == IDS


@pytest.mark.parametrize(("header", "expected"), [("7", [7, 7]), ("soon", [0.5])])
def test_a_busy_server_is_asked_again_when_it_says(server, pauses, header, expected):
    assert (read(f"{server.url}/busy/{header}").ids, pauses) == (IDS, expected)


@pytest.mark.parametrize("encoding", ["br", "deflate"])
def test_encodings_that_have_no_magic_bytes(server, encoding):
    server.content = (
        zlib.compress(TEXT) if encoding == "deflate" else pa.compress(TEXT, "brotli", asbytes=True)
    )
    assert read(f"{server.url}/labelled/{encoding}").ids == IDS


def test_the_proxy_of_the_environment_is_used(server, monkeypatch):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("http_proxy", server.secret_url)
    assert (read(f"{server.url}/plain").ids, "Proxy-Authorization" in server.seen[0]) == (IDS, True)


@pytest.mark.parametrize("packer", ["zip", "tar.gz"])
@pytest.mark.parametrize("path", ["plain", "gzipped/chunked"])
def test_archive_from_a_server_without_ranges(server, packer, path):
    server.content = PACKERS[packer](TEXT)
    assert read(f"{server.url}/{path}").ids == IDS


@pytest.mark.parametrize("path", ["private", f"redirect/private%3Ftoken={TOKEN}"])
@pytest.mark.parametrize("password", [PASSWORD, PASSWORD.replace("@", "%40")])
def test_password_and_token_reach_the_server(server, path, password):
    assert read(f"{server.secret_url.replace(PASSWORD, password)}/{path}?token={TOKEN}").ids == IDS


def test_password_does_not_follow_a_redirect_to_another_server(server):
    with serving(TEXT) as other:
        assert read(f"{server.secret_url}/redirect/{other.url}/plain").ids == IDS
    assert ["Authorization" in each.seen[0] for each in (server, other)] == [True, False]


def failure_of(url):
    with pytest.raises(TraceError) as caught:
        read(url)
    told = "".join(traceback.format_exception(caught.value))
    assert [secret for secret in (USER, PASSWORD, TOKEN) if secret in told] == []
    return str(caught.value)


@pytest.mark.parametrize(
    ("path", "problem"),
    [
        ("status/404", ": no such file"),
        ("status/401", "answered 401 Unauthorized. Give a user and a password"),
        ("status/403", "answered 403 Forbidden"),
        ("status/500", "answered 500 Internal Server Error"),
        ("busy/3600", "asks for a wait of over 120 seconds"),
        ("partial", "only a part of the file"),
        ("chunked/cut", "closed in the middle of the reply"),
        ("breaking/416", "was not read to its end: the server answered 416"),
        ("breaking/unversioned", f"of its {len(TEXT):,} bytes"),
        ("breaking/stalls", f"of its {len(TEXT):,} bytes"),
        ("breaking/restarts", "did not send the rest of the same file"),
        ("breaking/changes", "did not send the rest of the same file"),
    ],
)
def test_failure_is_named_without_the_secrets(server, path, problem):
    message = failure_of(f"{server.secret_url}/{path}?token={TOKEN}")
    assert message.startswith(f"{server.url}/{path}")
    assert problem in message


@pytest.mark.parametrize(
    "command",
    [
        "bench {0} -p lru -c 50% --json o.json --csv o.csv --html o.html --resume o.resume",
        "bench {0} {0} --concat -p lru -c 100 --json o.json --resume o.resume",
        "bench {0} {0} -p lru -c 100 --json o.json --csv o.csv",
        "stats {0} --json o.json",
        "convert {0} o.csv",
    ],
)
def test_nothing_that_a_command_writes_holds_the_secrets(server, cli, tmp_path, command):
    ended = cli(command.format(f"{server.secret_url}/private?token={TOKEN}"))
    written = "".join(path.read_text() for path in tmp_path.glob("o.*"))
    assert (ended.status, bool(written)) == (0, True)
    assert [secret for secret in (USER, PASSWORD, TOKEN) if secret in ended.out + ended.err + written] == []


def test_a_formats_option_may_be_a_url_with_a_password(server, cli, tmp_path):
    server.content = b"a,100\n"
    (tmp_path / "trace").write_text(youtube("a", "a"))
    option = f"--format youtube:sizes={server.secret_url}/plain"
    ended = cli("bench trace -p lru -c 1kB --json - --resume o.resume", option)
    assert ended.json["results"][0]["misses"] == 1
    assert PASSWORD not in ended.out + ended.err + (tmp_path / "o.resume").read_text()


def test_server_that_is_not_listening():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://{USER}:{PASSWORD}@127.0.0.1:{reserved.getsockname()[1]}/t?token={TOKEN}"
        assert "refused" in failure_of(url)


def test_member_of_an_archive_on_a_server(server):
    pytest.importorskip("aiohttp")
    server.content = zipped({"a": b"1 2 3\n", "b": TEXT})
    assert read(f"zip://b::simplecache::{server.url}/plain").ids == IDS
    assert "403 Forbidden" in failure_of(f"zip://b::{server.url}/status/403?token={TOKEN}")


@pytest.mark.parametrize(("url", "extra"), [("zip://a::{}/plain", "http"), ("s3://bucket/key", "s3")])
def test_install_hint_names_the_driver(server, monkeypatch, url, extra):
    monkeypatch.setitem(sys.modules, "fsspec", None)
    assert failure_of(url.format(server.url)).endswith(f'pip install "fsspec[{extra}]"')


@pytest.mark.parametrize(
    ("location", "name"),
    [
        ("http://u:p@host/t.csv?token=T#more", "http://host/t.csv"),
        ("http://u:p@ss@host:80/t.csv", "http://host:80/t.csv"),
        ("http://u:p?s#s@host/t.csv?mail=a", "http://host/t.csv"),
        ("https://TOKEN@[::1]:80/t.csv", "https://[::1]:80/t.csv"),
        ("s3://KEY:SEC/RET@bucket/t.csv", "s3://bucket/t.csv"),
        ("zip://a.csv::ftp://u:p@host/t.zip", "zip://a.csv::ftp://host/t.zip"),
        ("http://host:80/logs@2/t.csv?mail=a@b", "http://host:80/logs@2/t.csv"),
        ("http://host?mail=a@b", "http://host"),
        ("logs/a@b?.csv", "logs/a@b?.csv"),
    ],
)
def test_what_a_location_is_called(location, name):
    assert display_name(location) == name
    assert without_secrets(f"Reading '{location}', sizes={location}") == f"Reading '{name}', sizes={name}"


def test_a_log_format_is_no_url():
    assert without_secrets("nginx:log_format=$scheme://$host$uri?$args").endswith("?$args")
    assert without_secrets("sizes=http://$user:password@host/a") == "sizes=http://host/a"


class NoCredentialsError(Exception):
    pass


class PublicBucket(fsspec.AbstractFileSystem):
    """Like s3fs on a machine with no account. Its file `short` ends before its stated size."""

    protocol, cachable = "s3", False

    def info(self, path, **_):
        if not self.storage_options.get("anon"):
            raise NoCredentialsError
        return {"type": "file"}

    def _open(self, path, **_):
        if "token" in path:
            raise ValueError(f"Invalid name {path}")
        file = type("File", (io.BytesIO,), {"size": len(TEXT) + path.endswith("short")})
        return file(TEXT)


def test_public_bucket_needs_no_account(monkeypatch):
    monkeypatch.setitem(_registry, "s3", PublicBucket)
    assert read("s3://bucket/key").ids == IDS
    assert "is cut short" in failure_of("s3://bucket/short")
    assert "ValueError" in failure_of(f"s3://{USER}:{PASSWORD}@bucket/key?token={TOKEN}")


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """The address of moto, with everything that could lead to a real account or service switched off."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "testing")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "testing")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    s3fs = pytest.importorskip("s3fs")
    moto = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    endpoint = "http://{}:{}".format(*moto.get_host_and_port())
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
    yield endpoint
    s3fs.S3FileSystem.clear_instance_cache()
    moto.stop()


def test_s3(s3):
    urllib.request.urlopen(urllib.request.Request(f"{s3}/traces", method="PUT")).close()
    for packer in ("zstd", "zip"):
        with fsspec.open(f"s3://traces/{packer}", "wb") as file:
            file.write(PACKERS[packer](TEXT))
        assert read(f"s3://traces/{packer}").ids == IDS
    assert failure_of("s3://traces/absent") == "s3://traces/absent: no such file"
    assert failure_of(f"s3://{USER}:{PASSWORD}@traces/zip").startswith("s3://traces/zip")


def test_s3_prefixes_and_patterns_are_listed_page_by_page(s3, monkeypatch):
    urllib.request.urlopen(urllib.request.Request(f"{s3}/logs", method="PUT")).close()
    rows = {f"cdn/{day}/E1.{n}": f"time,id\n{9 - n},{day}{n}\n" for day in "ab" for n in range(3)}
    others = {
        "cdn/a/E1.0.bak": rows["cdn/a/E1.0"],
        "cdn/_SUCCESS": "1",
        "cdn/a/": "",
        "cdn2/x": "time,id\n1,x\n",
    }
    for key, content in (rows | others).items():
        fsspec.filesystem("s3").call_s3("put_object", Bucket="logs", Key=key, Body=content.encode())
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "2")
    for pattern in ("cdn", "cdn/", "cdn/*", "cdn/**", "cdn/*/E1.*"):
        assert read(f"s3://logs/{pattern}").ids == ["a0", "a1", "a2", "b0", "b1", "b2"]
    assert read("s3://logs/cdn/b/E1.").ids == ["b0", "b1", "b2"]
    assert read("s3://logs/cdn/*/*.[12]").ids == ["a1", "a2", "b1", "b2"]
    assert failure_of("s3://logs/cdn/*.gz") == "s3://logs/cdn/*.gz: no such file"
    earliest = vacdh.outcomes("s3://logs/cdn/", limit=2, capacity=1)
    assert earliest["id"].tolist() == ["a2", "b2"]
