"""A genetic search that outlives a process: in rounds on islands, or with a checkpoint."""

import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from kmrs import _core
from kmrs._arrays import Doubles
from kmrs._atomic import PathLike
from kmrs._fingerprint import fingerprint
from kmrs._problem import Problem
from kmrs._result import Result, StopReason
from kmrs._run import Callback, Progress, Task, interrupt_with, make_result, reporting, run
from kmrs._scale.checkpoint import Checkpoint, State
from kmrs._scale.workers import Stop, Workers, hire, is_loss
from kmrs._warn import warn

# A round takes this share of the time that is left, until little of the whole is left. Rounds are
# few, because an island that is stopped loses its population, and crossing takes little time.
_ROUND_SHARE = 0.85
_LAST_SHARE = 0.2

# So that checkpoints come often, it takes at most a minute, or a twentieth of a long budget.
_LONGEST_ROUND_SECONDS = 60

# Without `seconds` there are so many rounds.
_ROUNDS = 3


@dataclass(frozen=True)
class Reach:
    """The options that take a search beyond one call in one process."""

    executor: Any = None
    islands: int | None = None
    checkpoint: PathLike | None = None
    threads: int | None = None
    """For each island, if the user said."""


def search(problem: Problem, task: Task, reach: Reach) -> Result:
    """Run a task, here and now unless `reach` says otherwise."""
    if reach == Reach(threads=reach.threads):
        return run(problem, task)
    _core.check(problem)
    method = replace(task.method, count=None)
    data = problem.rows, problem.weights, problem.metric
    identity = "" if reach.checkpoint is None else fingerprint(*data, task.k, method, task.start)
    checkpoint = Checkpoint(reach.checkpoint, identity)
    state = checkpoint.open(task.seed, (task.k, problem.rows.shape[1]))
    campaign = _Campaign(
        problem, replace(task, started=task.started - state.seconds), state, checkpoint
    )
    try:
        with reporting(task) as tell:
            if reach.executor is None and reach.islands is None:
                return campaign.conclude(campaign.alone(tell))
            with hire(reach.executor, problem, reach.islands) as workers:
                stopped_by = campaign.on_islands(
                    workers, tell, reach.threads or workers.threads_each
                )
            return campaign.conclude(stopped_by or campaign.alone(tell))
    except KeyboardInterrupt:
        raise interrupt_with(campaign.conclude("interrupt") if state.elders else None) from None


