"""Warnings that point at the user's line, however deep in kmrs they arise."""

import inspect
import warnings


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("kmrs", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
