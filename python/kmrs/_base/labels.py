"""Labels of any type as integer codes."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs._base.arrays import Integers

Labels = ArrayLike | Iterable[Hashable]


def encode(labels: Labels, name: str, *, allows_missing: bool = True) -> Integers:
    """Return codes from 0 up, equal where the labels are. All missing values are one label."""
    array = _as_vector(labels, name)
    if array.dtype.kind == "O":
        try:
            codes = dict.fromkeys(array, 0)
        except TypeError as error:
            raise TypeError(f"{name} must be flat, with one label a row: {error}") from None
        groups: dict[object, int] = {}
        for label in codes:
            codes[label] = groups.setdefault(None if _is_missing(label) else label, len(groups))
        encoded = np.fromiter(map(codes.__getitem__, array), np.int64, len(array))
        is_missing = encoded == groups.get(None, -1)
    else:
        encoded = np.unique(array, return_inverse=True)[1].astype(np.int64, copy=False)
        is_missing = array != array
    if not allows_missing and is_missing.any():
        raise ValueError(f"{name} has a missing value at row {is_missing.argmax()}")
    return encoded


def as_names(labels: Labels, name: str) -> NDArray[np.str_]:
    """Return labels as text, the same for 3, 3.0 and "3", and empty where one is missing."""
    array = _as_vector(labels, name)
    _, firsts, codes = np.unique(encode(array, name), return_index=True, return_inverse=True)
    names = ["" if _is_missing(label) else str(label).removesuffix(".0") for label in array[firsts]]
    return np.array(names, str)[codes]


def rows_by_name(names: NDArray[Any]) -> dict[str, Integers]:
    """Return the rows that have each name, in the order in which the names first appear."""
    codes = encode(names, "names")
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {str(names[rows[0]]): rows for rows in sorted(groups, key=lambda rows: int(rows[0]))}


def _as_vector(labels: Any, name: str) -> np.ndarray[Any, Any]:
    if not hasattr(labels, "__array__"):
        if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
            raise TypeError(f"{name} must be a sequence of labels, not {labels!r:.60}")
        # NumPy would turn 1 and "1" into the same text, and tuples into rows.
        return np.fromiter(labels, object)
    array = np.asarray(labels)
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be 1-D, but its shape is {array.shape}")
    return array


def _is_missing(label: object) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA is neither equal nor unequal to itself.
        return True
