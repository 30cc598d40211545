"""How well find_batches does on real batches of any product, and what each of its rules is worth.

python shipments.py FILE [FILE ...] [--rules]

A file is an .npz with the readings `X` and each part's `batch`, and perhaps with `site`, `position`
and `passed`.
"""

import argparse
import math
import warnings
from collections import defaultdict
from contextlib import ExitStack
from multiprocessing import Pool
from pathlib import Path
from unittest.mock import patch

import kmrs
import numpy as np
from harness import print_row
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_predict

FACTS = "site", "position", "passed"
FIGURES = "alarms", "doubts", "alarms, trained", "doubts, trained"
FIGURES += "noticed", "sorted", "sorted, trained", "k given"
MOST_PARTS, LEAST_PARTS, TRAINING_BATCHES, CASES = 300, 10, 10, 16

# What to put in place of which name, to take a rule out.
RULES = {
    "a deep gap as a doubt": {"standard.SURPLUS": 0},
    "breadth": {"standard.LEAST_BREADTH": (1e-9, 0)},
    "the overlay": {"group.Group.has_twins": False, "standard.Split.are_wafers": False},
    "the margin for small groups": {"standard.LEAST_SHARE": 0},
    "gaps in training": {"standard.Split._is_new": False, "standard.Split._is_known": False},
    "distances in training": {"standard.Split._novelty": math.inf},
    "doubts in a mixed shipment": {"search.Search.refine": lambda _, batches, doubtful: batches},
    "the vote for a given k": {"starts._VOTERS": 1},
}


def can_be_told(parts, truth):
    """Whether a linear rule that is shown the truth sorts 19 parts of 20 rightly."""
    single = kmrs.find_batches(**parts, k=1, threads=1)
    images = single.transform(parts["X"], site=parts.get("site"), position=parts.get("position"))
    rule = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    return (cross_val_predict(rule, images, truth, cv=5) == truth).mean() >= 0.95


def draw_cases(path):
    """Return single batches and mixed shipments, each with its truth and a trained metric."""
    random, table = np.random.default_rng(0), dict(np.load(path))
    batch = table.pop("batch")
    is_usable = np.isfinite(table["X"]).all(axis=1) & table.get("passed", True)
    members = [np.flatnonzero(is_usable & (batch == name)) for name in np.unique(batch)]
    members = [rows for rows in members if len(rows) >= LEAST_PARTS]

    def draw(chosen, shares):
        sizes = (MOST_PARTS * shares).astype(int)
        picks = [random.permutation(members[at])[:n] for at, n in zip(chosen, sizes, strict=False)]
        rows = random.permutation(np.concatenate(picks))
        return {name: table[name][rows] for name in ("X", *FACTS) if name in table}, batch[rows]

    def trained_without(chosen):
        others = random.permutation(np.setdiff1d(range(len(members)), chosen))
        if len(others) < 4:
            return None
        parts, labels = draw(others, np.ones(TRAINING_BATCHES))
        return kmrs.train_metric(**parts, labels=labels, threads=1)

    singles = random.permutation(len(members))[:CASES, None]
    cases = [(*draw(chosen, np.ones(1)), trained_without(chosen)) for chosen in singles]
    for attempt in range(10 * CASES * (len(members) > 1)):
        chosen = random.permutation(len(members))[: (2, 3, 5, 7)[attempt % 4]]
        parts, truth = draw(chosen, random.uniform(0.2, 1, len(chosen)))
        if len(cases) < len(singles) + CASES and can_be_told(parts, truth):
            cases.append((parts, truth, trained_without(chosen)))
    return cases


def outcomes(parts, truth, metric):
    def agreement(found):
        offers = [labels for labels in (found.labels, found.alternative) if labels is not None]
        return max(kmrs.adjusted_rand_index(labels, truth) for labels in offers)

    k = len(set(truth))
    for suffix, train in [("", None)] + [(", trained", metric)] * (metric is not None):
        found = kmrs.find_batches(**parts, train=train, threads=1)
        if k == 1:
            yield "alarms" + suffix, found.k > 1
            if len(truth) >= 50:
                yield "doubts" + suffix, found.verdict == "cannot tell"
        else:
            yield "noticed" + suffix, found.verdict != "one batch"
            yield "sorted" + suffix, agreement(found)
    if k > 1:
        yield "k given", agreement(kmrs.find_batches(**parts, k=k, train=metric, threads=1))


def measure(cases, rule=None):
    figures = defaultdict(list)
    with ExitStack() as stack:
        for name, stand_in in RULES.get(rule, {}).items():
            stack.enter_context(patch(f"kmrs._batches.evidence.{name}", stand_in))
        for case in cases:
            for name, outcome in outcomes(*case):
                figures[name].append(outcome)
    return {name: np.mean(values) for name, values in figures.items()}


def show(title, rows):
    columns = ([row[name] for row in rows if name in row] for name in FIGURES)
    print_row(title, *(f"{np.mean(values):.2f}" if values else "" for values in columns))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--rules", nargs="*", choices=RULES, help="take out these, or each")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print_row("", *FIGURES)
    with Pool() as pool:
        products = pool.map(draw_cases, arguments.files, 1)
        rows = pool.starmap(measure, [(cases,) for cases in products], 1)
        for path, row in zip(arguments.files, rows, strict=True):
            show(path.stem, [row])
        show("mean", rows)
        for rule in () if arguments.rules is None else arguments.rules or RULES:
            show(rule, pool.starmap(measure, [(cases, rule) for cases in products], 1))
