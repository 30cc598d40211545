"""`choose_k`: its curve beside separate searches, and its hit rate. Prints Markdown rows."""

import warnings
from collections import Counter, defaultdict

import kmrs
import numpy as np
from harness import instances, parse_arguments, print_row, timed

KS = range(1, 26)
GAP_REFERENCES = 5


def curve(arguments):
    """The worst and the mean percentage above a default run for each k: medians of five seeds."""
    print_row("data", "25 searches", "`choose_k`", "worst k", "mean", "worst k of other searches")
    for case in instances(arguments):

        def separately(seed, X=case.X):
            return np.array([kmrs.ga_kmeans(X, k, seed=seed).objective for k in KS])

        figures = []
        for seed in range(5):
            unit, objectives = timed(separately, seed)
            took, choice = timed(kmrs.choose_k, case.X, KS, seed=seed)
            gaps = 100 * (np.array([choice.objectives, separately(seed + 9)]) / objectives - 1)
            figures.append((unit, took / unit, gaps[0].max(), gaps[0].mean(), gaps[1].max()))
        unit, share, *gaps = np.median(figures, axis=0)
        print_row(
            case.name, f"{unit:.2f} s", f"{share:.2f} of that", *(f"{gap:+.2f}" for gap in gaps)
        )


def by_gap_statistic(X, choice, random):
    """Tibshirani, Walther and Hastie's rule, with uniform rows in the box of the principal axes."""
    axes = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)[2]
    spans = np.ptp(X @ axes.T, axis=0)
    shape = min(len(X), 1000), len(spans)
    references = (random.random(shape) * spans for _ in range(GAP_REFERENCES))
    logs = np.log([kmrs.choose_k(rows, KS, seed=0).objectives / len(rows) for rows in references])
    gaps = logs.mean(axis=0) - np.log(choice.objectives / len(X))
    errors = logs.std(axis=0) * np.sqrt(1 + 1 / GAP_REFERENCES)
    return next((k for k in KS[:-1] if gaps[k - 1] >= gaps[k] - errors[k]), KS[-1])


def simulated(random, count=24):
    """Yield the kind, the rows and the true k."""
    for number in range(count):
        columns, k = [2, 3, 8, 20][number % 4], int(random.integers(2, 16))
        for kind, nearest, unevenness in ("apart", 6, 0), ("touching", 4, 0), ("uneven", 7, 0.8):
            centers = []
            while len(centers) < k:
                point = random.normal(size=columns) * nearest * k ** (1 / columns) / columns**0.5
                if all(np.linalg.norm(point - center) > nearest for center in centers):
                    centers.append(point)
            shares, spreads = random.lognormal(0, [[unevenness], [unevenness / 3]], (2, k))
            labels = random.choice(k, 1500, p=shares / shares.sum())
            noise = random.normal(size=(1500, columns)) * spreads[labels, None]
            yield f"simulated, {kind}", np.array(centers)[labels] + noise, k
        law = [random.normal, random.uniform, random.exponential][number % 3]
        scales = random.lognormal(0, number // 12, columns)
        yield "simulated, no clusters", law(size=(1500, columns)) * scales, 1


def hits(arguments):
    """How often each rule gives the true k. Named instances are standardized, unless 2-D."""
    random, counts = np.random.default_rng(1), defaultdict(Counter)
    cases = list(simulated(random))
    for case in instances(arguments) if arguments.instances else ():
        X = case.X[:, case.X.std(axis=0) > 0]
        cases.append(("labeled", X if X.shape[1] == 2 else X / X.std(axis=0), case.k))
    for kind, X, k in cases:
        choice = kmrs.choose_k(X, KS, seed=0)
        found = choice.k, KS[np.nanargmax(choice.silhouette)], by_gap_statistic(X, choice, random)
        counts[kind].update(["sets", *(rule for rule, own in enumerate(found) if own == k)])
    print_row("sets", "number", "`choose_k`", "silhouette", "gap statistic")
    for kind, count in counts.items():
        print_row(kind, count["sets"], count[0], count[1], count[2])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (curve, hits)}
    arguments = parse_arguments(__doc__, parts)
    parts[arguments.part](arguments)
