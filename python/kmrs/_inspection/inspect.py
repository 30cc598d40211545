"""From a lot to the decision on it."""

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._base.labels import Labels, as_names, rows_by_name
from kmrs._batches.find import find_batches
from kmrs._inspection.baseline import Baseline, scatter_of
from kmrs._inspection.decision import Case
from kmrs._inspection.history import History
from kmrs._inspection.matching import Delivery, facts_of
from kmrs._inspection.result import Inspection, Pull, Tally
from kmrs._inspection.robust import least_scale
from kmrs._inspection.screening import Screening
from kmrs._tables.table import Table


def inspect_lot(
    X: ArrayLike,
    baseline: Baseline,
    *,
    site: Labels | None = None,
    position: ArrayLike | None = None,
    passed: ArrayLike | None = None,
    wafer: Labels | None = None,
    limits: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Inspection:
    """Tell whether a lot is like the earlier ones, and which of its parts to pull.

    Parameters
    ----------
    X : array-like of shape (parts, columns)
        The lot's measurements, with NaN for a reading that was not taken. Named columns are
        matched by name. A `Table` that was read as a datalog brings its own sites, positions, pass
        flags, wafers and limits, and is converted to the units of the baseline.
    baseline : Baseline
        What `train_baseline` made of the earlier lots.
    site, position, passed : array-like, optional
        As in `find_batches`. Failing parts count for the yield, and are never outliers.
    wafer : array-like of shape (parts,), optional
        Each part's wafer, of any type, for the yield and Cpk of each.
    limits : array-like of shape (2, columns), optional
        The low and the high limits of the specification, or NaN. By default the baseline's.
    seed, threads, progress
        As in `find_batches`. Without a seed, the same lot gets the same answer.

    Returns
    -------
    Inspection

    Raises
    ------
    ValueError
        If X lacks half of the baseline's tests, as another product would, or if its units differ
        from the baseline's in more than a prefix.

    Examples
    --------
    >>> import kmrs
    >>> made = kmrs.simulate_shipment([100] * 13, columns=5, separation=1, seed=0)
    >>> is_new = made.labels == 0
    >>> baseline = kmrs.train_baseline(made.X[~is_new], made.labels[~is_new])
    >>> lot = kmrs.inspect_lot(made.X[is_new] * [1, 1, 1.2, 1, 1], baseline)
    >>> lot.decision, lot.moved[0].index
    ('hold', 2)
    """
    if not isinstance(baseline, Baseline):
        raise TypeError(f"baseline must be what train_baseline made, not {baseline!r:.60}")
    metric, tester = baseline.metric, baseline._tester
    new = Delivery.of(X, metric, site=site, position=position, passed=passed, limits=limits)
    parts, wafers = new.parts, _wafers(X, wafer, len(new.parts))
    batches = find_batches(
        parts.readings,
        **facts_of(parts),
        train=metric,
        seed=0 if seed is None else seed,
        threads=threads,
        progress=progress,
    )
    screening = Screening.of(parts, batches.labels, scatter_of(metric), tester.steps)
    outliers = screening.outliers
    lot = History.of_lot("", parts, tester, outliers, has_yield=new.has_yield)
    earlier = baseline._history[baseline._history.fingerprints != lot.fingerprints[0]]
    case = Case(baseline, earlier, new, lot, batches, int(outliers.sum()))

    def tally(rows: Integers | Flags) -> Tally:
        some = parts[rows]
        cpk = new.in_own_order(_cpk(some.readings[some.passed], case.limits))
        share = float(some.passed.mean()) if new.has_yield else np.nan
        return Tally(len(some), int((~some.passed).sum()), int(outliers[rows].sum()), share, cpk)

    reason, reasons = case.sentences()
    return Inspection(
        decision="hold" if case.objections else "accept",
        reason=reason,
        reasons=tuple(reasons),
        remarks=(*case.remarks(), *batches.remarks),
        is_typical=case.is_typical,
        typical=case.typical,
        moved=case.moved,
        outliers=outliers,
        culprits=new.places[screening.culprits].clip(0),
        pulls=_pulls(screening, case),
        total=tally(np.arange(len(parts))),
        by_wafer={name: tally(rows) for name, rows in wafers.items() if name},
        by_batch={
            label: tally(batches.labels == label) for label in np.unique(batches.labels).tolist()
        },
        batches=batches,
        _figures=case.figures,
        _earlier=earlier,
    )


def _wafers(X: ArrayLike, wafer: Labels | None, count: int) -> dict[str, Integers]:
    if wafer is None:
        return rows_by_name(X._wafers()) if isinstance(X, Table) else {}
    names = as_names(wafer, "wafer")
    if len(names) != count:
        raise ValueError(f"wafer has {len(names)} entries for {count} parts")
    return rows_by_name(names)


def _cpk(readings: Doubles, limits: Doubles) -> Doubles:
    counts = np.count_nonzero(~np.isnan(readings), axis=0)
    counts = np.where(counts > 1, counts, np.nan)
    means = np.nansum(readings, axis=0) / counts
    deviations = np.sqrt(np.nansum((readings - means) ** 2, axis=0) / (counts - 1))
    margins = np.fmin(means - limits[0], limits[1] - means)
    # A test that does not vary has no capability to speak of.
    cpk: Doubles = margins / np.where(deviations > least_scale(means), 3 * deviations, np.nan)
    return cpk


def _pulls(screening: Screening, case: Case) -> tuple[Pull, ...]:
    rows = np.flatnonzero(screening.outliers)
    expected, tolerances = screening.expected[rows], screening.tolerances[rows]
    columns = (
        rows.tolist(),
        map(case.column, screening.culprits[rows].tolist()),
        screening.readings[rows].tolist(),
        (expected - tolerances).tolist(),
        (expected + tolerances).tolist(),
        np.where(screening.is_joint[rows], "correlation", "part average").tolist(),
    )
    return tuple(map(Pull, *columns))
