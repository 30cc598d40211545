"""The container of saved files: a zip archive of one JSON header and NumPy arrays.

docs/files.md describes the format. A change to it needs a new version and a migration.
"""

import io
import json
import lzma
import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kmrs import _core
from kmrs._base import checks
from kmrs._base.atomic import PathLike, replacing
from kmrs._base.columns import Names, checked_names

FORMAT_VERSION = 3
_HEADER = "kmrs.json"
_MOST_HEADER_BYTES = 1 << 27

# What the zip, JSON and NumPy readers raise on damaged bytes, and `Record` on wrong content.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    KeyError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
    TypeError,
    ValueError,
)

T = TypeVar("T")
Fields = Mapping[str, Any]


def write(path: PathLike, kind: str, fields: Fields) -> None:
    """Save `fields`, whose values are arrays, JSON values, or such mappings in turn."""
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as zipped:

        def store(value: Any, name: str) -> Any:
            if isinstance(value, Mapping):
                return {key: store(item, f"{name}{key}.") for key, item in value.items()}
            if isinstance(value, np.ndarray):
                with zipped.open(f"{name}npy", "w", force_zip64=True) as member:
                    np.save(member, value, allow_pickle=False)
                return f"{name}npy"
            return value

        header = {"version": FORMAT_VERSION, "kmrs": _core.VERSION, "kind": kind}
        content = {"content": store(fields, "")}
        zipped.writestr(_HEADER, json.dumps(header | content, indent=1, allow_nan=False))


def read(path: PathLike, readers: Mapping[str, Callable[["Record"], T]]) -> T:
    """Return what the reader for the file's kind makes of it."""
    with open(checks.path("path", path), "rb") as file:
        try:
            with zipfile.ZipFile(file) as zipped:
                if _HEADER not in zipped.namelist():
                    raise ValueError(f"it has no {_HEADER}")
                if zipped.getinfo(_HEADER).file_size > _MOST_HEADER_BYTES:
                    raise ValueError(f"its {_HEADER} is beyond the limit of 128 MB")
                header = Record(json.loads(zipped.read(_HEADER)), zipped)
                version, kind = header.value("version", int), header.value("kind", str)
                if version < 1:
                    raise ValueError(f"there is no format version {version}")
                if version > FORMAT_VERSION:
                    fault = (
                        f"has format version {version}, and kmrs {_core.VERSION} reads up to "
                        f"version {FORMAT_VERSION}: upgrade kmrs"
                    )
                elif kind not in readers:
                    fault = f"holds a {kind!r}, where {' or '.join(map(repr, readers))} is needed"
                else:
                    return readers[kind](Record(header.value("content", dict), zipped, version))
        except _DAMAGE as error:
            raise ValueError(f"{path} is damaged or was not saved by kmrs: {error}") from error
    raise ValueError(f"{path} {fault}")


@dataclass(frozen=True)
class Record:
    """The fields of one saved object, handed out with their types and shapes checked."""

    fields: Fields
    archive: zipfile.ZipFile
    version: int = FORMAT_VERSION

    def has(self, name: str) -> bool:
        return self._field(name) is not None

    def has_since(self, version: int, name: str) -> bool:
        """Like `has`, for a field that came with this format version."""
        return self.version >= version and self.has(name)

    def value(self, name: str, kind: type[T]) -> T:
        value = self._field(name)
        if kind is float and type(value) is int:
            value = float(value)
        if not isinstance(value, kind):
            raise ValueError(f"{name} is {value!r:.40}, which is no {kind.__name__}")
        return value

    def part(self, name: str) -> "Record":
        return Record(self.value(name, dict), self.archive, self.version)

    def texts(self, name: str) -> tuple[str, ...]:
        texts = tuple(self.value(name, list))
        if not all(isinstance(text, str) for text in texts):
            raise ValueError(f"{name} holds something that is no text")
        return texts

    def names(self, count: int) -> Names | None:
        return checked_names(self._field("columns"), count)

    def units(self) -> dict[str, str] | None:
        """Return the columns' units by their names. Files before version 3 have none."""
        if self.fields.get("units") is None:
            return None
        units = self.part("units")
        return {name: units.value(name, str) for name in units.fields}

    def array(self, name: str, dtype: DTypeLike, *shape: int | None) -> NDArray[Any]:
        """Return an array of this type and shape, in which None stands for any length."""
        member = self.archive.getinfo(self.value(name, str))
        with self.archive.open(member) as stream:
            np.lib.format.read_magic(stream)
            found, _, found_type = np.lib.format.read_array_header_1_0(stream)
            size = member.file_size - stream.tell()
        if (
            not np.can_cast(found_type, dtype, "equiv")
            or len(found) != len(shape)
            or any(
                length not in (None, actual) for length, actual in zip(shape, found, strict=True)
            )
            or math.prod(found) * found_type.itemsize != size
        ):
            raise ValueError(f"{name} has the wrong type or shape: {found_type} {found}")
        # Reading the whole member has its checksum tested.
        content = io.BytesIO(self.archive.read(member))
        return np.require(np.load(content, allow_pickle=False), dtype, "C")

    def centers(self) -> NDArray[np.float64]:
        centers = self.array("centers", np.float64, None, None)
        if not (centers.size and np.isfinite(centers).all()):
            raise ValueError("the centers are empty or not finite")
        return centers

    def labels(self, name: str, k: int, count: int | None = None) -> NDArray[np.int64]:
        labels = self.array(name, np.int64, count)
        if not 0 <= labels.min(initial=0) <= labels.max(initial=0) < k:
            raise ValueError(f"{name} names a center that does not exist")
        return labels

    def _field(self, name: str) -> Any:
        if name not in self.fields:
            raise ValueError(f"{name} is missing")
        return self.fields[name]