@dataclass(eq=False)
class _Campaign:
    problem: Problem
    task: Task
    state: State
    checkpoint: Checkpoint

    def alone(self, tell: Callback) -> StopReason:
        """Search in this process without a break, saving the best centers as they come."""
        if self.state.elders and (reason := self._spent()):
            return reason
        state, before = self.state, self.state.generations
        seed = state.seed if state.rounds == 0 else state.next_seeds(1)[0]
        state.rounds = max(1, state.rounds)
        elders = state.elders

        def keep(now: Progress, centers: Doubles) -> bool:
            state.note(self._elapsed(), before + now.generation, now.objective)
            # Earlier states of one search are no partners worth crossing with.
            state.elders = elders
            state.offer(now.objective, self.problem.space.restore(centers))
            if self.checkpoint.is_due:
                self._save()
            return bool(tell(Progress(state.seconds, state.generations, state.elders[0][0])))

        leg = replace(self._leg(seed, self._seconds_left(), self._generations_left()), watcher=keep)
        try:
            result = run(self.problem, leg)
        except KeyboardInterrupt as interrupt:
            if (partial := getattr(interrupt, "result", None)) is not None:
                state.offer(partial.objective, partial.centers)
            raise
        state.elders = elders
        state.offer(result.objective, result.centers)
        state.note(self._elapsed(), before + result.generations, result.objective)
        return result.stopped_by

    def on_islands(self, workers: Workers, tell: Callback, threads: int) -> StopReason | None:
        """Run rounds until the budget is spent. Return None if the workers are lost."""
        state = self.state
        while not (state.elders and (reason := self._spent())):
            if (
                state.rounds >= _ROUNDS - 1
                and self.task.seconds is self.task.method.count is None
                and state.elders
            ):
                return "converged"
            length = self._round_length()
            idle = workers.count - len(workers.pending)
            shares = self._generation_shares(idle)
            try:
                for seed, generations in zip(state.next_seeds(idle), shares, strict=False):
                    workers.submit(_live, (self._leg(seed, length, generations), threads))
            except RuntimeError as error:
                _warn_of(error)
                return None
            # A late island is not waited for. Its result joins a later round.
            deadline = None if length is None else time.perf_counter() + 1.05 * length + 0.1
            done = workers.wait(deadline, for_all=True)
            if not done and not state.elders:
                done = workers.wait(None, for_all=False)
            outcomes = list(map(_outcome, done))
            results = [outcome for outcome in outcomes if isinstance(outcome, _Harvest)]
            if outcomes and not results and not workers.pending:
                _warn_of(outcomes[0])
                return None
            for result in results:
                state.offer(result.objective, result.centers)
            if state.elders:
                generations = state.generations + sum(result.generations for result in results)
                state.note(self._elapsed(), generations, state.elders[0][0])
                self._save()
                if tell(Progress(state.seconds, state.generations, state.elders[0][0])):
                    return "callback"
            if self.task.k == 1 or any(result.objective == 0 for result in results):
                return "converged"
        return reason

    def conclude(self, stopped_by: StopReason) -> Result:
        state = self.state
        centers = state.elders[0][1].copy()
        labels, objective, _ = _core.assign(self.problem, centers)
        state.seconds = self._elapsed()
        self._save()
        solution, ending = (centers, labels, objective), (state.seconds, state.generations)
        return make_result(self.problem, solution, state.history, ending, state.seed, stopped_by)

    def _leg(self, seed: int, seconds: float | None, generations: int | None) -> Task:
        elders = tuple(centers for _, centers in self.state.elders)
        return Task(
            self.task.k,
            replace(self.task.method, count=generations),
            started=time.perf_counter(),
            start=None if elders else self.task.start,
            elders=elders,
            seconds=seconds,
            seed=seed,
        )

    def _elapsed(self) -> float:
        return time.perf_counter() - self.task.started

    def _seconds_left(self) -> float | None:
        return None if self.task.seconds is None else max(0, self.task.seconds - self._elapsed())

    def _generations_left(self) -> int | None:
        count = self.task.method.count
        return None if count is None else max(0, count - self.state.generations)

    def _spent(self) -> StopReason | None:
        if self._generations_left() == 0:
            return "generations"
        left = self._seconds_left()
        return (
            "seconds"
            if left is not None and left <= 0.02 * min(self.task.seconds or 0, 5)
            else None
        )

    def _round_length(self) -> float | None:
        left, whole = self._seconds_left(), self.task.seconds
        if left is None or whole is None:
            return None
        length = 0.95 * left if left < _LAST_SHARE * whole else _ROUND_SHARE * left
        return min(length, max(_LONGEST_ROUND_SECONDS, whole / 20))

    def _generation_shares(self, islands: int) -> list[int | None]:
        left, whole = self._generations_left(), self.task.method.count
        if left is None or whole is None:
            return [None] * islands
        total = min(left, -(-whole // _ROUNDS))
        return [(total + island) // islands for island in range(islands)]

    def _save(self) -> None:
        self.checkpoint.save(self.state, (self.task.k, self.problem.rows.shape[1]))


class _Harvest(NamedTuple):
    objective: float
    centers: Doubles
    generations: int


def _live(problem: Problem, stop: Stop, argument: tuple[Task, int]) -> _Harvest:
    """Run one island's round."""
    task, threads = argument
    task = replace(task, started=time.perf_counter(), callback=lambda _: stop())
    result = run(replace(problem, threads=threads), task)
    return _Harvest(result.objective, result.centers, result.generations)


def _outcome(future: Any) -> _Harvest | BaseException:
    try:
        harvest: _Harvest = future.result()
    except BaseException as error:
        if not is_loss(error):
            raise
        return error
    return harvest


def _warn_of(loss: object) -> None:
    warn(f"the executor has failed ({loss}), so the search goes on here")
