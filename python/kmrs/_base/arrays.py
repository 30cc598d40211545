"""Users' tables as arrays that the engine can read. The engine checks the values of the rows."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Rows = NDArray[np.float32] | NDArray[np.float64]
StoredRows = Rows | NDArray[np.float16] | NDArray[np.uint8] | NDArray[np.int8]
Doubles = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

COMPACT_TYPES = np.float16, np.uint8, np.int8
"""What the engine reads as it is, and widens block by block."""

_LARGEST = 1e100


def as_rows(table: ArrayLike, name: str = "X") -> Rows:
    """Return a 2-D array in C order, copying only if needed and never widening float32."""
    rows = as_stored_rows(table, name)
    if rows.dtype.type in COMPACT_TYPES:
        return cast(Rows, rows.astype(np.float32 if rows.dtype == np.float16 else np.float64))
    return cast(Rows, rows)


def as_stored_rows(table: ArrayLike, name: str = "X") -> StoredRows:
    """Like `as_rows`, but for the engine, so that a compact type is kept too."""
    array = _as_numbers(table, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.ndim != 2:
        advice = f"; use {name}.reshape(-1, 1) for a single column" if array.ndim == 1 else ""
        raise ValueError(f"{name} must be 2-D (rows x columns), but it is {array.ndim}-D{advice}")
    is_kept = array.dtype.type in (np.float32, *COMPACT_TYPES)
    rows: StoredRows = np.require(array, array.dtype.type if is_kept else np.float64, ["C", "A"])
    return rows


def as_doubles(table: ArrayLike, name: str, columns: int) -> Doubles:
    """Return a private float64 copy of a small table that has one column for each of X."""
    array = as_rows(table, name)
    if array.shape[1] != columns:
        raise ValueError(f"{name} has {array.shape[1]} columns, but X has {columns}")
    return array.astype(np.float64)


def as_finite_doubles(table: ArrayLike, name: str = "X") -> Doubles:
    """Return float64 rows whose sums of squares are finite, for work outside the engine."""
    rows = as_rows(table, name).astype(np.float64, copy=False)
    _refuse(rows, ~(np.abs(rows) < _LARGEST), name)
    return rows


def as_readings(table: ArrayLike, name: str = "X") -> Doubles:
    """Like `as_finite_doubles`, but with NaN for a value that is masked or was not measured."""
    if np.ma.isMaskedArray(table):
        table = np.ma.filled(np.ma.asarray(table, np.float64), np.nan)
    elif hasattr(type(table), "to_numpy") and hasattr(type(table), "isna"):
        table = _without_pandas_na(table)
    rows = as_rows(table, name).astype(np.float64, copy=False)
    _refuse(rows, (rows >= _LARGEST) | (rows <= -_LARGEST), name)
    return rows


def _without_pandas_na(frame: Any) -> Any:
    values = frame.to_numpy()
    return np.where(frame.isna(), np.nan, values) if values.dtype.kind == "O" else values


def _refuse(rows: Doubles, is_faulty: Flags, name: str) -> None:
    if is_faulty.any():
        place = tuple(np.argwhere(is_faulty)[0])
        value = rows[place]
        fault = "NaN" if np.isnan(value) else "infinity"
        if np.isfinite(value):
            fault = f"{value:g}, which is above the limit of 1e100,"
        raise ValueError(f"{name} contains {fault}{_place(place)}")


def as_weights(
    sample_weight: ArrayLike | None, rows: int, *, may_be_zero: bool = False
) -> Doubles | None:
    """Return one finite, non-negative weight for each row."""
    if sample_weight is None:
        return None
    array = _as_numbers(sample_weight, "sample_weight")
    if array.shape != (rows,):
        raise ValueError(
            f"sample_weight must have one value for each of the {rows} rows, "
            f"but its shape is {array.shape}"
        )
    weights: Doubles = np.require(array, np.float64, ["C", "A"])
    for is_faulty, fault in (
        (np.isnan(weights), "NaN"),
        (weights < 0, "negative"),
        (np.isinf(weights), "infinite"),
        (weights > 1e150, "so large that sums overflow"),
        ((weights > 0) & (weights < np.finfo(np.float64).tiny), "so small that it underflows"),
    ):
        if is_faulty.any():
            raise ValueError(f"sample_weight is {fault} at row {is_faulty.argmax()}")
    if not (may_be_zero or weights.any()):
        raise ValueError("sample_weight is zero for all rows")
    return weights


def is_dask(table: object) -> bool:
    # An xarray has the method too, and has chunks only if it wraps a Dask array.
    return hasattr(type(table), "__dask_graph__") and getattr(table, "chunks", ()) is not None


def precision_of(table: object) -> float:
    """Return the relative step between the values that a table's coarsest float type can hold."""
    types = getattr(table, "_dtypes" if hasattr(type(table), "_dtypes") else "dtypes", None)
    kinds = [getattr(table, "dtype", None)] if not isinstance(types, Iterable) else set(types)
    names = {str(kind).lower() for kind in kinds}
    return float(np.finfo(min(names & {"float16", "float32"}, default="float64")).eps)


def _as_numbers(table: ArrayLike, name: str) -> NDArray[Any]:
    if hasattr(type(table), "toarray") or hasattr(type(table), "todense"):
        raise TypeError(f"{name} is a sparse matrix; pass a dense one, such as {name}.toarray()")
    if is_dask(table):
        raise TypeError(
            f"{name} is a Dask collection, but must be in memory here: compute it first"
        )
    if np.ma.isMaskedArray(table) and np.ma.is_masked(table):
        index = np.argwhere(np.ma.getmaskarray(table))[0]
        raise ValueError(f"{name} has a masked value{_place(tuple(index))}")
    try:
        array = np.asarray(table)
    except ValueError as error:
        raise ValueError(f"the rows of {name} are not all of the same length") from error
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind not in "OUS":
        raise TypeError(f"{name} must hold real numbers, but its type is {array.dtype}")
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        for index, value in np.ndenumerate(array.astype(object)):
            if not _is_number(value):
                raise TypeError(
                    f"{name} must hold real numbers, but it has {value!r:.60}{_place(index)}"
                ) from error
        raise


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _place(index: tuple[int, ...]) -> str:
    parts = [f"{axis} {at}" for axis, at in zip(("row", "column"), index, strict=False)]
    return " at " + ", ".join(parts) if parts else ""
