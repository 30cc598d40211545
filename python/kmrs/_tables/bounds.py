"""How large a file may be, and how a refusal names it."""

from collections.abc import Iterator
from contextlib import contextmanager

MOST_BYTES = 4 << 30
MOST_COLUMNS = 20_000
MOST_CELLS = 100_000_000

# Real tables pack to a tenth or so. Anything is allowed up to the harmless size.
_MOST_PACKING = 200
_HARMLESS_BYTES = 256 << 20

# Empty cells take memory too, so beyond the harmless number one in this many must be filled.
_MOST_SPARSITY = 50
_HARMLESS_CELLS = 10_000_000


def most_unpacked(packed: int) -> int:
    return min(MOST_BYTES, max(_HARMLESS_BYTES, _MOST_PACKING * packed))


def check_size(size: int, most: int = MOST_BYTES, verb: str = "holds") -> None:
    if size > most:
        raise ValueError(f"it {verb} more than the limit of {most >> 20:,} MB; use a part of it")


def most_cells(filled: int) -> int:
    """Return how many cells a table may span, if this many of them hold something."""
    return max(_HARMLESS_CELLS, _MOST_SPARSITY * filled)


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"it has too many columns: the limit is {MOST_COLUMNS:,}; "
            "if it has a column for each part, use --transposed"
        )


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Put the file's name before what is wrong with it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
