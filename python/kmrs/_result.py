"""What a search returns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs import _core, _options
from kmrs._arrays import Doubles, as_doubles, as_rows
from kmrs._problem import Problem
from kmrs._space import Space

StopReason = Literal["seconds", "generations", "converged", "callback", "interrupt"]

HISTORY_TYPE = np.dtype([("seconds", "f8"), ("generation", "i8"), ("objective", "f8")])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A clustering, and how it was found. Results are made by the searches, not by hand.

    Attributes
    ----------
    centers : ndarray of shape (k, columns)
        The centers in the coordinates of X, always as float64.
    labels : ndarray of shape (rows,)
        The index of each row's nearest center, and the lowest index in a tie. It equals
        ``predict(X)``.
    objective : float
        The weighted cost of all rows at these centers.
    history : structured ndarray with the fields seconds, generation and objective
        The best objective over time, in at most 1,001 records. The last one is the result, and
        the others are upper bounds of the objective of the centers at that time.
    generations : int
        The number of children bred. For `kmeans`, it is the number of iterations of a single
        start, or else the number of starts.
    elapsed : float
        Wall-clock seconds from the call.
    seed : int
        The seed that was given or drawn.
    threads : int
        The number of threads that the search had.
    stopped_by : {"seconds", "generations", "converged", "callback", "interrupt"}
        Why the search ended.
    """

    centers: Doubles
    labels: NDArray[np.int64]
    objective: float
    history: NDArray[np.void]
    generations: int
    elapsed: float
    seed: int
    threads: int
    stopped_by: StopReason
    _space: Space

    def predict(self, X: ArrayLike) -> NDArray[np.int64]:
        """Return the index of each row's nearest center, in the metric of the search.

        Parameters
        ----------
        X : array-like of shape (rows, columns)
            Rows with the same columns as those that were clustered.

        Returns
        -------
        ndarray of shape (rows,)
        """
        rows, columns = as_rows(X), self.centers.shape[1]
        if rows.shape[1] != columns:
            raise ValueError(f"X has {rows.shape[1]} columns, but the centers have {columns}")
        threads = min(self.threads, _options.thread_count(None))
        problem = Problem(rows, None, self._space, threads)
        labels, _, _ = _core.assign(problem, as_doubles(self.centers, "centers", columns))
        return labels

    def __repr__(self) -> str:
        return (
            f"Result(k={len(self.centers)}, objective={self.objective:.8g}, "
            f"generations={self.generations}, elapsed={self.elapsed:.3g}, "
            f"stopped_by={self.stopped_by!r})"
        )
