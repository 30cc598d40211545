"""Telling a file's format by its content, and unpacking it within the limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from kmrs._base.atomic import PathLike
from kmrs._tables.bounds import MOST_BYTES, blaming, check_size, most_unpacked
from kmrs._tables.formats import delimited, npy, stdf, workbook
from kmrs._tables.formats.parquet import Dataset
from kmrs._tables.formats.streams import Streams
from kmrs._tables.layout import Layout
from kmrs._tables.sheet import Sheet

_CHUNK = 1 << 22
_START = 16
_PACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": lambda file: io.BufferedReader(Streams(bz2.BZ2Decompressor, file)),
    rb"\xfd7zXZ\0": lambda file: io.BufferedReader(Streams(lzma.LZMADecompressor, file)),
}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,
    UnicodeError,
)
_MOST_LAYERS = 3

Stream = Any
"""A binary file that can peek."""


Read = tuple[Sheet, Layout]


def read_sheets(path: PathLike, layout: Layout) -> Iterator[Read]:
    """Yield the file's table, or that of each file in a zip archive, with its layout."""
    if os.path.isdir(path):
        yield Dataset.open(os.fspath(path)).whole(), layout
        return
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        try:
            # A pipe has no size.
            yield from _read(file, most_unpacked(size) if size else MOST_BYTES, layout)
        except (*_DAMAGE, OSError) as error:
            if getattr(error, "errno", None):
                raise  # The disk's fault, not the content's.
            raise ValueError(
                f"it is damaged or cut short ({error}); copy or export it again"
            ) from None


def _read(file: Stream, most: int, layout: Layout, layers: int = 0) -> Iterator[Read]:
    if layers > _MOST_LAYERS:
        raise ValueError("it is packed too many times; unpack it")
    start = file.peek(_START)[:_START]
    if unpack := next((_PACKERS[magic] for magic in _PACKERS if re.match(magic, start)), None):
        with unpack(file) as unpacked:
            yield from _read(unpacked, most, layout, layers + 1)
    elif stdf.is_stdf(start) or stdf.is_atdf(start):
        yield stdf.read_datalog(_intact_chunks(file), stdf.is_atdf(start)), layout
    else:
        content = _read_at_most(file, most, "unpacks to") if layers else _read_plain(file)
        is_zip = content.startswith(b"PK\x03\x04")
        yield from (
            _read_zip(content, layout, layers) if is_zip else [(_sheet(content, layout), layout)]
        )


def _sheet(content: bytes, layout: Layout) -> Sheet:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.read_workbook(content, layout)
    if content.startswith(b"\x93NUMPY"):
        return npy.read_npy(content)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content[:1000]):
        return Dataset.open(content).whole()
    return delimited.read_text(content, layout)


def _intact_chunks(file: Stream) -> Iterator[bytes]:
    """Yield what there is of a file. Unlike `read`, `read1` loses nothing before an early end."""
    with suppress(EOFError):
        while chunk := file.read1(_CHUNK):
            yield chunk


def _read_plain(file: Stream) -> bytes:
    size = os.fstat(file.fileno()).st_size
    check_size(size)
    if not size:
        return _read_at_most(file, MOST_BYTES, "holds")
    # Past the buffer, which would be copied together with the rest.
    file.raw.seek(0)
    return bytes(file.raw.readall())


def _read_at_most(file: Stream, most: int, verb: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        check_size(content.tell() + len(chunk), most, verb)
        content.write(chunk)
    return content.getvalue()


def _read_zip(content: bytes, layout: Layout, layers: int) -> Iterator[Read]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        most = most_unpacked(len(content))
        check_size(unpacked, most, "unpacks to")
        names = archive.namelist()
        if any(member.header_offset < 0 for member in archive.infolist()):
            raise zipfile.BadZipFile("its start is missing")
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise ValueError("it needs a password; unpack it")
        if "kmrs.json" in names:
            raise ValueError("it is a model that kmrs saved, where a table is needed")
        # Folders, and the hidden files that macOS adds.
        files = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
        if all(name.endswith(".npy") for name in names):
            yield npy.read_npz(archive, layout.sheet), layout
        elif "content.xml" in names or any(name.startswith("xl/") for name in names):
            yield workbook.read_workbook(content, layout), layout
        elif not files or "[Content_Types].xml" in files:
            raise ValueError("it is a zip archive, but no workbook or table; unpack it")
        else:
            for name, own in zip(files, [layout, *(layout.copy() for _ in files)], strict=False):
                with archive.open(name) as member, blaming(name):
                    for sheet, used in _read(member, most, own, layers + 1):
                        yield replace(sheet, member=sheet.member or name), used
