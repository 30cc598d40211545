"""A search of rows in pieces: summarize them, search the summary, and finish on all rows."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from kmrs import _options, _progress
from kmrs._arrays import Doubles, Rows
from kmrs._metric import Metric
from kmrs._problem import MetricLike, Problem
from kmrs._result import HISTORY_TYPE, Result, StopReason
from kmrs._run import DeferredKeyboardInterrupt, Progress, Task
from kmrs._scale.passes import Passes, Summary, Tally, merge_tallies
from kmrs._scale.shards import Shards

# The merged summary has so many points for each center, as far as so many values allow.
_POINTS_PER_CENTER = 300
_LEAST_POINTS_PER_CENTER = 30
_LEAST_POINTS = 5000
_MOST_VALUES = 1 << 20

# The time kept for the last passes, in passes as long as the first one.
_RESERVED_PASSES = 20

# After a genetic search, passes end when one gains less than this: without a budget, and with.
_TOLERANCES = 1e-4, 1e-7
_MOST_PASSES = 300


def stand_in(shards: Shards, metric: MetricLike, threads: int | None) -> Problem:
    """Return a problem with the metric and the columns of the shards, but none of their rows."""
    middle = shards.first(_middle)
    if middle is None:
        raise ValueError("X has no rows, or none with a weight")
    # Two rows that differ everywhere, since one piece cannot tell that a column is constant.
    rows = np.array([middle, np.nextafter(middle, np.inf)])
    is_trained = isinstance(metric, Metric)
    problem = Problem.from_arguments(rows, "euclidean" if is_trained else metric, None, threads)
    problem = replace(problem, columns=shards.columns)
    return problem.with_metric(metric) if isinstance(metric, Metric) else problem


def search_shards(
    shards: Shards, problem: Problem, task: Task, search: Callable[[Problem, Task], Result]
) -> Result:
    """Run `search` on a summary, then Lloyd's algorithm on the shards. `problem` is a stand-in."""
    passes = Passes(problem.space, shards.threads_each or problem.threads)
    finish = _Finish(shards, problem, task, passes)
    if task.start is not None and task.method.name == "multistart":
        return finish.run(task.start, None)

    with _progress.showing(task.progress) as status:
        status.text = "summarizing"
        summary = _summarize(shards, passes, task.k, problem.rows.shape[1])
    seconds, spent = task.seconds, time.perf_counter() - task.started
    if seconds is not None:
        seconds -= max(0, min(_RESERVED_PASSES * spent, (seconds - spent) / 2))

    def tell(now: Progress) -> object:
        return task.callback and task.callback(
            now._replace(objective=now.objective + summary.residual)
        )

    condensed = replace(problem, rows=summary.points, weights=summary.weights)
    try:
        found = search(condensed, replace(task, seconds=seconds, callback=task.callback and tell))
    except KeyboardInterrupt as interrupt:
        if (found_so_far := getattr(interrupt, "result", None)) is None:
            raise
        raise finish.interrupt(found_so_far.centers, found_so_far) from None
    finish.history += [
        (*record[:2], record[2] + summary.residual) for record in found.history.tolist()
    ]
    return finish.run(found.centers, found)


def _summarize(shards: Shards, passes: Passes, k: int, columns: int) -> Summary:
    least = _LEAST_POINTS_PER_CENTER * k
    size = max(least, min(max(_LEAST_POINTS, _POINTS_PER_CENTER * k), _MOST_VALUES // columns))
    # Sorted rows need a share of the whole in each piece, and shuffled ones enough for k centers.
    each = min(size, max(least, 4 * size // shards.count))
    summary: Summary | None = shards.reduce(
        partial(passes.summarize, each), partial(passes.merge_summaries, size)
    )
    assert summary is not None
    return summary


def _middle(rows: Rows, _: Doubles | None) -> Doubles:
    sample = np.sort(rows[:: -(-len(rows) // 31)], axis=0)
    middle: Doubles = sample[len(sample) // 2].astype(np.float64)
    return np.where(np.isfinite(middle), middle, 0)


@dataclass(eq=False)
class _Finish:
    """Lloyd's passes. The result has the centers of the last one, whose objective is exact."""

    shards: Shards
    problem: Problem
    task: Task
    passes: Passes
    history: list[tuple[float, int, float]] = field(default_factory=list)

    def run(self, centers: Doubles, found: Result | None) -> Result:
        task, is_lloyd = self.task, self.task.method.name == "multistart"
        tolerance = 0 if is_lloyd else _TOLERANCES[task.seconds is not None]
        most = task.method.iterations if is_lloyd else _MOST_PASSES
        stopped_by: StopReason = found.stopped_by if found else "converged"
        centers, before = (
            self.problem.space.restore(centers) if self.problem.space.name == "cosine" else centers,
            np.inf,
        )
        try:
            with _progress.showing(task.progress) as status:
                for done in range(most + 1):
                    began = time.perf_counter()
                    tally = self._tally(centers)
                    now = Progress(
                        time.perf_counter() - task.started,
                        found.generations if found else done,
                        tally.objective,
                    )
                    self.history.append(now)
                    status.text = f"pass {done + 1} over all rows, objective {now.objective:.8g}"
                    moved = self._move(centers, tally)
                    is_settled = (
                        before - now.objective <= tolerance * now.objective
                        and (tally.masses > 0).all()
                    )
                    if is_settled or np.array_equal(moved, centers) or stopped_by == "callback":
                        break
                    if (
                        task.seconds is not None
                        and now.seconds + time.perf_counter() - began > task.seconds
                    ):
                        stopped_by = "seconds"
                    elif not found and task.callback and done and task.callback(now):
                        stopped_by = "callback"
                    elif done == most:
                        stopped_by = "generations"
                    else:
                        centers, before = moved, now.objective
                        continue
                    break
        except KeyboardInterrupt:
            raise self.interrupt(centers, found) from None
        return self._conclude(centers, tally.objective, found, stopped_by)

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
        history = np.array([*self.history[-1000:], (elapsed, generations, objective)], HISTORY_TYPE)
        history["seconds"] = np.maximum.accumulate(history["seconds"])
        history["objective"] = np.maximum(np.minimum.accumulate(history["objective"]), objective)
        history["objective"][-1] = objective
        return Result(
            centers=centers,
            labels=labels,
            objective=objective,
            history=history,
            generations=generations,
            elapsed=elapsed,
            seed=found.seed if found else _options.seed_or_fresh(self.task.seed),
            threads=self.problem.threads,
            stopped_by=stopped_by,
            metric=self.problem.metric,
            columns=self.problem.columns,
            _space=self.problem.space,
        )
