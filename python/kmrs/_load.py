"""Saved objects of every public kind."""

from collections.abc import Callable

from kmrs import _archive
from kmrs._atomic import PathLike
from kmrs._batches.result import Batches
from kmrs._comparison.result import Comparison
from kmrs._metric import Metric
from kmrs._result import Result

Saved = Result | Metric | Batches | Comparison

_READERS: dict[str, Callable[[_archive.Record], Saved]] = {
    "result": Result._from_record,
    "metric": Metric._from_record,
    "batches": Batches._from_record,
    "comparison": Comparison._from_record,
}


def load(path: PathLike) -> Saved:
    """Read a file that a `save` method wrote. Nothing in it is ever executed.

    Raises
    ------
    ValueError
        If the file is damaged, or has a later format version than this kmrs knows.
    """
    return _archive.read(path, _READERS)
