"""How often inspect_lot holds a usual lot, and how much of what is planted in one it finds.

python inspection.py [FOLDER ...]

A folder holds the logs of one product, with one wafer or lot in each file. Without a folder, the
lots are simulated.
"""

import argparse
import warnings
from pathlib import Path

import kmrs
import numpy as np
from harness import print_row

MOST_TRIALS = 25
MOST_PARTS = 300
EARLIER_LOTS = 20
SHIFT, WIDENING, OUTLIER, CONTRARY = 6, 2, 10, 2.5
PLANTED_PARTS = 2


def real_trials(folder):
    """Yield each file in turn, with a baseline of others and the deviations of their medians."""
    table, random = kmrs.read_table(folder, datalog=True), np.random.default_rng(0)
    files = np.array(table.column("file"))
    names = random.permutation(np.unique(files))
    rows = {name: random.permutation(np.flatnonzero(files == name))[:MOST_PARTS] for name in names}
    facts = {name: getattr(table, name) for name in ("X", "site", "position", "passed")}

    def take(chosen):
        return {name: values[chosen] for name, values in facts.items() if values is not None}

    for name in names[:MOST_TRIALS]:
        others = [rows[other] for other in random.permutation(names) if other != name]
        known = np.concatenate(others[:EARLIER_LOTS])
        between = np.std([np.nanmedian(table.X[some], axis=0) for some in others], axis=0)
        yield take(rows[name]), kmrs.train_baseline(lots=files[known], **take(known)), between


def simulated_trials(lots, tests):
    """Each of twenty products gets ten new lots. Lots are Gaussian, and have 100 parts."""
    for product in range(20):
        made = kmrs.simulate_shipment(
            [100 * (lots + 10)], columns=tests, product=product, seed=product
        )
        between = np.sqrt(np.diag(made.covariance)) / 2
        levels = between * np.random.default_rng(product).normal(size=(lots + 10, 1, tests))
        X = made.X.reshape(-1, 100, tests) + levels
        baseline = kmrs.train_baseline(np.vstack(X[:lots]), np.repeat(range(lots), 100))
        yield from (({"X": parts}, baseline, between) for parts in X[lots:])


def outcomes(lot, baseline, between, random):
    def inspect(X):
        return kmrs.inspect_lot(**lot | {"X": X}, baseline=baseline)

    X, usual = lot["X"], inspect(lot["X"])
    is_common = np.isfinite(X).mean(axis=0) > 0.9
    good = np.flatnonzero(lot.get("passed", True) & np.isfinite(X[:, is_common]).all(axis=1))
    within, planted = np.nanstd(X[good], axis=0), good[:PLANTED_PARTS]
    distinct = np.array([len(np.unique(column)) for column in X[good].T])
    fine = np.flatnonzero(is_common & (distinct >= 8) & (between > 0))
    test, sign = random.choice(fine), random.choice([-1, 1])

    shifted, widened, spoiled, contrary = (X.copy() for _ in range(4))
    shifted[:, test] += sign * SHIFT * between[test]
    widened[:, test] += (WIDENING - 1) * (X[:, test] - np.median(X[good, test]))
    spoiled[planted, test] += sign * OUTLIER * within[test]
    found = inspect(spoiled)
    correlations = np.triu(np.corrcoef(X[np.ix_(good, fine)].T), 1)
    pair = np.unravel_index(np.abs(correlations).argmax(), correlations.shape)
    tests, signs = fine[list(pair)], [1, -np.sign(correlations[pair])]
    contrary[np.ix_(planted, tests)] += CONTRARY * within[tests] * signs
    return (
        not usual.is_typical,
        usual.decision == "hold",
        usual.outliers.mean(),
        (test, "level") in [(move.index, move.figure) for move in inspect(shifted).moved],
        (test, "spread") in [(move.index, move.figure) for move in inspect(widened).moved],
        (found.outliers & (found.culprits == test))[planted].mean(),
        inspect(contrary).outliers[planted].mean() if abs(correlations[pair]) > 0.95 else np.nan,
    )


def show(name, trials):
    random = np.random.default_rng(0)
    table = np.array([outcomes(*trial, random) for trial in trials])
    shares = ("" if np.isnan(share) else f"{share:.1%}" for share in np.nanmean(table, axis=0))
    print_row(name, len(table), *shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    folders = parser.parse_args().folders
    warnings.simplefilter("ignore")
    print_row(
        "lots", "trials", "not typical", "held", "pulled", "shift", "spread", "outlier", "pair"
    )
    for folder in folders:
        show(folder.name, real_trials(folder))
    for lots, tests in [] if folders else [(6, 10), (10, 10), (20, 10)]:
        show(f"{lots} earlier, {tests} tests", simulated_trials(lots, tests))
