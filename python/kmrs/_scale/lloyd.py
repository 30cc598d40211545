"""Exact Lloyd passes over rows in pieces."""

from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from kmrs._base import checks, clock
from kmrs._base.arrays import Doubles
from kmrs._base.interrupts import on_interrupt
from kmrs._base.progress import show_progress
from kmrs._data.problem import Problem, Solution
from kmrs._engine.result import HISTORY_TYPE, Result, StopReason
from kmrs._engine.run import make_result
from kmrs._engine.task import Progress, Task
from kmrs._shards.passes import Passes, Tally
from kmrs._shards.shards import Shards

# After a genetic search, passes end when moving the centers would gain less than this share.
_TOLERANCE = 1e-4
_TOLERANCE_WITH_SECONDS = 1e-7
_MOST_PASSES = 300


@dataclass(eq=False)
class OutOfCoreLloyd:
    """The result has the centers of the last pass, whose objective is therefore exact."""

    shards: Shards
    problem: Problem
    task: Task
    passes: Passes
    history: list[tuple[float, int, float]] = field(default_factory=list)

    def run(self, centers: Doubles, found: Result | None) -> Result:
        """Go on from what was `found` on a summary, or from the user's centers if that is None."""
        stopped_by: StopReason = found.stopped_by if found else "converged"
        before = np.inf
        with (
            on_interrupt(lambda: self.cut_short(centers, found), is_slow=True),
            show_progress(self.task.progress, started=self.task.started) as status,
        ):
            for done in count():
                began = clock.now()
                tally, labels = self.shards.tally(self.passes, centers)
                elapsed = clock.now() - self.task.started
                now = Progress(elapsed, found.generations if found else done, tally.objective)
                self.history.append(now)
                status.text = f"pass {done + 1} over all rows, objective {now.objective:.8g}"
                moved = tally.move(centers, self.problem.space)
                if stopped_by == "callback" or self._has_settled(centers, moved, tally, before):
                    break
                if reason := self._limit(now, done, clock.now() - began, found is None):
                    stopped_by = reason
                    break
                centers, before = moved, now.objective
        return self._conclude(Solution(centers, labels, tally.objective), found, stopped_by)

    def _has_settled(self, centers: Doubles, moved: Doubles, tally: Tally, before: float) -> bool:
        if np.array_equal(moved, centers):
            return True
        if not tally.masses.all():
            return False
        if tally.objective >= before:
            return True
        if self.task.method.name == "multistart":
            return False
        tolerance = _TOLERANCE if self.task.seconds is None else _TOLERANCE_WITH_SECONDS
        return tally.gain(centers, self.problem.space) <= tolerance * tally.objective

    def _limit(
        self, now: Progress, done: int, pass_seconds: float, is_reported: bool
    ) -> StopReason | None:
        """Return why there must be no further pass."""
        task = self.task
        if task.seconds is not None and now.seconds + pass_seconds > task.seconds:
            return "seconds"
        if is_reported and done and task.callback and task.callback(now):
            return "callback"
        return "generations" if done == (task.method.iterations or _MOST_PASSES) else None

    def cut_short(self, centers: Doubles, found: Result | None) -> Result:
        """Return the result after Ctrl-C, which takes one pass."""
        tally, labels = self.shards.tally(self.passes, centers)
        return self._conclude(Solution(centers, labels, tally.objective), found, "interrupt")

    def _conclude(self, solution: Solution, found: Result | None, stopped_by: StopReason) -> Result:
        elapsed = clock.now() - self.task.started
        generations = found.generations if found else max(0, len(self.history) - 1)
        records = np.array(self.history[-1000:], HISTORY_TYPE)
        records["objective"] = np.minimum.accumulate(records["objective"])
        seed = found.seed if found else checks.seed_or_fresh(self.task.seed)
        ending = elapsed, generations
        result = make_result(self.problem, solution, records.tolist(), ending, seed, stopped_by)
        return replace(result, engine=found.engine if found else "dense")
