"""Ctrl-C, which ends a search with a `KeyboardInterrupt` whose `result` is the best so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TypeVar

T = TypeVar("T")


class DeferredKeyboardInterrupt(KeyboardInterrupt):
    """Labels the rows when `result` is first read, because doing so now would delay the stop."""

    def __init__(self, conclude: Callable[[], object]) -> None:
        super().__init__()
        self._conclude = conclude

    @cached_property
    def result(self) -> object:
        return self._conclude()

    def __reduce__(self) -> tuple[type[KeyboardInterrupt], tuple[()]]:
        return KeyboardInterrupt, ()


@contextmanager
def interruptible() -> Iterator[None]:
    """Give a Ctrl-C its `result` attribute even if it comes before there is anything to keep."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if not isinstance(interrupt, DeferredKeyboardInterrupt):
            vars(interrupt).setdefault("result", None)
        raise


@contextmanager
def on_interrupt(conclude: Callable[[], object], *, is_slow: bool = False) -> Iterator[None]:
    """Give a Ctrl-C what `conclude` returns as its result, in place of that of an inner search."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if is_slow:
            raise DeferredKeyboardInterrupt(conclude) from None
        vars(interrupt)["result"] = conclude()
        raise


def until_interrupted(search: Callable[[], T]) -> tuple[T, bool]:
    """Return a search's result, and whether Ctrl-C cut it short. If there is none, raise."""
    try:
        return search(), False
    except KeyboardInterrupt as interrupt:
        result: T | None = getattr(interrupt, "result", None)
        if result is None:
            raise
        return result, True
