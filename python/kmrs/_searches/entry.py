"""Where a call goes: straight to the engine, or by way of shards, islands or a checkpoint."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base.arrays import is_dask
from kmrs._base.atomic import PathLike
from kmrs._data.gaps import problem_with_gaps
from kmrs._data.problem import MetricLike, Problem
from kmrs._data.sparse import is_sparse, problem_of
from kmrs._data.support import Feature, check_supported, features_of
from kmrs._engine.guard import guarding
from kmrs._engine.result import Result
from kmrs._engine.run import run, warn_of_repeats
from kmrs._engine.task import Task
from kmrs._scale.execution import Execution
from kmrs._scale.sharded import open_shards, search_shards, stand_in
from kmrs._shards.shards import Shards


def open_problem(
    X: ArrayLike,
    metric: MetricLike,
    sample_weight: ArrayLike | None,
    threads: int | None,
    executor: Any = None,
    islands: int | None = None,
    checkpoint: PathLike | None = None,
    *,
    features: Sequence[Feature] = (),
    constrain: Callable[[Problem], Problem] = lambda problem: problem,
) -> tuple[Problem, Callable[[Task], Result]]:
    """Return the problem, or a stand-in if its rows are in shards, and what runs a task on it.

    `constrain` adds the limits and the fixed centers that are among the `features`.
    """
    is_in_pieces = is_dask(X) or isinstance(X, Shards)
    kinds: list[Feature] = ["sparse"] if is_sparse(X) else ["pieces"] if is_in_pieces else []
    check_supported(*kinds, *features, *features_of(metric))
    may_be_sharded = is_in_pieces or (isinstance(X, np.memmap) and set(features) <= {"paper"})
    if may_be_sharded and (shards := open_shards(X, metric, sample_weight, executor)) is not None:
        problem = stand_in(shards, metric, threads)
        execution = Execution(executor, islands, checkpoint, threads)
        return problem, lambda task: warn_of_repeats(
            problem, search_shards(shards, problem, task, execution)
        )
    make = problem_with_gaps if "gaps" in features else problem_of
    problem = constrain(make(X, metric, sample_weight, threads))
    if executor is None and islands is None and checkpoint is None:
        return problem, partial(run, problem)
    execution = Execution(executor, islands, checkpoint, threads)

    def solve(task: Task) -> Result:
        with guarding(problem, task) as guarded:
            result = execution.search(problem, guarded)
        return warn_of_repeats(problem, result)

    return problem, solve
