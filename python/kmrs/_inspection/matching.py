"""A caller's table as parts with the tests of a baseline, in its order and its units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base.arrays import Doubles, Integers, as_readings
from kmrs._base.columns import Names, column_names, listing
from kmrs._base.labels import Labels
from kmrs._batches.model.parts import Parts
from kmrs._metric.metric import Metric
from kmrs._tables.conversion import in_units
from kmrs._tables.table import Table, fold, is_unnamed


@dataclass(frozen=True, eq=False)
class Delivery:
    parts: Parts
    limits: Doubles
    has_yield: bool
    columns: Names | None
    """The names in the caller's table."""
    width: int
    places: Integers
    """Where each test stands in the caller's table, or -1."""

    @classmethod
    def of(
        cls,
        X: ArrayLike,
        metric: Metric | None,
        *,
        site: Labels | None,
        position: ArrayLike | None,
        passed: ArrayLike | None,
        limits: ArrayLike | None,
    ) -> "Delivery":
        """Without a metric, the table's own tests and units are kept."""
        if isinstance(X, Table):
            X = X if limits is None else replace(X, limits=_as_limits(limits, len(X.columns)))
            X = in_units(X, (metric and metric._units) or {}, "the baseline")
            limits, passed = X.limits, X.passed if passed is None else passed
        parts, columns = Parts.of(X, site, position, passed), column_names(X)
        width = parts.readings.shape[1]
        places = np.arange(width) if metric is None else _places(columns, width, metric)

        def arranged(values: Doubles) -> Doubles:
            return np.where(places >= 0, values[:, places], np.nan)

        return cls(
            parts.with_readings(arranged(parts.readings)),
            arranged(_as_limits(limits, width)),
            passed is not None,
            columns,
            width,
            places,
        )

    @property
    def unknown_tests(self) -> list[str]:
        known = set(self.places.tolist())
        return [name for at, name in enumerate(self.columns or ()) if at not in known]

    def in_own_order(self, values: Doubles) -> Doubles:
        """Return a value for each of the caller's columns, given one for each test."""
        own = np.full(self.width, np.nan)
        own[self.places[self.places >= 0]] = values[self.places >= 0]
        return own


def facts_of(parts: Parts) -> dict[str, Any]:
    """Return what is known of the parts, as the options of `find_batches`."""
    return {"site": parts.sites, "position": parts.positions, "passed": parts.passed}


def _places(columns: Names | None, width: int, metric: Metric) -> Integers:
    wanted, count = metric.columns, len(metric.covariance)
    if not columns or not wanted or columns == wanted or is_unnamed(columns) or is_unnamed(wanted):
        if width != count:
            raise ValueError(
                f"X has {width} columns, but the baseline has {count} tests, and without names "
                "they cannot be matched; it may be of another product"
            )
        return np.arange(count)
    exact = {name: at for at, name in enumerate(columns)}
    folded = {fold(name): at for name, at in exact.items() if name not in wanted}
    if len(exact) < len(columns) or len(set(wanted)) < len(wanted):
        raise ValueError("columns cannot be matched, since names repeat")
    places = np.array(
        [exact[name] if name in exact else folded.pop(fold(name), -1) for name in wanted]
    )
    if 2 * (places < 0).sum() >= count:
        missing = [wanted[at] for at in np.flatnonzero(places < 0)]
        raise ValueError(
            f"X lacks {len(missing)} of the baseline's {count} tests, so it may be of another "
            f"product: {listing(missing)}"
        )
    return places


def _as_limits(limits: ArrayLike | None, width: int) -> Doubles:
    if limits is None:
        return np.full((2, width), np.nan)
    if np.shape(limits) != (2, width):
        raise ValueError(
            f"limits must be a row of low and a row of high limits for {width} columns, but their "
            f"shape is {np.shape(limits)}"
        )
    pairs = np.array(limits, np.float64)
    pairs = as_readings(np.where(np.isinf(pairs), np.nan, pairs), "limits")
    if (is_crossed := pairs[0] > pairs[1]).any():
        raise ValueError(f"the low limit of column {is_crossed.argmax()} is above its high limit")
    return pairs
