"""Compression, archives, pipes and URLs."""

import io
import random
import shutil
import struct
import subprocess
import sys

import fsspec
import pytest
import zstandard

from tests.formats.packing import COMPRESSORS, PACKERS, tar, unix_compress, zipped
from tests.formats.reading import SECOND, read, read_content
from vacdh_core import TraceError

_random = random.Random(0)
REQUESTS = [
    (time * SECOND, str(_random.randrange(10**9)), _random.randrange(10**6)) for time in range(30_000)
]
TEXT = "".join(f"{time // SECOND} {key} {size}\n" for time, key, size in REQUESTS).encode()


@pytest.mark.parametrize("packer", PACKERS)
def test_packed_file_reads_as_the_plain_one(packer):
    assert read_content(PACKERS[packer](TEXT)).requests == REQUESTS


@pytest.mark.parametrize("codec", COMPRESSORS)
def test_several_frames_are_one_file(codec):
    parts = TEXT[:1001], b"", TEXT[1001:]
    assert read_content(b"".join(map(COMPRESSORS[codec], parts))).requests == REQUESTS


def test_zstd_with_a_long_window_after_a_skippable_frame():
    parameters = zstandard.ZstdCompressionParameters(window_log=31, hash_log=16, chain_log=16, strategy=1)
    compressor = zstandard.ZstdCompressor(compression_params=parameters).compressobj()
    frame = compressor.compress(TEXT) + compressor.flush()
    assert zstandard.get_frame_parameters(frame).window_size == 2**31
    assert read_content(struct.pack("<II", 0x184D2A50, 3) + b"abc" + frame).requests == REQUESTS


@pytest.mark.parametrize("max_width", [10, 12, 16])
@pytest.mark.parametrize("text", [TEXT, b"1 1 1\n" * 100_000], ids=["varied", "repetitive"])
def test_unix_compress_agrees_with_gzip(max_width, text):
    if not (gzip := shutil.which("gzip")):
        pytest.skip("needs the gzip program")
    packed = unix_compress(text, max_width)
    unpacked = subprocess.run([gzip, "-dc"], input=packed, capture_output=True, check=True).stdout
    assert read_content(packed) == read_content(unpacked) == read_content(text)


@pytest.mark.parametrize("pack", [tar, zipped])
def test_archive_members_form_one_trace_and_the_rest_are_named(pack):
    files = {
        "README": b"word\n",
        "__MACOSX/._a.csv": b"\0\5\26\7",
        "a.csv": b"id,size\nx,1\n",
        "flows.1.dat": b"1 2 3 4\n",
        "about": b"Some words on the data.\n",
        "b.csv": b"size,id\n2,y\n",
    }
    trace = read_content(pack(files))
    assert (trace.ids, trace.sizes) == (["x", "y"], [1, 2])
    assert all(word in trace.notices for word in ("README", "flows.1.dat", "about", "several files"))


def test_archive_of_two_formats_is_refused():
    with pytest.raises(TraceError, match=r"trace\[b\] is in the format keys, but .* in lrb"):
        read_content(tar({"a": b"1 2 3\n", "b": b"x\ny\n"}))


def test_archive_members_must_have_the_same_columns():
    with pytest.raises(TraceError, match=r"trace\[b\] gives ids, sizes, but .* ids, times"):
        read_content(tar({"a": b"time,id\n1,a\n", "b": b"id,size\na,1\n"}))


def test_bad_row_in_an_archive_names_the_member():
    with pytest.raises(TraceError, match=r"trace\[b\], line 2"):
        read_content(tar({"a": b"1 2 3\n", "b": b"1 2 3\n1 2 x\n"}))


@pytest.mark.parametrize("length", [600, 1024, 1200, 1540])
def test_tar_cut_in_or_between_members(length):
    with pytest.raises(TraceError, match="cut short"):
        read_content(tar({"a": b"1 2 3\n" * 50, "b": b"4 5 6\n"})[:length])


def test_endless_layers_are_refused():
    content = TEXT[:100]
    for _ in range(20):
        content = COMPRESSORS["gzip"](content)
    with pytest.raises(TraceError, match="layers deep"):
        read_content(content)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize("pack", [bytes, PACKERS["zstd"], PACKERS["zip"]])
def test_standard_input(monkeypatch, pack):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(pack(TEXT))))
    assert read("-").requests == REQUESTS


def test_url():
    with fsspec.open("memory://traces/a", "wb") as file:
        file.write(PACKERS["zstd"](TEXT))
    assert read("memory://traces/a").requests == REQUESTS
    with pytest.raises(TraceError, match=r"^memory://traces/b: no such file$"):
        read("memory://user:secret@traces/b?token=secret")


def test_url_picks_one_member_of_an_archive(tmp_path):
    (tmp_path / "both.zip").write_bytes(zipped({"a": b"1 2 3\n", "b": b"4 5 6\n"}))
    assert read(f"zip://b::{tmp_path / 'both.zip'}").ids == ["5"]
