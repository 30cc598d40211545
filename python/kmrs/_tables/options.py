"""What the user can say about a file, and how large it may be."""

from dataclasses import dataclass
from typing import Literal

MOST_BYTES = 4 << 30
MOST_COLUMNS = 20_000
MOST_SHEET_CELLS = 100_000_000

# Real tables pack to a tenth or so. Anything is allowed up to the harmless size.
_MOST_PACKING = 200
_HARMLESS_BYTES = 256 << 20

# Empty cells take memory too, so beyond the harmless number one in so many must be filled.
_MOST_SPARSITY = 50
_HARMLESS_CELLS = 10_000_000


@dataclass(frozen=True)
class Options:
    """The options of `read_table`. None leaves a matter to be guessed."""

    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | Literal[False] | None = None
    first_row: int | None = None
    last_row: int | None = None
    sheet: str | None = None
    transposed: bool | None = None
    long: tuple[str, ...] | Literal[False] | None = None
    part: tuple[str, ...] | Literal[False] | None = None
    overflow: tuple[float, ...] | Literal[False] | None = None
    datalog: bool = False
    site: tuple[str, ...] | Literal[False] | None = None
    position: tuple[str, ...] | Literal[False] | None = None
    passed: tuple[str, ...] | Literal[False] | None = None
    pass_bins: tuple[str, ...] | None = None
    batch_column: str | None = None
    """The commands' column of known batches, within each of which parts may be numbered anew."""


def most_unpacked(packed: int) -> int:
    return min(MOST_BYTES, max(_HARMLESS_BYTES, _MOST_PACKING * packed))


def check_size(size: int, most: int = MOST_BYTES, verb: str = "holds") -> None:
    if size > most:
        raise ValueError(f"it {verb} more than the limit of {most >> 20:,} MB; use a part of it")


def most_cells(filled: int) -> int:
    """Return how many cells a table may span, if so many of them hold something."""
    return max(_HARMLESS_CELLS, _MOST_SPARSITY * filled)


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"it has {columns:,} columns, and the limit is {MOST_COLUMNS:,}; "
            "if it has a column for each part, use --transposed"
        )
