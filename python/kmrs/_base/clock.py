"""The clock that searches keep their budgets by. Tests put counted work in the place of time."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple


@dataclass
class WorkClock:
    """Advances only by the engine's counted work, and presses Ctrl-C once at the `alarm`."""

    reading: float = 0.0
    alarm: float = math.inf


stand_in: WorkClock | None = None


def now() -> float:
    return time.perf_counter() if stand_in is None else stand_in.reading


def hear(reading: float) -> None:
    """Take note of what the engine's clock has come to."""
    if stand_in is not None:
        stand_in.reading = reading
        stand_in.alarm = stand_in.alarm if reading < stand_in.alarm else math.inf


class Timing(NamedTuple):
    """A budget as the engine reads it, in seconds from its start."""

    elapsed: float
    seconds: float | None
    alarm: float | None

    @property
    def is_late(self) -> bool:
        return self.seconds is not None and self.elapsed >= self.seconds

    @classmethod
    def since(cls, started: float, seconds: float | None) -> "Timing":
        return cls(now() - started, seconds, None if stand_in is None else stand_in.alarm - started)
