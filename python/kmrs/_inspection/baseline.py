"""What the earlier lots of one product were like."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import archive
from kmrs._base.arrays import Doubles, Integers
from kmrs._base.atomic import PathLike
from kmrs._base.columns import Names, identify_columns, listing
from kmrs._base.labels import Labels, as_names, rows_by_name
from kmrs._base.warn import warn
from kmrs._base.wording import counted
from kmrs._batches.model.parts import Parts
from kmrs._batches.pooling import pooled_metric
from kmrs._batches.training import train_metric
from kmrs._inspection.figures import Figures
from kmrs._inspection.history import History, fingerprint_of
from kmrs._inspection.matching import Delivery, facts_of
from kmrs._inspection.prediction import LEAST_LOTS
from kmrs._inspection.screening import Screening
from kmrs._inspection.tester import Tester
from kmrs._metric.metric import Metric
from kmrs._tables.table import Table, fold


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Baseline:
    """The earlier lots of one product, made by `train_baseline` for `inspect_lot`.

    It keeps a few figures of each lot, and none of their readings.

    Attributes
    ----------
    lots : tuple of str
        The names of the lots, in the order in which they came.
    columns : tuple of str or None
        The names of the tests, if the training data had any.
    units : dict
        The unit of each test for which a `Table` stated one.
    limits : ndarray of shape (2, columns)
        The latest low and high limits, with NaN where none is known.
    metric : Metric
        The scatter within a lot.
    remarks : tuple of str
        Sentences on what weakens the baseline: too few lots, or lots unlike the others.

    Examples
    --------
    >>> import kmrs
    >>> earlier = kmrs.simulate_shipment([40] * 8, columns=5, separation=1, seed=0)
    >>> baseline = kmrs.train_baseline(earlier.X, earlier.labels)
    >>> latest = kmrs.simulate_shipment([40], columns=5, separation=1, seed=1)
    >>> baseline.add(latest.X, "latest")
    Baseline(9 lots, 360 parts, 5 tests)
    """

    metric: Metric
    limits: Doubles
    _history: History
    _tester: Tester
    _split_by: str | None = None
    """What the command took for a lot, so that it splits later files likewise."""

    @property
    def lots(self) -> tuple[str, ...]:
        return tuple(self._history.names.tolist())

    @property
    def columns(self) -> Names | None:
        return self.metric.columns

    @property
    def units(self) -> dict[str, str]:
        return dict(self.metric._units or {})

    @property
    def remarks(self) -> tuple[str, ...]:
        if (count := len(self._history)) < LEAST_LOTS:
            return (f"Every lot will be held until the baseline has {LEAST_LOTS}; it has {count}.",)
        return tuple(self._mavericks())

    def add(
        self,
        X: ArrayLike,
        lots: Labels,
        *,
        site: Labels | None = None,
        position: ArrayLike | None = None,
        passed: ArrayLike | None = None,
        limits: ArrayLike | None = None,
        threads: int | None = None,
    ) -> "Baseline":
        """Return a baseline that has these lots too. The arguments are those of `train_baseline`.

        Tests are matched and converted as in `inspect_lot`. A warning tells of tests that the
        baseline lacks and of readings that it has already, which are left out.
        """
        new = Delivery.of(
            X, self.metric, site=site, position=position, passed=passed, limits=limits
        )
        if unknown := new.unknown_tests:
            warn(f"tests that the baseline does not have are left out: {listing(unknown)}")
        members = _fresh(_members(lots, new.parts), new.parts, self._history.fingerprints.tolist())
        if not members:
            return self
        if repeated := [name for name in members if name in self.lots]:
            warn(f"lots of these names, with other readings, now count twice: {listing(repeated)}")
        parts, codes = _in_turn(members, new.parts)
        tester = self._tester.refined(parts[parts.informative()])
        sizes = self._history.counts.max(axis=1).sum(), parts.informative().sum()
        metric = pooled_metric(self.metric, _trained(parts, codes, threads), *map(int, sizes))
        metric = replace(metric, columns=self.columns, _units=_units(X, self.columns, self.units))
        return replace(
            self,
            metric=metric,
            limits=np.where(np.isnan(new.limits), self.limits, new.limits),
            _history=History.joined([self._history, *_summaries(new, members, metric, tester)]),
            _tester=tester,
        )

    def save(self, path: PathLike) -> None:
        """Write a file that `kmrs.load` reads. An earlier one is replaced in a single step."""
        fields = {
            "metric": self.metric._to_fields(),
            "limits": self.limits,
            "lots": self._history.to_fields(),
            "tester": vars(self._tester),
            "split_by": self._split_by,
        }
        archive.write(path, "baseline", fields)

    def __repr__(self) -> str:
        lots, parts = counted(len(self.lots), "lot"), counted(self._history.sizes.sum(), "part")
        return f"Baseline({lots}, {parts}, {counted(self.limits.shape[1], 'test')})"

    def _mavericks(self) -> Iterator[str]:
        """One lot that should have been held widens the limits for all that follow."""
        history, count = self._history, len(self._history)
        for at, name in enumerate(self.lots):
            is_own = np.arange(count) == at
            levels = Figures.of(
                history[~is_own], history[is_own], self._tester.steps, 1 / count
            ).levels
            if len(tests := levels.beyond()):
                moved = listing(identify_columns(tests, self.columns), 3)
                yield f"{name!r} is unlike the other lots in {moved}, and widens the limits there."

    @classmethod
    def _from_record(cls, record: archive.Record) -> "Baseline":
        metric = Metric._from_record(record.part("metric"))
        tests = len(scatter_of(metric))
        return cls(
            metric=metric,
            limits=record.array("limits", np.float64, 2, tests),
            _history=History.from_record(record.part("lots"), tests),
            _tester=Tester.from_record(record.part("tester"), tests),
            _split_by=record.value("split_by", str) if record.has("split_by") else None,
        )


def train_baseline(
    X: ArrayLike,
    lots: Labels,
    *,
    site: Labels | None = None,
    position: ArrayLike | None = None,
    passed: ArrayLike | None = None,
    limits: ArrayLike | None = None,
    threads: int | None = None,
) -> Baseline:
    """Learn from accepted lots of one product what `inspect_lot` should expect of the next.

    Parameters
    ----------
    X : array-like of shape (parts, columns)
        The measurements, with NaN for a reading that was not taken. A `Table` that was read as a
        datalog brings its own sites, positions, pass flags, limits and units.
    lots : array-like of shape (parts,), or str
        Each part's lot, of any type, or one name for all. A lot is accepted only against six or
        more, and twenty make the limits much tighter.
    site, position, passed : array-like, optional
        As in `find_batches`. Failing parts count for the yield alone.
    limits : array-like of shape (2, columns), optional
        The low and the high limits of the specification, or NaN. They serve for Cpk.
    threads : int, optional
        As in `ga_kmeans`.

    Returns
    -------
    Baseline

    Examples
    --------
    >>> import kmrs
    >>> earlier = kmrs.simulate_shipment([40] * 8, columns=5, separation=1, seed=0)
    >>> kmrs.train_baseline(earlier.X, earlier.labels)
    Baseline(8 lots, 320 parts, 5 tests)
    """
    new = Delivery.of(X, None, site=site, position=position, passed=passed, limits=limits)
    members = _fresh(_members(lots, new.parts), new.parts, [])
    parts, codes = _in_turn(members, new.parts)
    is_usual = parts.informative()
    tester = Tester.of(parts[is_usual], np.unique(codes[is_usual], return_inverse=True)[1])
    metric = _trained(parts, codes, threads)
    metric = replace(metric, columns=new.columns, _units=_units(X, new.columns, {}))
    history = History.joined(list(_summaries(new, members, metric, tester)))
    return Baseline(metric=metric, limits=new.limits, _history=history, _tester=tester)


def scatter_of(metric: Metric) -> Doubles:
    """Return the covariance within a lot, in which wild parts have little say."""
    if metric._calibration is None:
        raise ValueError("the metric has no trained scatter")
    return metric._calibration.scatter


def _members(lots: Labels, parts: Parts) -> dict[str, Integers]:
    """Return the rows of each lot, in the order of the lots' first parts."""
    is_one = isinstance(lots, str | int | np.integer)
    names = np.full(len(parts), str(lots)) if is_one else as_names(lots, "lots")
    if len(names) != len(parts):
        raise ValueError(f"lots has {len(names)} entries for {len(parts)} parts")
    if (names == "").any():
        raise ValueError(f"lots has a missing value at row {(names == '').argmax()}")
    return rows_by_name(names)


