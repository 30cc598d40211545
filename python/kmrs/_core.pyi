from collections.abc import Iterable
from typing import Any, final

from kmrs._base.arrays import Doubles, Integers, Rows, StoredRows
from kmrs._base.clock import Timing
from kmrs._batches.evidence.likelihood import Likelihood
from kmrs._data.problem import Problem
from kmrs._engine.result import Engine, StopReason
from kmrs._engine.run import Request
from kmrs._metric.space import Space

__all__ = [
    "VERSION",
    "Found",
    "Predictor",
    "assign",
    "assign_exhaustively",
    "assign_within",
    "available_threads",
    "check",
    "digest",
    "labeling_size",
    "match_centers",
    "means",
    "read_datalog",
    "reallocate",
    "reassign",
    "search",
    "summarize",
    "tally",
    "transform_exhaustively",
]

VERSION: str

@final
class Found:
    """The end of a search, with centers in the engine's coordinates."""

    @property
    def centers(self) -> Doubles: ...
    @property
    def prices(self) -> list[float]:
        """Under limits, what one more unit of room in each cluster would save."""
    @property
    def engine(self) -> Engine: ...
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
    @property
    def is_hurried(self) -> bool:
        """On a curve: whether it had less time than it would have taken without a deadline."""

_Labeled = tuple[Integers, float, tuple[int, float] | None, tuple[int, float]]

@final
class Predictor:
    """Centers that are prepared once. Their space takes the place of a problem's."""

    def __new__(cls, space: Space, centers: Doubles) -> Predictor: ...
    def assign(self, problem: Problem) -> _Labeled:
        """Like the function `assign`."""
    def transform(self, problem: Problem, table: Rows) -> None:
        """Write each row's distance to each center."""

def search(problem: Problem, request: Request) -> tuple[list[Found], BaseException | None, float]:
    """Return what was found for each k, what a callback or signal raised, and the seconds."""

def assign(problem: Problem, centers: Doubles) -> _Labeled:
    """Return the fields of an `Assignment`."""

def assign_exhaustively(problem: Problem, centers: Doubles) -> _Labeled:
    """Like `assign`, for sparse rows, or for dense ones with gaps."""

def transform_exhaustively(problem: Problem, centers: Doubles, table: Rows) -> None:
    """Write each such row's distance to each center."""

def reassign(problem: Problem, centers: Doubles, labels: Integers, moved: list[int]) -> _Labeled:
    """Like `assign`, for rows that had these labels before a few centers moved."""

def assign_within(
    problem: Problem,
    centers: Doubles,
    limits: list[tuple[float, float]],
    prices: list[float],
    timing: Timing,
) -> tuple[Integers, float, list[float]]:
    """Return the labels, the objective and the prices under limits on each cluster's weight.

    The `prices` are a guess, or empty. At the deadline, the labels are only within the limits.
    """

def tally(
    problem: Problem, centers: Doubles
) -> tuple[Integers, float, tuple[int, float] | None, Doubles, Doubles]:
    """Return the labels, the objective, the costliest row with its cost, and what moves centers.

    That is each center's weight, and the weighted sum of its rows' differences from it. For the
    cosine, rows and centers count at unit length.
    """

def labeling_size(values: int, k: int) -> int:
    """Return about how many multiplications it takes to label rows that hold this many values."""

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
