"""The commands' way with a file that is too large to load."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kmrs._base import extras
from kmrs._base.arrays import Doubles
from kmrs._base.columns import Names, listing
from kmrs._base.warn import warn
from kmrs._cli import inputs, output
from kmrs._shards.shards import Shards
from kmrs._tables.options import Options
from kmrs._tables.read import blaming
from kmrs._tables.table import Table

if TYPE_CHECKING:
    from kmrs._tables.chunks import ChunkedFile

_MOST_LISTED = 1000

Labeler = Callable[[Doubles], tuple[Mapping[str, Any], float]]
"""Returns the new columns for some rows, their labels first, and their objective."""


@dataclass(frozen=True, eq=False)
class LargeTable:
    name: str
    file: "ChunkedFile"
    first: Table
    """The first block, from which the columns were chosen."""

    @classmethod
    def open(cls, arguments: Namespace, needed: Names | None) -> "LargeTable | None":
        """Return None for a file that is to be loaded."""
        from kmrs._tables.assembly import assemble
        from kmrs._tables.chunks import ChunkedFile

        with blaming(arguments.file):
            file = ChunkedFile.open(arguments.file)
            if file is None and arguments.chunked:
                raise ValueError("only npy and Parquet files can be read in chunks; convert it")
            if file is None or not file.rows or not (arguments.chunked or file.is_too_large):
                return None
            sheet = next(file.sheets())
            options = inputs.adapt(inputs.reading_options(arguments), sheet, needed, None)
            first = inputs.name_columns(assemble(sheet, options, may_be_empty=True), needed)
        output.check_rows_fit(arguments, file.rows, file.width)
        return cls(arguments.file, file, first)

    def shards(self, client: Any) -> Shards:
        local = self.file.shards(self.first)
        if client is None:
            return local
        from kmrs._shards.dask_shards import RemotePieces

        return RemotePieces(local, client)

    def label(self, path: str | None, k: int, labeler: Labeler) -> tuple[list[str], dict[str, Any]]:
        """Label all rows, write them if there is a path, and return notes and the JSON fields."""
        from kmrs._tables.write import write

        sizes, objectives = np.zeros(k, np.int64), []
        incomplete: list[int] = []

        def parts() -> Iterator[tuple[Table, Mapping[str, Any]]]:
            for table in self.file.tables(Options(columns=self.first.columns)):
                # A block without a complete row still needs its new columns.
                columns, objective = labeler(
                    table.X if len(table) else np.ones((1, table.X.shape[1]))
                )
                columns = {name: values[: len(table)] for name, values in columns.items()}
                sizes[:] += np.bincount(next(iter(columns.values())), minlength=k)
                objectives.append(objective if len(table) else 0)
                incomplete.extend(
                    table.row_numbers[~table.is_complete][: _MOST_LISTED - len(incomplete)].tolist()
                )
                yield replace(table, carried=dict.fromkeys(table._names, "")), columns

        if path is None:
            for _ in parts():
                pass
        else:
            write(path, parts())
        found = f"{self.file.rows:,} rows, with measurements in {listing(self.first.columns, 6)}"
        notes = [f"Read {self.name} in chunks: {found}."]
        notes += [note for note in self.first.notes if note.startswith("Not clustered")]
        if missing := self.file.rows - int(sizes.sum()):
            notes.append(
                f"{missing:,} rows lack a value and have no cluster: {listing(incomplete[:5])}."
            )
        fields = output.basic_fields(self.first, sizes, sum(objectives))
        return notes, fields | {"incomplete_rows": incomplete}


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Yield a client of the Dask scheduler at an address, or None."""
    if address is None:
        yield None
        return
    distributed = extras.require("distributed", "--scheduler")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}; check the address") from error
    with client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no worker yet; waiting for one")
        yield client
