"""Telling a file's format by its content, and unpacking it within the limits."""

import gzip
import io
import os
import zipfile
import zlib

from kmrs._atomic import PathLike
from kmrs._tables import binary, delimited, workbook
from kmrs._tables.options import MOST_BYTES, Options, check_size, most_unpacked
from kmrs._tables.sheet import Sheet

_CHUNK = 1 << 26


def read_sheet(path: PathLike, options: Options) -> Sheet:
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        check_size(size)
        # A pipe has no size.
        content = file.read() if size else _read_at_most(file, MOST_BYTES, "holds")
    try:
        if content.startswith(b"\x1f\x8b"):
            packed = gzip.GzipFile(fileobj=io.BytesIO(content))
            content = _read_at_most(packed, most_unpacked(len(content)), "unpacks to")
        if content.startswith(b"PK\x03\x04"):
            return _read_zip(content, options)
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"it is damaged or cut short ({error}); copy or export it again") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.read_workbook(content, options)
    if content.startswith(b"\x93NUMPY"):
        return binary.read_numpy(content, options)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content[:1000]):
        return binary.read_parquet(content)
    return delimited.read_text(content, options)


def _read_at_most(file: io.BufferedIOBase, most: int, verb: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        check_size(content.tell() + len(chunk), most, verb)
        content.write(chunk)
    return content.getvalue()


def _read_zip(content: bytes, options: Options) -> Sheet:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size(unpacked, most_unpacked(len(content)), "unpacks to")
        names = archive.namelist()
        if "kmrs.json" in names:
            raise ValueError("it is a model that kmrs saved, where a table is needed")
        if all(name.endswith(".npy") for name in names):
            return binary.read_numpy(content, options)
        if not any(name.startswith("xl/") for name in names):
            raise ValueError("it is a zip archive but no xlsx file; unpack it, or save it as xlsx")
        workbook.check_extent(archive)
    return workbook.read_workbook(content, options)
