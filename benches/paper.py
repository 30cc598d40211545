"""Reruns the experiments of Shkaberina, Kazakovtsev and Li (2020), and prints Markdown.

Finished runs are kept in the output folder, so the same command takes up where it was stopped.
"""

import argparse
from pathlib import Path

import kmrs
import numpy as np
from harness import print_row
from scipy.stats import levene

# Name, k, and the seconds of a run: shortened, and as in the paper.
INSTANCES = [("mopsi_joensuu", 300, 3, 180), ("europe", 30, 10, 4 * 3600)]
LABELED = ["texture", "vowel", "olive", "dry_bean", "segment", "mice_protein"]

GREEDY = [f"GA-{kind}{suffix}" for kind in ("ONE", "FULL", "MIX") for suffix in ("", "-MUT")]
CLAIMS = [
    ("GA-SIMPLE-MUT", "GA-SIMPLE-UNIFORM"),
    *zip(GREEDY[1::2], GREEDY[::2], strict=True),
    *((method, rival) for rival in ("k-means", "j-means") for method in GREEDY),
]


def verdict(table, method, rival):
    row = next(row for row in table.against(rival).rows() if row["method"] == method)
    return f"{row['verdict']} ({max(row['p_mann_whitney'], row['p_t_test']):.1g})"


def objectives(table, method):
    return np.array([run.objective for run in table.runs if run.method == method])


def spread_verdict(table, method, rival):
    """The Brown-Forsythe test, which does not assume normal results."""
    first, second = objectives(table, method), objectives(table, rival)
    p = levene(first, second).pvalue if np.ptp(first) or np.ptp(second) else 1
    direction = "narrower" if first.std() < second.std() else "wider"
    return f"{direction if p < 0.05 else 'not significant'} ({p:.1g})"


def searches(arguments):
    """Table 2 and the convergence figure."""
    for name, k, short, full in INSTANCES:
        if arguments.only not in (None, name):
            continue
        seconds = full if arguments.full else short
        table = kmrs.compare(
            np.load(arguments.data / f"{name}.npz")["X"],
            k,
            runs=30 if arguments.full else 10,
            seconds=seconds,
            seed=0,
            threads=arguments.threads,
            progress=True,
            checkpoint=arguments.output / f"{name}-{seconds}s.kmrs",
        )
        best = min(run.objective for run in table.runs)
        print(f"\n{name}, k = {k}, {seconds} s a run, in percent above {best:.8g}\n")
        print_row("method", "min", "max", "mean", "std", "the default is")
        for method in dict.fromkeys(run.method for run in table.runs):
            gaps = 100 * (objectives(table, method) / best - 1)
            figures = (f"{x:.3f}" for x in (gaps.min(), gaps.max(), gaps.mean(), gaps.std(ddof=1)))
            print_row(method, *figures, verdict(table, "default", method))
        print()
        print_row("method", "against", "mean", "spread")
        for pair in CLAIMS:
            print_row(*pair, verdict(table, *pair), spread_verdict(table, *pair))
        kmrs.plots.convergence(table).figure.savefig(arguments.output / f"{name}.png", dpi=110)


def samples(folder):
    """Yield a working and a training sample, which have no batch in common."""
    new, old = kmrs.simulate_shipment(seed=0), kmrs.simulate_shipment([300] * 10, seed=1)
    yield "simulated", (new.X, new.labels), (old.X, old.labels)
    for name in LABELED:
        table, random = np.load(folder / f"{name}.npz"), np.random.default_rng(0)
        X, y = table["X"], table["y"]
        classes = random.permutation(np.unique(y))
        is_old = np.isin(y, classes[: len(classes) // 2])
        yield name, (X[~is_old], y[~is_old]), (X[is_old], y[is_old])


def models(arguments):
    """Table 1: the mean Rand index of thirty runs. The whole tables go to the output folder."""
    names = ["DM1", "DC", "DM2", "DR", "DE"]
    print_row("data", "group", *names, "the best other model is")
    for name, (X, labels), train in samples(arguments.data):
        options = {"labels": labels, "train": train, "baseline": "DM2", "runs": 30, "seed": 0}
        table = kmrs.compare(X, len(set(labels)), methods=names, **options)
        table.to_csv(arguments.output / f"{name}.csv")
        for group in 1, 2, 3:
            rows = [row for row in table.rows() if row["group"] == group]
            rival = max(
                (row for row in rows if row["method"] != "DM2"), key=lambda row: row["rand_mean"]
            )
            print_row(name, group, *(f"{row['rand_mean']:.3f}" for row in rows), rival["verdict"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (searches, models)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, required=True, help="a folder of NAME.npz files")
    parser.add_argument("--output", type=Path, default=Path("paper-runs"))
    parser.add_argument("--full", action="store_true", help="the paper's budgets and thirty runs")
    parser.add_argument("--only", choices=[name for name, *_ in INSTANCES])
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    arguments.output.mkdir(exist_ok=True)
    parts[arguments.part](arguments)
