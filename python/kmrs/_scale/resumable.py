"""A genetic search in several legs, which share a budget, the best solutions and a checkpoint."""

from dataclasses import dataclass, replace

import numpy as np

from kmrs._base import clock
from kmrs._base.arrays import Doubles
from kmrs._base.atomic import PathLike
from kmrs._base.interrupts import until_interrupted
from kmrs._data.fingerprint import fingerprint
from kmrs._data.problem import Problem, Solution
from kmrs._engine.result import Engine, Result, StopReason
from kmrs._engine.run import make_result, run_leg
from kmrs._engine.task import Callback, Progress, Task
from kmrs._scale.checkpoint import Checkpoint, State

# No leg is started in the last fiftieth of the budget, or the last tenth of a second of a long one.
_IDLE_SHARE = 0.02
_MOST_IDLE_SECONDS = 0.1


@dataclass(eq=False)
class ResumableSearch:
    problem: Problem
    task: Task
    state: State
    checkpoint: Checkpoint
    is_optimal: bool = False
    engine: Engine | None = None
    _labeled: Result | None = None
    """The last leg that ran in this process."""

    @classmethod
    def open(
        cls, problem: Problem, task: Task, path: PathLike | None, digest: int | None
    ) -> "ResumableSearch":
        """Start a search, or take up the one that is saved at `path`."""
        identity = "" if path is None else _identify(problem, task, digest)
        checkpoint = Checkpoint(path, identity, (task.k, problem.rows.shape[1]))
        state = checkpoint.open(task.seed)
        # They may have been scored on another summary of the same rows.
        elites, state.elites = state.elites, []
        for _, centers in elites:
            state.offer(problem.assign(centers)[1], centers)
        return cls(problem, replace(task, started=task.started - state.seconds), state, checkpoint)

    @property
    def elapsed(self) -> float:
        return clock.now() - self.task.started

    @property
    def seconds_left(self) -> float | None:
        return None if self.task.seconds is None else max(0, self.task.seconds - self.elapsed)

    @property
    def generations_left(self) -> int | None:
        count = self.task.method.count
        return None if count is None else max(0, count - self.state.generations)

    @property
    def progress(self) -> Progress:
        return Progress(self.state.seconds, self.state.generations, self.state.elites[0][0])

    def spent_budget(self) -> StopReason | None:
        """Return the budget that is used up. None is before there is a solution."""
        if not self.state.elites:
            return None
        if self.generations_left == 0:
            return "generations"
        if (seconds := self.task.seconds) is None:
            return None
        idle = min(_IDLE_SHARE * seconds, _MOST_IDLE_SECONDS)
        return "seconds" if self.elapsed >= seconds - idle else None

    def leg(self, seed: int, seconds: float | None, generations: int | None) -> Task:
        """Return a search that goes on from the best solutions so far."""
        elites = tuple(centers for _, centers in self.state.elites)
        return Task(
            self.task.k,
            replace(self.task.method, count=generations),
            started=clock.now(),
            start=None if elites else self.task.start,
            elites=elites,
            seconds=seconds,
            seed=seed,
        )

    def search_here(self, tell: Callback) -> StopReason:
        """Search in this process without a break, saving the best centers as they come."""
        if reason := self.spent_budget():
            return reason
        state, before, elites = self.state, self.state.generations, self.state.elites
        seed = state.seed if state.rounds == 0 else state.next_seeds(1)[0]
        state.rounds = max(1, state.rounds)

        def keep(generations: int, objective: float, centers: Doubles) -> None:
            state.note(self.elapsed, before + generations, objective)
            # Earlier states of one search are no partners worth crossing with.
            state.elites = elites
            state.offer(objective, centers)

        def watch(now: Progress, centers: Doubles) -> bool:
            centers = self.problem.restore(centers[self.problem.order_like(centers, None)])
            is_draft = now.objective == np.inf
            if not is_draft:
                keep(now.generation, now.objective, centers)
            if self.checkpoint.is_due:
                # A draft is scored when it is taken up again.
                saved = [*state.elites, (now.objective, centers)] if is_draft else state.elites
                self.checkpoint.save(replace(state, elites=saved, seconds=self.elapsed))
            return not is_draft and bool(tell(self.progress))

        leg = replace(self.leg(seed, self.seconds_left, self.generations_left), watcher=watch)
        result, is_interrupted = until_interrupted(lambda: run_leg(self.problem, leg))
        self._labeled, self.is_optimal, self.engine = result, result.is_optimal, result.engine
        keep(result.generations, result.objective, result.centers)
        if is_interrupted:
            raise KeyboardInterrupt
        return result.stopped_by

    def conclude(self, stopped_by: StopReason) -> Result:
        state, labeled = self.state, self._labeled
        _, centers = state.elites[0]
        order = self.problem.order_like(self.problem.space.embed(centers), self.task.ancestors)
        if labeled and labeled.centers is centers and (np.diff(order) > 0).all():
            solution = Solution(centers, labeled.labels, labeled.objective, labeled._prices)
        else:
            solution = self.problem.fill_empty_clusters(centers[order])
        state.seconds = self.elapsed
        self.checkpoint.save(state)
        result = make_result(
            self.problem,
            solution,
            state.history,
            (state.seconds, state.generations),
            state.seed,
            stopped_by,
        )
        return replace(result, is_optimal=self.is_optimal, engine=self.engine)


def _identify(problem: Problem, task: Task, digest: int | None) -> str:
    """Return what a checkpoint must match. It holds only what the user gave, which lasts."""
    method = task.method
    return fingerprint(
        problem.digest() if digest is None else digest,
        problem.metric,
        task.k,
        task.start,
        method.name,
        method.population,
        method.mutation,
        method.searches_locally,
        method.draws_random_rows,
        *(problem.limits or ()),
        *([] if problem.fixed is None else ["fixed", problem.fixed]),
    )
