from collections.abc import Iterable
from typing import Any, final

from kmrs._base.arrays import Doubles, Integers, Rows, StoredRows
from kmrs._batches.evidence.likelihood import Likelihood
from kmrs._data.problem import Problem
from kmrs._engine.result import StopReason
from kmrs._engine.run import Request
from kmrs._metric.space import Space

__all__ = [
    "VERSION",
    "Found",
    "Predictor",
    "assign",
    "assign_sparse",
    "assign_within",
    "available_threads",
    "check",
    "digest",
    "labeling_size",
    "match_centers",
    "means",
    "read_datalog",
    "reallocate",
    "search",
    "search_curve",
    "search_sparse",
    "summarize",
    "tally",
    "transform_sparse",
]

VERSION: str

@final
class Found:
    """The end of a search, with centers in the engine's coordinates."""

    @property
    def centers(self) -> Doubles: ...
    @property
    def history(self) -> list[tuple[float, int, float]]: ...
    @property
    def generations(self) -> int: ...
    @property
    def stopped_by(self) -> StopReason: ...
    @property
    def distinct_rows(self) -> int | None:
        """The number of distinct rows, if it is at most k."""
    @property
    def is_optimal(self) -> bool: ...

@final
class Predictor:
    """Centers that are prepared once. Their space takes the place of a problem's."""

    def __new__(cls, space: Space, centers: Doubles) -> Predictor: ...
    def assign(self, problem: Problem) -> tuple[Integers, float, tuple[int, int] | None]:
        """Like the function `assign`."""
    def transform(self, problem: Problem, table: Rows) -> None:
        """Write each row's distance to each center."""

def search(problem: Problem, request: Request) -> tuple[Found | None, BaseException | None]:
    """Return what was found, and the exception of a callback or signal that ended the search."""

def assign(problem: Problem, centers: Doubles) -> tuple[Integers, float, tuple[int, int] | None]:
    """Return the labels, the objective, and an unused center with the row to move it to."""

def search_sparse(problem: Problem, request: Request) -> tuple[Found | None, BaseException | None]:
    """Like `search`, for a problem with sparse rows."""

def search_curve(
    problem: Problem, ks: list[int], seed: int, seconds: float | None
) -> tuple[list[Found] | None, BaseException | None]:
    """Like `search`, but for each of the ascending `ks`."""

def assign_sparse(
    problem: Problem, centers: Doubles
) -> tuple[Integers, float, tuple[int, int] | None]:
    """Like `assign`, for a problem with sparse rows."""

def transform_sparse(problem: Problem, centers: Doubles, table: Rows) -> None:
    """Write each sparse row's distance to each center."""

def assign_within(
    problem: Problem, centers: Doubles, least: float, most: float
) -> tuple[Integers, float]:
    """Return the labels and the objective under limits on each cluster's weight."""

def tally(
    problem: Problem, centers: Doubles
) -> tuple[Integers, float, tuple[int, float] | None, Doubles, Doubles]:
    """Return the labels, the objective, the costliest row with its cost, and what moves centers.

    That is each center's weight, and the weighted sum of its rows' differences from it. For the
    cosine, rows and centers count at unit length.
    """

def labeling_size(values: int, k: int) -> int:
    """Return about how many multiplications it takes to label rows that hold so many values."""

def check(problem: Problem) -> None:
    """Raise a ValueError that names the first value that cannot be clustered."""

def digest(problem: Problem) -> int:
    """Return a hash of the rows with weight. Those of pieces add up to it, modulo 2 ** 64."""

def means(rows: StoredRows, weights: Doubles | None, labels: Integers, k: int) -> Doubles:
    """Return the weighted mean of the rows with each label, or NaN where there is none."""

def match_centers(centers: Doubles, ancestors: Doubles, threads: int) -> list[int]:
    """Return a different one of the ancestors for each center, as near to it as may be."""

def summarize(problem: Problem, size: int) -> tuple[Doubles, Doubles, float]:
    """Return about `size` points in the engine's coordinates, their weights and the residual."""

def reallocate(
    features: Doubles, labelings: list[Integers], model: Likelihood, threads: int
) -> list[Integers]:
    """Move single rows of each labeling for as long as that makes it likelier."""

def read_datalog(chunks: Iterable[bytes], is_text: bool) -> dict[str, Any]:
    """Read STDF, or ATDF if it is text.

    The result has `parts` (a list for each field), `tests` (a dict for each column of readings),
    the `header` as pairs, `accounts` as triples of things, fate and count, the `stated_parts` of
    the file's summaries, and `is_cut_off`.
    """

def available_threads() -> int:
    """Return how many CPUs the affinity mask and the container's quota allow."""
