"""Exact Lloyd passes over rows in pieces."""

import time
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import numpy as np

from kmrs import _options, _progress
from kmrs._arrays import Doubles
from kmrs._problem import Problem
from kmrs._result import HISTORY_TYPE, Result, StopReason
from kmrs._run import DeferredKeyboardInterrupt, Progress, Task, make_result
from kmrs._scale.passes import Passes, Tally, merge_tallies
from kmrs._scale.shards import Shards

# After a genetic search, passes end when one gains less than this share.
_TOLERANCE = 1e-4
_TOLERANCE_WITH_SECONDS = 1e-7
_MOST_PASSES = 300


@dataclass(eq=False)
class Finish:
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
        try:
            with _progress.showing(self.task.progress) as status:
                for done in count():
                    began = time.perf_counter()
                    tally = self._tally(centers)
                    elapsed = time.perf_counter() - self.task.started
                    now = Progress(elapsed, found.generations if found else done, tally.objective)
                    self.history.append(now)
                    status.text = f"pass {done + 1} over all rows, objective {now.objective:.8g}"
                    moved = self._move(centers, tally)
                    if (
                        stopped_by == "callback"
                        or np.array_equal(moved, centers)
                        or self._has_settled(before, tally)
                    ):
                        break
                    if reason := self._limit(now, done, time.perf_counter() - began, found is None):
                        stopped_by = reason
                        break
                    centers, before = moved, now.objective
        except KeyboardInterrupt:
            raise self.interrupt(centers, found) from None
        return self._conclude(centers, tally.objective, found, stopped_by)

    def _has_settled(self, before: float, tally: Tally) -> bool:
        tolerance = _TOLERANCE if self.task.seconds is None else _TOLERANCE_WITH_SECONDS
        least_gain = 0 if self.task.method.name == "multistart" else tolerance * tally.objective
        return before - tally.objective <= least_gain and bool(tally.masses.all())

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

    def interrupt(self, centers: Doubles, found: Result | None) -> KeyboardInterrupt:
        def conclude() -> Result:
            return self._conclude(centers, self._tally(centers).objective, found, "interrupt")

        return DeferredKeyboardInterrupt(conclude)

    def _tally(self, centers: Doubles) -> Tally:
        tally = self.shards.reduce(partial(self.passes.tally, centers), merge_tallies)
        assert tally is not None
        return tally

    def _move(self, centers: Doubles, tally: Tally) -> Doubles:
        moved = np.where(tally.masses[:, None] > 0, tally.means, centers)
        if tally.highest_cost > 0 and not tally.masses.all():
            moved[tally.masses.argmin()] = tally.costliest
        if self.problem.space.name != "cosine":
            return moved
        # Rows that cancel are served equally well by any direction.
        return self.problem.space.restore(
            np.where(moved.any(axis=1, keepdims=True), moved, centers)
        )

    def _conclude(
        self, centers: Doubles, objective: float, found: Result | None, stopped_by: StopReason
    ) -> Result:
        labels = self.shards.labels(partial(self.passes.predict, centers))
        elapsed = time.perf_counter() - self.task.started
        elapsed = max([elapsed, *(record[0] for record in self.history)])
        generations = found.generations if found else max(0, len(self.history) - 1)
        records = np.array(self.history[-1000:], HISTORY_TYPE)
        records["seconds"] = np.maximum.accumulate(records["seconds"])
        records["objective"] = np.minimum.accumulate(records["objective"])
        seed = found.seed if found else _options.seed_or_fresh(self.task.seed)
        solution, ending = (centers, labels, objective), (elapsed, generations)
        return make_result(self.problem, solution, records.tolist(), ending, seed, stopped_by)
