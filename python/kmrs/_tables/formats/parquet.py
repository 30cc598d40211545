"""Parquet: one file, or a folder of them whose subfolders may be named like `lot=A`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from kmrs._base import extras
from kmrs._tables.arrow import may_use_threads, pa, pc
from kmrs._tables.bounds import MOST_COLUMNS, check_size, check_width, most_unpacked
from kmrs._tables.cells import typed_column
from kmrs._tables.formats.folders import members_of
from kmrs._tables.sheet import Array, Column, Sheet

_ROWS_AT_ONCE = 1 << 16
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


class Member(NamedTuple):
    source: str | bytes
    """A file's path, or its content."""
    keys: dict[str, str | None]
    """What the names of its folders say about all its rows."""


class RowGroup(NamedTuple):
    member: int
    place: int
    rows: int
    size: int
    """About how many bytes it takes in memory, apart from texts that repeat."""


@dataclass(frozen=True, eq=False)
class Dataset:
    members: list[Member]
    groups: list[RowGroup]
    schema: Any
    """What the rows of every member are cast to."""
    roles: dict[str, str]
    most_bytes: int

    @classmethod
    def open(cls, source: str | bytes) -> "Dataset":
        members = [Member(source, {})]
        if isinstance(source, str) and Path(source).is_dir():
            members = _members(Path(source))
        schemas, groups, packed = [], list[RowGroup](), 0
        for at, member in enumerate(members):
            with _reading(), _open(member.source) as file:
                check_width(file.metadata.num_columns)
                schemas.append(file.schema_arrow)
                groups += _row_groups(at, file.metadata)
            is_path = isinstance(member.source, str)
            packed += Path(str(member.source)).stat().st_size if is_path else len(member.source)
        schema = _common_schema(schemas)
        keys = {key: None for member in members for key in member.keys if key not in schema.names}
        roles = dict.fromkeys(_index_names(schemas[0]), "index")
        roles |= dict.fromkeys(keys, "partition key")
        schema = pa.schema([*schema, *(pa.field(key, pa.string()) for key in keys)])
        return cls(members, groups, schema, roles, most_unpacked(packed))

    def whole(self) -> Sheet:
        check_size(sum(group.size for group in self.groups), self.most_bytes, "unpacks to")
        return next(self.sheets(self.groups, None), None) or self._sheet([])

    def sheets(self, groups: list[RowGroup], least_rows: int | None) -> Iterator[Sheet]:
        """Yield the groups' rows, about this many at a time, and each time numbered from 1."""
        tables, rows, room = [], 0, self.most_bytes
        for member, batch in self._batches(groups, least_rows or _ROWS_AT_ONCE):
            room -= sum(map(_repeated_bytes, batch.columns))
            check_size(self.most_bytes - room, self.most_bytes, "unpacks to")
            with _reading():
                tables.append(self._conformed(batch, member.keys))
            rows, room = rows + len(batch), room - batch.nbytes * (least_rows is not None)
            if least_rows is not None and 2 * rows >= least_rows:
                yield self._sheet(tables)
                tables, rows, room = [], 0, self.most_bytes
        if rows:
            yield self._sheet(tables)

    def _batches(self, groups: list[RowGroup], rows: int) -> Iterator[tuple[Member, Any]]:
        for at, own in groupby(groups, lambda group: group.member):
            member, places = self.members[at], [group.place for group in own]
            with _reading():
                with _open(member.source) as file:
                    repeating = _columns_with_dictionaries(file)
                # Texts are looked up only once it is clear that they fit.
                with _open(member.source, read_dictionary=repeating) as file:
                    for batch in file.iter_batches(rows, places, use_threads=may_use_threads()):
                        batch.validate(full=True)
                        yield member, batch

    def _conformed(self, batch: Any, keys: dict[str, str | None]) -> Any:
        names = batch.schema.names

        def column(at: int, field: Any) -> Array:
            if field.name not in names:
                return pa.repeat(pa.scalar(keys.get(field.name), field.type), len(batch))
            is_in_place = names[at : at + 1] == [field.name]  # Names may repeat.
            return batch.column(at if is_in_place else field.name).cast(field.type)

        return pa.table([column(*pair) for pair in enumerate(self.schema)], schema=self.schema)

    def _sheet(self, tables: list[Any]) -> Sheet:
        table = pa.concat_tables(tables) if tables else self.schema.empty_table()
        columns = [
            replace(typed_column(cells), role=self.roles.get(name))
            for name, cells in zip(table.column_names, table.columns, strict=True)
        ]
        names, numbers = table.column_names, np.arange(1, len(table) + 1)
        for name, cells in zip(table.column_names, table.columns, strict=True):
            elements = [replace(each, vector=name) for each in _elements(cells)]
            names += [f"{name}[{at}]" for at in range(len(elements))]
            columns += elements
        return Sheet(names, columns, numbers, "Parquet", is_typed=True)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if getattr(error, "errno", None) or isinstance(error, MemoryError):
            raise  # Not the content's fault.
        raise ValueError(f"it cannot be read as Parquet ({error}); export it again") from None


