"""How well find_batches does on real testers' logs.

python lots.py FOLDER [FOLDER ...]

A folder holds the logs of one product, with one wafer or lot in each file.
"""

import argparse
import itertools
import warnings
from multiprocessing import Pool
from pathlib import Path

import kmrs
import numpy as np
from harness import print_row
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_predict

MOST_PARTS = 1000
LEAST_PARTS = 60
MOST_PAIRS = 12
TRAINING_FILES = 8
FACTS = "site", "position", "passed"


def read(paths):
    """Return a shipment's parts, and the file of each. Large files give a random sample."""
    table = kmrs.read_table(paths, datalog=True)
    files = np.array(table.column("file") if len(paths) > 1 else [""] * len(table))
    rows = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(table.X).all(axis=1)))
    rows = np.sort(np.concatenate([rows[files[rows] == at][:MOST_PARTS] for at in set(files)]))
    facts = {name: getattr(table, name) for name in FACTS if getattr(table, name) is not None}
    return {"X": table.X[rows]} | {name: facts[name][rows] for name in facts}, files[rows]


def take(parts, rows):
    return {name: values[rows] for name, values in parts.items()}


def find(parts, metric=None):
    return kmrs.find_batches(**parts, train=metric, seed=0, threads=1)


def is_right(parts, truth, metric=None):
    """Whether the passing parts that kmrs is sure of are sorted with an adjusted Rand of 0.8."""
    found = find(parts, metric)
    scored = ~found.unsure & parts.get("passed", True)
    scored = scored if scored.sum() >= LEAST_PARTS else ~found.unsure
    return kmrs.adjusted_rand_index(found.labels[scored], truth[scored]) >= 0.8


def shifted(parts, single, random):
    """Simulate a batch: move a third of the parts by four deviations in a third of the tests."""
    tests = parts["X"].shape[1]
    shift = 4 * single._spreads * random.choice([-1, 1], tests)
    shift[random.permutation(tests)[max(3, tests // 3) :]] = 0
    is_moved = random.random(len(parts["X"])) < 1 / 3
    return parts | {"X": parts["X"] + np.outer(is_moved, shift)}, is_moved


def can_be_told(parts, truth):
    """Whether a rule that is shown the truth tells two files apart in 19 parts of 20."""
    single = kmrs.find_batches(**parts, k=1, seed=0, threads=1)
    usual = ~single.outliers & ~single.unsure
    images = single.transform(parts["X"], site=parts.get("site"), position=parts.get("position"))
    guesses = cross_val_predict(LinearDiscriminantAnalysis(), images[usual], truth[usual], cv=5)
    return (guesses == truth[usual]).mean() >= 0.95


def measure(folder):
    """Return lists of outcomes: verdicts on single files, then batches that were found."""
    warnings.simplefilter("ignore")
    random = np.random.default_rng(0)
    whole, files = read(sorted(map(str, folder.iterdir())))
    names = [name for name in np.unique(files) if (files == name).sum() >= LEAST_PARTS]

    def trained_without(chosen):
        others = random.permutation([name for name in names if name not in chosen])
        is_known = np.isin(files, others[:TRAINING_FILES])
        return kmrs.train_metric(**take(whole, is_known), labels=files[is_known], threads=1)

    can_train = len(names) >= TRAINING_FILES + 2
    alone, alone_trained, planted, pairs, pairs_trained = [], [], [], [], []
    for name in names:
        parts = take(whole, files == name)
        alone.append(find(parts).verdict)
        single = kmrs.find_batches(**parts, k=1, seed=0, threads=1)
        planted.append(is_right(*shifted(parts, single, random)))
        if can_train:
            alone_trained.append(find(parts, trained_without([name])).verdict)
    for pair in random.permutation(list(itertools.combinations(names, 2)))[: 5 * MOST_PAIRS]:
        is_chosen = np.isin(files, pair)
        parts, truth = take(whole, is_chosen), files[is_chosen]
        if len(pairs) < MOST_PAIRS and can_be_told(parts, truth):
            pairs.append(is_right(parts, truth))
            if can_train:
                pairs_trained.append(is_right(parts, truth, trained_without(pair)))
    alarms, doubts = ([at == grade for at in alone] for grade in ("several batches", "cannot tell"))
    trained_alarms = [at == "several batches" for at in alone_trained]
    return alarms, doubts, trained_alarms, planted, pairs, pairs_trained


def show(name, outcomes):
    print_row(name, *(f"{sum(each)} of {len(each)}" if each else "" for each in outcomes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    folders = parser.parse_args().folders
    columns = "false alarms", "cannot tell", "alarms, trained", "shift", "pairs", "pairs, trained"
    print_row("logs", *columns)
    with Pool() as pool:
        table = pool.map(measure, folders, 1)
    for folder, outcomes in zip(folders, table, strict=True):
        show(folder.name, outcomes)
    show("all", [list(itertools.chain(*column)) for column in zip(*table, strict=True)])
