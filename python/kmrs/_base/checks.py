"""Checks of the options and sizes that all searches share."""

import math
import numbers
import os
import secrets
from collections.abc import Sequence

import numpy as np

_LARGEST_INTEGER = 2**64 - 1


def integer(name: str, value: object, least: int, most: int = _LARGEST_INTEGER) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return int(value)


def optional_integer(name: str, value: object, least: int) -> int | None:
    return None if value is None else integer(name, value, least)


def choice(name: str, value: object, allowed: Sequence[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, allowed))}")


def switch(name: str, value: object, default: bool) -> bool:
    if value is not None and not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True, False or None, not {value!r}")
    return default if value is None else bool(value)


def not_negative(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)


def share(name: str, value: object) -> float:
    if (number := not_negative(name, value)) > 1:
        raise ValueError(f"{name} must be between 0 and 1, not {value}")
    return number


def path(name: str, value: object) -> str:
    # `open` would take True or a number for a file descriptor, and close it.
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the name of a file, not {value!r}")
    if not (text := os.fsdecode(value)):
        raise ValueError(f"{name} must be the name of a file, but is empty")
    return text


def optional_path(name: str, value: object) -> str | None:
    return None if value is None else path(name, value)


def budget(seconds: object) -> float | None:
    return None if seconds is None else not_negative("seconds", seconds)


def start_count(restarts: object, seconds: float | None, k: int, has_centers: bool) -> int | None:
    """Return the number of starts, or None for as many as fit into the budget."""
    starts = optional_integer("restarts", restarts, 1)
    if has_centers and starts not in (None, 1):
        raise ValueError(f"restarts={starts} would repeat the same run, since init gives centers")
    return 1 if starts is None and (has_centers or seconds is None or k == 1) else starts


def k_at_most(k: int, count: int, kind: str) -> None:
    if k > count:
        raise ValueError(f"k = {k} is more than the number of {kind}, {count}")


def columns_match_centers(given: int, needed: int) -> None:
    if given != needed:
        raise ValueError(f"X has {given} columns, but the centers have {needed}")


def seed_or_fresh(seed: object) -> int:
    # 32 bits are short enough to copy by hand, and fit every other library's seed.
    return secrets.randbits(32) if seed is None else integer("seed", seed, 0)
