"""A solution for each of many k."""

from dataclasses import dataclass, replace

import numpy as np

from kmrs import _core
from kmrs._base import clock
from kmrs._data.problem import Problem
from kmrs._engine.result import Result
from kmrs._engine.run import make_result, search
from kmrs._engine.task import DEFAULT_SEARCH, Task


@dataclass(eq=False)
class Curve:
    """What has been found for a problem, within a budget that began at `started`."""

    problem: Problem
    seed: int
    started: float
    solutions: dict[int, Result]
    is_hurried: bool = False
    _unlabeled: tuple[_core.Found, ...] = ()

    def extend(self, ks: list[int], seconds: float | None) -> None:
        """Search the ascending `ks` until this many seconds of the budget have gone."""
        task = Task(ks[-1], DEFAULT_SEARCH, self.started, None, seconds, self.seed)
        found, raised = search(self.problem.without_weightless_rows(), task, self.seed, None, ks)
        self._unlabeled = tuple(found)
        if raised is not None:
            raise raised
        self.label()

    def label(self) -> None:
        """Make results of what has been found, whose objectives never rise with k."""
        problem, elapsed = self.problem, clock.now() - self.started
        for found in self._unlabeled:
            solution, k = problem.settle(found, None), len(found.centers)
            fewer = self.solutions.get(max((at for at in self.solutions if at < k), default=0))
            if fewer is not None and fewer.objective < solution.objective:
                more = np.r_[fewer.centers, solution.centers[len(fewer.centers) :]]
                solution = problem.fill_empty_clusters(more)
            result = make_result(problem, solution, [], (elapsed, 0), self.seed, found.stopped_by)
            self.solutions[k] = replace(result, is_optimal=found.is_optimal, engine=found.engine)
            self.is_hurried |= found.is_hurried or found.stopped_by == "interrupt"
        self._unlabeled = ()
