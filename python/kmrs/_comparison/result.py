"""The runs of a comparison, and its table."""

import csv
import io
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kmrs._base import archive, extras
from kmrs._base.arrays import Doubles
from kmrs._base.atomic import PathLike, replacing
from kmrs._comparison import statistics
from kmrs._comparison.methods import MODELS, resolve_name
from kmrs._engine.result import HISTORY_TYPE

Row = dict[str, str | int | float | None]


class Run(NamedTuple):
    """One run of one method. `group` is None except for distance models."""

    method: str
    group: int | None
    number: int
    seed: int
    objective: float
    rand_index: float | None
    history: NDArray[np.void]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What `compare` measured. Printing it shows the table.

    Attributes
    ----------
    runs : tuple
        Each run's `method`, `group`, `number`, `seed`, `objective`, `rand_index` and `history`.
    baseline : str
        What the others are tested against.
    seed : int
        The seed from which those of the runs were derived.

    Examples
    --------
    >>> import kmrs
    >>> table = kmrs.compare([[0], [2], [9]], 2, methods=["k-means"], runs=3, generations=2)
    >>> [run.objective for run in table.runs]
    [2.0, 2.0, 2.0]
    """

    runs: tuple[Run, ...]
    baseline: str
    seed: int
    _fingerprint: str

    def against(self, baseline: str) -> "Comparison":
        """Return the same runs with another baseline."""
        name = resolve_name(baseline)
        if all(run.method != name for run in self.runs):
            raise ValueError(f"the baseline {name} is not among the methods")
        return replace(self, baseline=name)

    def rows(self) -> list[Row]:
        """Return the table, with a dict for each method, or for each group and model.

        Search methods are tested on the objective, and distance models on the Rand index. The
        `verdict` is "better" or "worse" only if both tests have p < 0.05.
        """
        return [self._row(*key) for key in dict.fromkeys(run[:2] for run in self.runs)]

    def to_frame(self) -> Any:
        """Return the table as a pandas data frame."""
        return extras.require("pandas", "a data frame").DataFrame(self.rows())

    def to_csv(self, path: PathLike | None = None) -> str:
        """Return the table as CSV with all digits, and write it to `path` if one is given."""
        rows, text = self.rows(), io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [*rows[:1], *(row.values() for row in rows)]
        )
        return _deliver(text.getvalue(), path)

    def to_markdown(self, path: PathLike | None = None) -> str:
        """Return the table as Markdown, and write it to `path` if one is given."""
        lines = self._cells()
        lines.insert(1, ["---"] * len(lines[0]))
        return _deliver("".join(f"| {' | '.join(line)} |\n" for line in lines), path)

    def save(self, path: PathLike) -> None:
        """Write a file that `kmrs.load` reads. An earlier one is replaced in a single step."""
        fields = {
            "runs": [[*run[:-1], len(run.history)] for run in self.runs],
            "histories": np.concatenate(
                [np.empty(0, HISTORY_TYPE), *(run.history for run in self.runs)]
            ),
            "baseline": self.baseline,
            "seed": self.seed,
            "fingerprint": self._fingerprint,
        }
        archive.write(path, "comparison", fields)

    def __repr__(self) -> str:
        lines = self._cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
            for line in lines
        )

    def _values(self, method: str, group: int | None, field: str) -> Doubles:
        runs = (run for run in self.runs if run[:2] == (method, group))
        return np.array([getattr(run, field) for run in runs], np.float64)

    def _row(self, method: str, group: int | None) -> Row:
        objectives = self._values(method, group, "objective")
        row: Row = {"method": method} | ({} if group is None else {"group": group})
        row |= {"runs": len(objectives)} | _summary(objectives)
        if method in MODELS:
            mean = float(objectives.mean())
            row["V"] = 100 * statistics.deviation(objectives) / mean if mean else 0.0
            row["R"] = float(np.ptp(statistics.without_rounding(objectives)))
        if self.runs[0].rand_index is not None:
            row |= _summary(self._values(method, group, "rand_index"), "rand_")
        field, better = ("rand_index", 1) if method in MODELS else ("objective", -1)
        test = statistics.test(
            *(self._values(name, group, field) for name in (method, self.baseline))
        )
        verdict = {better: "better", -better: "worse", 0: "not significant"}[test.direction]
        return row | {
            "p_mann_whitney": test.mann_whitney,
            "p_t_test": test.t_test,
            "verdict": "baseline" if method == self.baseline else verdict,
        }

    def _cells(self) -> list[list[str]]:
        def show(name: str, value: object) -> str:
            digits = 8 if name in ("min", "max", "mean") else 2 if name.startswith("p_") else 4
            return f"{value:.{digits}g}" if isinstance(value, float) else str(value)

        rows = self.rows()
        header = [name.replace("_", " ") for name in (rows[0] if rows else ["method"])]
        return [header, *([show(*item) for item in row.items()] for row in rows)]

    @classmethod
    def _from_record(cls, record: archive.Record) -> "Comparison":
        histories, runs = record.array("histories", HISTORY_TYPE, None), []
        for values in record.value("runs", list):
            run = archive.Record(dict(zip(Run._fields, values, strict=True)), record.archive)
            history, histories = np.split(histories, [run.value("history", int)])
            runs.append(
                Run(
                    resolve_name(run.value("method", str)),
                    run.value("group", int) if run.has("group") else None,
                    run.value("number", int),
                    run.value("seed", int),
                    run.value("objective", float),
                    run.value("rand_index", float) if run.has("rand_index") else None,
                    history,
                )
            )
        if (
            len({(run.group is None, run.method in MODELS, run.rand_index is None) for run in runs})
            > 1
        ):
            raise ValueError("its runs are not of one experiment")
        return cls(
            runs=tuple(runs),
            baseline=resolve_name(record.value("baseline", str)),
            seed=record.value("seed", int),
            _fingerprint=record.value("fingerprint", str),
        )


def _summary(values: Doubles, prefix: str = "") -> Row:
    low, high = float(values.min()), float(values.max())
    figures = {"min": low, "max": high, "mean": min(max(float(values.mean()), low), high)}
    figures["std"] = statistics.deviation(values)
    return {prefix + name: figure for name, figure in figures.items()}


def _deliver(text: str, path: PathLike | None) -> str:
    if path is not None:
        with replacing(path) as file:
            file.write(text.encode())
    return text
