"""What `choose_k` returns."""

from dataclasses import dataclass

import numpy as np

from kmrs._base import archive
from kmrs._base.arrays import Doubles, Integers
from kmrs._base.atomic import PathLike
from kmrs._engine.result import Result

_FIGURES = "objectives", "calinski_harabasz", "davies_bouldin", "silhouette"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Choice:
    """A solution for each k, and which to take. Printing it shows the table.

    The arrays follow the order of `ks`, and an index is NaN where it is not defined, as for k = 1.

    Attributes
    ----------
    k : int
        The recommendation. It is 1 if no clusters stand out, or if there was no time to tell,
        whether or not `ks` has that.
    reason : str
        A sentence on why.
    ks : ndarray
        The numbers of clusters that were asked for.
    objectives : ndarray
        The curve, which never rises with k unless there are limits on the sizes.
    calinski_harabasz, davies_bouldin, silhouette : ndarray
        The usual indices. The second is better when lower, and the last is that of 600 rows.

    Examples
    --------
    >>> import kmrs
    >>> choice = kmrs.choose_k([[0], [2], [9], [11]], [1, 2])
    >>> choice.objectives.tolist(), choice.solution(2).centers.tolist()
    ([85.0, 4.0], [[1.0], [10.0]])
    """

    k: int
    reason: str
    ks: Integers
    objectives: Doubles
    calinski_harabasz: Doubles
    davies_bouldin: Doubles
    silhouette: Doubles
    _solutions: dict[int, Result]

    def solution(self, k: int | None = None) -> Result:
        """Return the clustering for one of the `ks`, and by default the recommended one."""
        if (k := self.k if k is None else k) not in self._solutions:
            raise ValueError(f"there is no solution for k = {k!r}, since it was not among the ks")
        return self._solutions[k]

    def save(self, path: PathLike) -> None:
        """Write a file that `kmrs.load` reads. An earlier one is replaced in a single step."""
        fields = {name: getattr(self, name) for name in ("k", "reason", "ks", *_FIGURES)}
        solutions = {str(k): result._to_fields() for k, result in self._solutions.items()}
        archive.write(path, "choice", fields | {"solutions": solutions})

    def __repr__(self) -> str:
        lines = self._cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            [*("  ".join(map(str.rjust, line, widths)) for line in lines), self.reason]
        )

    def _cells(self) -> list[list[str]]:
        header = ["k", "objective", "Calinski-Harabasz", "Davies-Bouldin", "silhouette"]
        rows = zip(self.ks, *(getattr(self, name) for name in _FIGURES), strict=True)
        return [
            header,
            *([str(k), f"{cost:.7g}", *(f"{at:.4g}" for at in rest)] for k, cost, *rest in rows),
        ]

    @classmethod
    def _from_record(cls, record: archive.Record) -> "Choice":
        ks, part = record.array("ks", np.int64, None), record.part("solutions")
        solutions = {int(k): Result._from_record(part.part(k)) for k in part.fields}
        if not {*ks.tolist(), record.value("k", int)} <= solutions.keys():
            raise ValueError("a solution is missing")
        return cls(
            k=record.value("k", int),
            reason=record.value("reason", str),
            ks=ks,
            **{name: record.array(name, np.float64, len(ks)) for name in _FIGURES},
            _solutions=solutions,
        )
