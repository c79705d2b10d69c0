"""The ways in which a file may be packed."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import zstandard


def unix_compress(data, max_width=16):
    """Writes what ``compress`` does, but clears its table as soon as that is full."""
    output, group, width = bytearray(b"\x1f\x9d" + bytes([0x80 | max_width])), [], 9

    def flush(length):
        output.extend(sum(code << width * i for i, code in enumerate(group)).to_bytes(length, "little"))
        group.clear()

    def write(code):
        group.append(code)
        if len(group) == 8:
            flush(width)

    table, prefix = {}, data[0]
    for byte in data[1:]:
        if (prefix, byte) in table:
            prefix = table[prefix, byte]
            continue
        write(prefix)
        table[prefix, byte], prefix = 257 + len(table), byte
        is_full = 257 + len(table) == 1 << max_width
        if is_full:
            write(256)
            table.clear()
        if is_full or 257 + len(table) > 1 << width:
            flush(width if group else 0)
            width = 9 if is_full else width + 1
    write(prefix)
    flush((len(group) * width + 7) // 8)
    return bytes(output)


def tar(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


COMPRESSORS = {
    "zstd": lambda data: zstandard.ZstdCompressor(write_checksum=True).compress(data),
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
}
CHECKED_PACKERS = COMPRESSORS | {
    "zip": lambda data: zipped({"trace": data}),
    "tar.gz": lambda data: COMPRESSORS["gzip"](tar({"trace": data})),
}
PACKERS = CHECKED_PACKERS | {
    "Z": unix_compress,
    "tar": lambda data: tar({"trace": data}),
    "tar.Z": lambda data: unix_compress(tar({"trace": data})),
    "gz.tar": lambda data: tar({"trace.gz": COMPRESSORS["gzip"](data)}),
    "zip.gz": lambda data: COMPRESSORS["gzip"](zipped({"trace": data})),
}