def _fresh(members: dict[str, Integers], parts: Parts, known: list[str]) -> dict[str, Integers]:
    """Leave out lots whose readings came before, since copies would make lots look alike."""
    fresh, seen = {}, set(known)
    for name, rows in members.items():
        if np.isnan(parts.readings[rows]).all():
            raise ValueError(f"the lot {name!r} has no reading; leave it out")
        if (key := fingerprint_of(parts[rows])) not in seen:
            fresh[name] = rows
            seen.add(key)
    if copies := [name for name in members if name not in fresh]:
        warn(f"lots whose readings the baseline has already are left out: {listing(copies)}")
    return fresh


def _in_turn(members: dict[str, Integers], parts: Parts) -> tuple[Parts, Integers]:
    """Return the parts lot by lot, and the number of each one's lot."""
    rows = list(members.values())
    return parts[np.concatenate(rows)], np.repeat(np.arange(len(rows)), list(map(len, rows)))


def _trained(parts: Parts, lots: Integers, threads: int | None) -> Metric:
    return train_metric(parts.readings, lots, **facts_of(parts), threads=threads)


def _units(X: ArrayLike, columns: Names | None, known: dict[str, str]) -> dict[str, str] | None:
    stated = X.units if isinstance(X, Table) else {}
    units = {fold(name): unit for name, unit in (stated | known).items()}
    return {name: units[fold(name)] for name in columns or () if fold(name) in units} or None


def _summaries(
    new: Delivery, members: dict[str, Integers], metric: Metric, tester: Tester
) -> Iterator[History]:
    for name, rows in members.items():
        parts, one_batch = new.parts[rows], np.zeros_like(rows)
        outliers = Screening.of(parts, one_batch, scatter_of(metric), tester.steps).outliers
        yield History.of_lot(name, parts, tester, outliers, has_yield=new.has_yield)
