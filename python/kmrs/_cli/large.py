"""The commands' way with a file that is too large to load."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from kmrs._base import extras
from kmrs._base.columns import Names, listing
from kmrs._base.warn import warn
from kmrs._cli import inputs, output
from kmrs._shards.shards import Shards
from kmrs._tables.bounds import blaming
from kmrs._tables.sheet import summed
from kmrs._tables.table import Table

if TYPE_CHECKING:
    from kmrs._tables.chunks import ChunkedTable

Labeler = Callable[[Table], tuple[Mapping[str, Any], float]]
"""Returns the new columns for the rows of X, their labels first, and their objective."""


@dataclass(frozen=True, eq=False)
class LargeTable:
    name: str
    chunks: "ChunkedTable"
    first: Table
    """The first block, from which the columns were chosen."""
    needed: Names | None

    @classmethod
    def open(
        cls, arguments: Namespace, needed: Names | None, *, datalog: bool = False
    ) -> "LargeTable | None":
        """Return None for a file that is to be loaded."""
        from kmrs._tables.chunks import ChunkedFile, ChunkedTable

        options = inputs.given_layout(arguments, datalog=datalog)
        path, *others = arguments.files
        if others:
            if arguments.chunked:
                raise ValueError("--chunked takes one file, or one folder of Parquet files")
            return None
        with blaming(path):
            file = ChunkedFile.open(path, options)
            if file is None and arguments.chunked:
                raise ValueError("only npy and Parquet files can be read in chunks; convert it")
            if file is None or not file.rows or not (arguments.chunked or file.is_too_large):
                return None
            adapt = partial(inputs.adapt, needed=needed, label=None)
            chunks, first = ChunkedTable.of(file, options, adapt)
            first = inputs.name_columns(first, needed, may_lack=datalog)
        output.check_rows_fit(arguments, len(file.rows), file.width)
        return cls(path, chunks, first, needed)

    def shards(self, client: Any) -> Shards:
        local = self.chunks.shards(self.first)
        if client is None:
            return local
        from kmrs._shards.dask_shards import RemotePieces

        return RemotePieces(local, client)

    def label(self, path: str | None, k: int, labeler: Labeler) -> tuple[list[str], dict[str, Any]]:
        """Label all rows, write them if there is a path, and return notes and the JSON fields."""
        from kmrs._tables.write import write

        sizes, objectives, gaps = np.zeros(k, np.int64), [], []
        outside = self.chunks.file.count - len(self.chunks.file.rows)
        accounts = [{"parts": {"outside the chosen rows": outside}}]

        def parts() -> Iterator[tuple[Table, Mapping[str, Any]]]:
            for table in self._tables():
                columns, objective = labeler(table)
                sizes[:] += np.bincount(next(iter(columns.values())), minlength=k)
                objectives.append(objective)
                accounts.append(table.accounts)
                gaps.append(table.row_numbers[~table.is_complete])
                # A column that is empty in this block may not be so in the next.
                yield replace(table, carried=dict.fromkeys(table._names, "")), columns

        if path is None:
            for _ in parts():
                pass
        else:
            write(path, parts())
        rows, incomplete = len(self.chunks.file.rows), np.concatenate(gaps).tolist()
        found = f"{rows:,} rows, with measurements in {listing(self.first.columns, 6)}"
        notes = [f"Read {self.name} in chunks: {found}."]
        kept = "Not clustered", "Converted", "Sites", "Positions", "Tests that"
        notes += [note for note in self.first.notes if note.startswith(kept)]
        if incomplete:
            listed = listing(incomplete, 5)
            notes.append(f"{len(incomplete):,} rows lack a value and have no cluster: {listed}.")
        fields = output.basic_fields(self.first, sizes, sum(objectives))
        return notes, fields | {"incomplete_rows": incomplete, "accounts": summed(accounts)}

    def _tables(self) -> Iterator[Table]:
        with blaming(self.name):
            for table in self.chunks.tables():
                yield inputs.name_columns(table, self.needed, may_lack=self.chunks.layout.datalog)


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
