"""Compression, archives, pipes and URLs."""

import errno
import io
import random
import shutil
import struct
import subprocess
import sys
import tempfile
import threading

import fsspec
import pytest
import zstandard

from tests.formats.packing import COMPRESSORS, PACKERS, tar, unix_compress, zipped
from tests.formats.reading import FORMATS, SECOND, read, read_content
from trace_formats import open_trace
from trace_formats._input import streams, threads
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
    with pytest.raises(TraceError, match=r"trace\[b\]: only part of the trace has times"):
        read_content(tar({"a": b"time,id\n1,a\n", "b": b"id,size\na,1\n"}))


def test_bad_row_in_an_archive_names_the_member():
    with pytest.raises(TraceError, match=r"trace\[b\], line 2"):
        read_content(tar({"a": b"1 2 3\n", "b": b"1 2 3\n1 2 x\n"}))


@pytest.mark.parametrize("length", [600, 1024, 1200, 1540])
def test_tar_cut_in_or_between_members(length):
    with pytest.raises(TraceError, match="cut short"):
        read_content(tar({"a": b"1 2 3\n" * 50, "b": b"4 5 6\n"})[:length])


FIRST, SECOND_FILE = {"a": b"1 2 3\n"}, {"b": b"4 5 6\n"}


@pytest.mark.parametrize("compress", [bytes, *COMPRESSORS.values()])
def test_tars_joined_with_cat_are_read_whole(compress):
    trace = read_content(compress(tar(FIRST)) + compress(tar(SECOND_FILE)))
    assert (trace.ids, "joined with cat" in trace.notices) == (["2", "5"], True)


@pytest.mark.parametrize("middle", [b"", b"7 8 9\n"])
@pytest.mark.parametrize("after", [SECOND_FILE, {"c": b"1 1 1\n"} | SECOND_FILE])
def test_tar_with_a_zeroed_header_is_damaged(middle, after):
    content = bytearray(tar(FIRST | {"zeroed": middle} | after))
    content[1024:1536] = bytes(512)
    with pytest.raises(TraceError, match="tar data is damaged"):
        read_content(bytes(content))


@pytest.mark.parametrize("packer", [name for name in PACKERS if name != "Z"])
@pytest.mark.parametrize("rows", [1, 1000])
def test_rows_after_the_end_of_a_packed_file_are_an_error(packer, rows):
    with pytest.raises(TraceError, match=r"damaged|cut short"):
        read_content(PACKERS[packer](b"1 2 3\n") + b"4 5 6\n" * rows)


@pytest.mark.parametrize("first", [FIRST, {}])
def test_zips_joined_with_cat_are_refused(first):
    with pytest.raises(TraceError, match="joined with cat"):
        read_content(zipped(first) + zipped(SECOND_FILE))


def test_zip_whose_index_hides_a_member_is_refused():
    content = bytearray(zipped(FIRST | SECOND_FILE))
    content[content.index(b"PK\1\2") + 32] = 47  # The next entry becomes the comment of the first.
    with pytest.raises(TraceError, match="does not list"):
        read_content(bytes(content))


@pytest.mark.parametrize("packer", ["zip", "tar", "gzip"])
def test_padding_with_zeros_is_no_damage(packer):
    assert read_content(PACKERS[packer](b"1 2 3\n") + bytes(10240)).ids == ["2"]


def test_file_that_shrinks_while_it_is_read(tmp_path):
    (path := tmp_path / "trace").write_bytes(TEXT * 5)
    with open_trace(path, [entry.cls for entry in FORMATS]) as reading:
        path.write_bytes(TEXT * 4)
        with pytest.raises(TraceError, match=f"ended after {4 * len(TEXT):,} of its {5 * len(TEXT):,} bytes"):
            list(reading)


@pytest.mark.parametrize("kept", [2, 9, 150_000])
def test_only_a_recording_may_be_unfinished(tmp_path, kept):
    content = COMPRESSORS["zstd"](b"0 1 2\n") + COMPRESSORS["zstd"](TEXT)[:kept]
    (path := tmp_path / "20240101T000000-77-ab12.csv.zst").write_bytes(content)
    trace = read(path)
    assert trace.requests == [(0, "1", 2), *REQUESTS[: len(trace.ids) - 1]]
    assert (len(trace.ids) > 1, "is unfinished" in trace.notices) == (kept > 9, True)
    with pytest.raises(TraceError, match="cut short"):
        read_content(content)


class FullDisk(io.BytesIO):
    def flush(self):
        raise OSError(errno.ENOSPC, "No space left on device")


def test_full_temporary_folder_is_not_called_damage(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: FullDisk())
    monkeypatch.setattr(streams, "HEAD_BYTES", streams._SMALL_BYTES)  # A smaller file stays in memory.
    with pytest.raises(TraceError, match=r"^cannot keep .* No space left on device\. Set TMPDIR"):
        read_content(PACKERS["zip.gz"](random.Random(0).randbytes(2**17)))


def test_gzip_needs_no_fast_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "isal", None)
    assert read_content(PACKERS["gzip"](TEXT)).requests == REQUESTS


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(threads, "_PIECE_BYTES", 1)
    monkeypatch.setattr(threads, "_PIECES_IN_TURN", 1)


@pytest.mark.parametrize("codec", ["gzip", "zstd"])
def test_unpacking_in_another_thread_keeps_the_order_and_the_errors(small_pieces, codec):
    frame = COMPRESSORS[codec](TEXT)
    assert read_content(frame * 2).requests == REQUESTS * 2
    with pytest.raises(TraceError, match=f"the {codec} data is cut short"):
        read_content(frame + frame[:-20])


def test_unpacking_thread_stays_a_little_ahead_and_ends_with_its_reader(small_pieces):
    makers = []

    def endless():
        while True:
            makers.append(threading.current_thread())
            yield b"x"

    chunks = threads.chunks_ahead(endless())
    assert [next(chunks) for _ in range(5)] == [b"x"] * 5
    chunks.close()
    makers[-1].join(60)
    assert (makers[0], makers[-1].is_alive()) == (threading.current_thread(), False)
    assert len(makers) <= 5 + 2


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
