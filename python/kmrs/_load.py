"""Saved objects of every public kind."""

from collections.abc import Callable

from kmrs._base import archive
from kmrs._base.atomic import PathLike
from kmrs._batches.result import Batches
from kmrs._choice.result import Choice
from kmrs._comparison.result import Comparison
from kmrs._engine.result import Result
from kmrs._inspection.baseline import Baseline
from kmrs._metric.metric import Metric

Saved = Result | Metric | Batches | Comparison | Choice | Baseline

_READERS: dict[str, Callable[[archive.Record], Saved]] = {
    "result": Result._from_record,
    "metric": Metric._from_record,
    "batches": Batches._from_record,
    "baseline": Baseline._from_record,
    "choice": Choice._from_record,
    "comparison": Comparison._from_record,
}


def load(path: PathLike) -> Saved:
    """Read a file that a `save` method wrote. Nothing in it is ever executed.

    Raises
    ------
    ValueError
        If the file is damaged, or has a later format version than this kmrs knows.

    Examples
    --------
    >>> import kmrs
    >>> kmrs.kmeans([[0], [2], [9], [11]], 2, seed=0).save("model.kmrs")
    >>> kmrs.load("model.kmrs").objective
    4.0
    """
    return archive.read(path, _READERS)
