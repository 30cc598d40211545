"""What a search has achieved, in a file from which the same call goes on."""

import os
from dataclasses import dataclass, field

import numpy as np

from kmrs._base import archive, checks, clock
from kmrs._base.arrays import Doubles
from kmrs._base.atomic import PathLike
from kmrs._engine.result import HISTORY_TYPE

_MOST_ELITES = 4
_MOST_RECORDS = 1000
_LEAST_PAUSE_SECONDS = 1.0


@dataclass(eq=False)
class State:
    seed: int
    elites: list[tuple[float, Doubles]] = field(default_factory=list)
    """The best distinct solutions as objective and centers, best first."""
    history: list[tuple[float, int, float]] = field(default_factory=list)
    seconds: float = 0.0
    generations: int = 0
    rounds: int = 0

    def offer(self, objective: float, centers: Doubles) -> None:
        if all(abs(objective - known) > 1e-9 * objective for known, _ in self.elites):
            self.elites = sorted([*self.elites, (objective, centers)], key=lambda elite: elite[0])
            del self.elites[_MOST_ELITES:]

    def note(self, seconds: float, generations: int, objective: float) -> None:
        self.seconds, self.generations = seconds, generations
        if not self.history or objective < self.history[-1][2]:
            if len(self.history) >= _MOST_RECORDS:
                del self.history[1::2]
            self.history.append((seconds, generations, objective))

    def next_seeds(self, count: int) -> list[int]:
        """Start a round, and return seeds that no earlier round had."""
        self.rounds += 1
        seeds: list[int] = (
            np.random.SeedSequence([self.seed, self.rounds]).generate_state(count).tolist()
        )
        return seeds


@dataclass(eq=False)
class Checkpoint:
    path: PathLike | None
    fingerprint: str
    shape: tuple[int, int]
    """That of the centers."""
    _next_save: float = 0.0

    def open(self, seed: int | None) -> State:
        """Return the saved state, or a new one."""
        if self.path is None or not os.path.exists(self.path):
            state = State(checks.seed_or_fresh(seed))
            self.save(state)  # A path that cannot be written should fail before the search.
            self._next_save = 0.0
            return state
        fingerprint, state = archive.read(self.path, {"checkpoint": _from_record})
        if fingerprint != self.fingerprint or seed not in (None, state.seed):
            raise ValueError(
                f"{self.path} was made for other data or settings: delete it or choose another"
            )
        return state

    @property
    def is_due(self) -> bool:
        return self.path is not None and clock.now() >= self._next_save

    def save(self, state: State) -> None:
        if self.path is None:
            return
        started = clock.now()
        fields = {
            "fingerprint": self.fingerprint,
            "seed": state.seed,
            "objectives": np.array([objective for objective, _ in state.elites], np.float64),
            "centers": np.array([centers for _, centers in state.elites], np.float64).reshape(
                -1, *self.shape
            ),
            "history": np.array(state.history, HISTORY_TYPE),
            "seconds": state.seconds,
            "generations": state.generations,
            "rounds": state.rounds,
        }
        archive.write(self.path, "checkpoint", fields)
        # However slow the disk is, saving takes a small share of the time.
        ended = clock.now()
        self._next_save = ended + max(_LEAST_PAUSE_SECONDS, 50 * (ended - started))


def _from_record(record: archive.Record) -> tuple[str, State]:
    objectives = record.array("objectives", np.float64, None).tolist()
    centers = record.array("centers", np.float64, len(objectives), None, None)
    return record.value("fingerprint", str), State(
        record.value("seed", int),
        list(zip(objectives, centers, strict=True)),
        record.array("history", HISTORY_TYPE, None).tolist(),
        record.value("seconds", float),
        record.value("generations", int),
        record.value("rounds", int),
    )
