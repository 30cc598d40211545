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
from itertools import chain
from typing import Any

from kmrs._base.atomic import PathLike
from kmrs._tables.formats import delimited, npy, stdf, workbook
from kmrs._tables.formats.extent import check_extent
from kmrs._tables.formats.parquet import Dataset
from kmrs._tables.options import MOST_BYTES, Options, check_size, most_unpacked
from kmrs._tables.sheet import Sheet

_CHUNK = 1 << 22
_START = 16
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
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


def read_sheets(path: PathLike, options: Options) -> list[Sheet]:
    """Return the file's table, or that of each file in a zip archive."""
    if os.path.isdir(path):
        return [Dataset.open(os.fspath(path)).whole()]
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        try:
            # A pipe has no size.
            return _read(file, most_unpacked(size) if size else MOST_BYTES, options)
        except (*_DAMAGE, OSError) as error:
            if getattr(error, "errno", None):
                raise  # The disk's fault, not the content's.
            raise ValueError(
                f"it is damaged or cut short ({error}); copy or export it again"
            ) from None


def _read(file: Stream, most: int, options: Options, layers: int = 0) -> list[Sheet]:
    if layers > _MOST_LAYERS:
        raise ValueError("it is packed too many times; unpack it")
    start = file.peek(_START)[:_START]
    for magic, packer in _PACKERS.items():
        if re.match(magic, start):
            with packer.open(file) as unpacked:
                return _read(unpacked, most, options, layers + 1)
    if stdf.is_stdf(start) or stdf.is_atdf(start):
        return [stdf.read_datalog(_intact_chunks(file), stdf.is_atdf(start))]

    content = _read_at_most(file, most, "unpacks to") if layers else _read_plain(file)
    if content.startswith(b"PK\x03\x04"):
        return _read_zip(content, options, layers)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return [workbook.read_workbook(content, options)]
    if content.startswith(b"\x93NUMPY"):
        return [npy.read_npy(content)]
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content[:1000]):
        return [Dataset.open(content).whole()]
    return [delimited.read_text(content, options)]


def _intact_chunks(file: Stream) -> Iterator[bytes]:
    """Yield what there is of a file. Unlike `read`, `read1` loses nothing before an early end."""
    with suppress(EOFError):
        while chunk := file.read1(_CHUNK):
            yield chunk
        return
    # The cut may fall between two records. An unfinished one lets the reader know.
    yield b"\1"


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


def _read_zip(content: bytes, options: Options, layers: int) -> list[Sheet]:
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
        if all(name.endswith(".npy") for name in names):
            return [npy.read_npz(archive, options)]
        if "content.xml" in names or any(name.startswith("xl/") for name in names):
            check_extent(archive, most)
            return [workbook.read_workbook(content, options)]
        # Folders, and the hidden files that macOS adds.
        names = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
        if not names or "[Content_Types].xml" in names or (len(names) > 1 and not options.datalog):
            raise ValueError("it is a zip archive, but no workbook or single table; unpack it")
        members = (_read_member(archive, name, most, options, layers) for name in names)
        return list(chain.from_iterable(members))


def _read_member(
    archive: zipfile.ZipFile, name: str, most: int, options: Options, layers: int
) -> list[Sheet]:
    with archive.open(name) as member:
        try:
            sheets = _read(member, most, options, layers + 1)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return [replace(sheet, member=sheet.member or name) for sheet in sheets]