def _open(source: str | bytes, **options: Any) -> Any:
    file = pa.BufferReader(source) if isinstance(source, bytes) else source
    return extras.require("pyarrow.parquet", "reading Parquet").ParquetFile(file, **options)


def _members(folder: Path) -> list[Member]:
    members = []
    for path in members_of(folder):
        with open(folder / path, "rb") as file:
            if file.read(4) != b"PAR1":
                raise ValueError(f"it is a folder in which {path} is not Parquet; name a file")
        pairs = (map(unquote, part.split("=", 1)) for part in path.parts[:-1] if "=" in part)
        keys = {key: None if value == _NO_KEY else value for key, value in pairs}
        members.append(Member(str(folder / path), keys))
    if not members:
        raise ValueError("it is a folder without Parquet files; name a file")
    return members


def _chunks(metadata: Any, place: int) -> Iterable[Any]:
    return map(metadata.row_group(place).column, range(metadata.num_columns))


def _row_groups(member: int, metadata: Any) -> Iterator[RowGroup]:
    widths = [max(8, metadata.schema.column(at).length) for at in range(metadata.num_columns)]
    for place in range(metadata.num_row_groups):
        rows = metadata.row_group(place).num_rows
        size = sum(
            max(width * max(rows, chunk.num_values), chunk.total_uncompressed_size)
            for width, chunk in zip(widths, _chunks(metadata, place), strict=True)
        )
        if rows > 0:
            yield RowGroup(member, place, rows, size)


def _common_schema(schemas: list[Any]) -> Any:
    plain = [pa.schema((field.name, _plain(field.type)) for field in each) for each in schemas]
    if all(schema == plain[0] for schema in plain):
        return plain[0]
    try:
        return pa.unify_schemas(plain, promote_options="permissive")
    except pa.ArrowException as error:
        raise ValueError(f"its files differ in their columns ({error}); read them apart") from None


def _plain(kind: Any) -> Any:
    """Return the type that holds the same values, and that all of Arrow's functions take."""
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    return {"string_view": pa.string(), "binary_view": pa.binary()}.get(str(kind), kind)


def _index_names(schema: Any) -> list[str]:
    """Return the columns in which pandas has kept a frame's index."""
    try:
        return [name for name in schema.pandas_metadata["index_columns"] if isinstance(name, str)]
    except (KeyError, TypeError, ValueError):
        return []


def _columns_with_dictionaries(file: Any) -> list[str]:
    """Return the paths of the texts that are stored once, and that Arrow can hand over so."""
    pattern = r"((large_)?list<\w+: )*(large_)?(string|binary)(_view)?>*"
    texts = {field.name for field in file.schema_arrow if re.fullmatch(pattern, str(field.type))}
    encodings: dict[str, str] = {}
    for place in range(file.num_row_groups if texts else 0):
        for chunk in _chunks(file.metadata, place):
            path = chunk.path_in_schema
            if path.partition(".list.")[0] in texts:
                encodings[path] = " ".join({*encodings.get(path, "").split(), *chunk.encodings})
    return [
        path for path, used in encodings.items() if "DICTIONARY" in used and "DELTA" not in used
    ]


def _repeated_bytes(cells: Array) -> int:
    """Return what the texts of a dictionary take once they are looked up."""
    if pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type):
        return _repeated_bytes(cells.flatten())
    if not (pa.types.is_dictionary(cells.type) and re.search("string|binary", str(cells.type))):
        return 0
    return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)


def _elements(cells: Array) -> list[Column]:
    """Return a column for each place in lists of numbers, if those are equally long."""
    if not re.fullmatch(r"\w*list<\w*: (u?int\d+|\w*float|double)[^<]*", str(cells.type)):
        return []
    lengths = pc.list_value_length(cells).unique().drop_null().to_pylist()
    width = lengths[0] if len(lengths) == 1 and lengths[0] <= MOST_COLUMNS else 0
    return [typed_column(pc.list_element(cells, at)) for at in range(width)]
