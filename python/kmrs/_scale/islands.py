"""Searches that run side by side on workers, and share their best solutions between rounds."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

from kmrs._base import clock
from kmrs._base.arrays import Doubles
from kmrs._base.interrupts import on_interrupt
from kmrs._data.problem import Problem
from kmrs._engine.result import Engine, StopReason
from kmrs._engine.run import run_leg
from kmrs._engine.task import Callback, Task
from kmrs._scale.resumable import ResumableSearch
from kmrs._workers.workers import Stop, Workers, WorkersLostError, outcome_of

# A round takes this share of the time that is left, until little of the whole is left. Rounds are
# few, because an island that is stopped loses its population, and crossing takes little time.
_ROUND_SHARE = 0.85
_LAST_SHARE = 0.2

# So that checkpoints come often, it takes at most a minute, or a twentieth of a long budget.
_LONGEST_ROUND_SECONDS = 60

# A budget of generations is spread over this many rounds.
_ROUNDS = 3

# Without a budget, one round searches and one crosses the results.
_ROUNDS_WITHOUT_BUDGET = 2


class _IslandResult(NamedTuple):
    objective: float
    centers: Doubles
    generations: int
    is_optimal: bool
    engine: Engine | None


@dataclass(eq=False)
class Islands:
    resumable: ResumableSearch
    workers: Workers
    threads: int
    _delay: float | None = None
    """The least time by which a round has outlasted its length: the way there and back."""

    def search(self, tell: Callback) -> StopReason:
        resumable = self.resumable
        # What the islands hand in joins the state, from which the caller makes its result.
        with on_interrupt(lambda: self._store(self.workers.recall())):
            while not (reason := self._reason_to_stop()):
                self._store(self._run_round())
                if resumable.state.elites:
                    resumable.checkpoint.save(resumable.state)
                    if tell(resumable.progress):
                        return "callback"
        return reason

    def _run_round(self) -> list[_IslandResult]:
        length, began = self._round_length(), self.resumable.elapsed
        self._start_round(length)
        results = self._await_round(length)
        if length is not None:
            delay = max(0, self.resumable.elapsed - began - length)
            self._delay = delay if self._delay is None else min(delay, self._delay)
        return results

    def _store(self, results: list[_IslandResult]) -> None:
        state = self.resumable.state
        for result in results:
            state.offer(result.objective, result.centers)
            self.resumable.is_optimal |= result.is_optimal
            self.resumable.engine = result.engine
        if state.elites:
            generations = state.generations + sum(result.generations for result in results)
            state.note(self.resumable.elapsed, generations, state.elites[0][0])

    def _reason_to_stop(self) -> StopReason | None:
        task, state = self.resumable.task, self.resumable.state
        if not state.elites:
            return None
        is_optimal = self.resumable.is_optimal or task.k == 1 or state.elites[0][0] == 0
        has_budget = task.seconds is not None or task.method.count is not None
        if is_optimal or (not has_budget and state.rounds >= _ROUNDS_WITHOUT_BUDGET):
            return "converged"
        left = self.resumable.seconds_left
        is_too_late = left is not None and left < 2 * (self._delay or 0)
        return self.resumable.spent_budget() or ("seconds" if is_too_late else None)

    def _round_length(self) -> float | None:
        left, whole = self.resumable.seconds_left, self.resumable.task.seconds
        if left is None or whole is None:
            return None
        share = 0.95 if left < _LAST_SHARE * whole else _ROUND_SHARE
        length = max(0, share * left - (self._delay or 0))
        return min(length, max(_LONGEST_ROUND_SECONDS, whole / 20))

    def _generation_shares(self, islands: int) -> list[int | None]:
        left, whole = self.resumable.generations_left, self.resumable.task.method.count
        if left is None or whole is None:
            return [None] * islands
        total = min(left, -(-whole // _ROUNDS))
        return [(total + island) // islands for island in range(islands)]

    def _start_round(self, length: float | None) -> None:
        """Start a round on each island that is not still busy with an earlier one."""
        idle = self.workers.count - len(self.workers.pending)
        seeds = self.resumable.state.next_seeds(idle)
        # Islands that cannot all run at once take turns within the round.
        turns = -(-self.workers.count // self.workers.slots)
        seconds = None if length is None else length / turns
        for seed, generations in zip(seeds, self._generation_shares(idle), strict=True):
            leg = self.resumable.leg(seed, seconds, generations)
            self.workers.submit(_run_island, (leg, self.threads))

    def _await_round(self, length: float | None) -> list[_IslandResult]:
        """Wait for the round. A late island is not waited for, and its result joins a later one."""
        deadline = None if length is None else time.perf_counter() + 1.05 * length + 0.1
        done = self.workers.wait(deadline, for_all=True)
        if not done and not self.resumable.state.elites:
            done = self.workers.wait(None, for_all=False)
        outcomes = list(map(outcome_of, done))
        results = [outcome for outcome in outcomes if isinstance(outcome, _IslandResult)]
        if outcomes and not results and not self.workers.pending:
            raise WorkersLostError(outcomes[0])
        return results


def _run_island(problem: Problem, stop: Stop, argument: tuple[Task, int]) -> _IslandResult:
    """Run one island's round."""
    task, threads = argument
    task = replace(task, started=clock.now(), watcher=lambda *_: stop())
    result = run_leg(replace(problem, threads=threads), task)
    return _IslandResult(
        result.objective, result.centers, result.generations, result.is_optimal, result.engine
    )
