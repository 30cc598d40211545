"""Reruns the experiments of Shkaberina, Kazakovtsev and Li (2020), and prints Markdown.

Finished runs are kept in the output folder, so the same command takes up where it was stopped, and
one with more runs or other methods adds to them.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import kmrs
import numpy as np
from harness import objective, print_row
from scipy.cluster.vq import kmeans2, vq
from scipy.stats import levene

# Each set's k and the seconds of a run. The paper gives Europe four hours.
INSTANCES = {"mopsi_joensuu": (300, 180), "europe": (30, 60)}
LABELED = ["texture", "vowel", "olive", "dry_bean", "segment", "mice_protein"]

SIMPLE = ["GA-SIMPLE", "GA-SIMPLE-UNIFORM", "GA-SIMPLE-MUT"]
GREEDY = [f"GA-{kind}{suffix}" for kind in ("ONE", "FULL", "MIX") for suffix in ("", "-MUT")]
GH_VNS = ["k-GH-VNS1", "k-GH-VNS2", "k-GH-VNS3", "j-means-GH-VNS1", "j-means-GH-VNS2"]
METHODS = ["k-means", "j-means", *SIMPLE, *GREEDY, "default", *GH_VNS]
WITHOUT_MUTATION = dict.fromkeys(SIMPLE[1:], SIMPLE[0]) | dict(
    zip(GREEDY[1::2], GREEDY[::2], strict=True)
)
CLAIMS = [
    ("GA-SIMPLE-MUT", "GA-SIMPLE-UNIFORM"),
    *WITHOUT_MUTATION.items(),
    *((method, rival) for rival in ("k-means", "j-means") for method in GREEDY),
    *(("GA-ONE-MUT", rival) for rival in GH_VNS),
]


def load(arguments):
    return np.load(arguments.data / f"{arguments.set}.npz")["X"], INSTANCES[arguments.set][0]


def compare(arguments, methods, budget, **options):
    """Make the missing runs, each on one thread, and return all that were kept for this budget."""
    path = arguments.output / f"{arguments.set}-{budget}.kmrs"
    options |= {"methods": methods, "runs": arguments.runs, "seed": 0, "checkpoint": path}
    with ProcessPoolExecutor(arguments.processes, get_context("spawn")) as pool:
        kmrs.compare(*load(arguments), executor=pool, progress=True, **options)
    return kmrs.load(path)


def optimum(X, start):
    """Run k-means, which moves the center of an empty cluster to the costliest row."""
    return kmrs.kmeans(X, len(start), init=start, max_iter=10_000)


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
    seconds = arguments.seconds or INSTANCES[arguments.set][1]
    table = compare(arguments, arguments.methods, f"{seconds}s", seconds=seconds)
    best = min(run.objective for run in table.runs)
    present = dict.fromkeys(run.method for run in table.runs)
    print(f"{seconds} s a run, in percent above {best:.8g}\n")
    print_row("method", "runs", "min", "max", "mean", "std", "generations", "the default is")
    for method in present:
        gaps = 100 * (objectives(table, method) / best - 1)
        spread = gaps.std(ddof=1) if len(gaps) > 1 else np.nan
        figures = (f"{x:.4f}" for x in (gaps.min(), gaps.max(), gaps.mean(), spread))
        default = verdict(table, "default", method) if "default" in present else ""
        counts = [run.history["generation"][-1] for run in table.runs if run.method == method]
        print_row(method, len(gaps), *figures, f"{np.median(counts):.0f}", default)
    print()
    print_row("method", "against", "mean", "spread")
    for pair in (pair for pair in CLAIMS if present.keys() >= set(pair)):
        print_row(*pair, verdict(table, *pair), spread_verdict(table, *pair))
    figure = kmrs.plots.convergence(table).figure
    figure.savefig(arguments.output / f"{arguments.set}.png", dpi=110)


def mutations(arguments):
    """Each mutation against none at equal generations, as the change of the mean objective."""
    print_row("method", "generations", "without", "with", "change", "verdict")
    for methods, count in (SIMPLE, 300), (SIMPLE, 2000), (GREEDY, 100):
        table = compare(arguments, methods, f"{count}-generations", generations=count)
        for method in (method for method in methods if method in WITHOUT_MUTATION):
            plain = WITHOUT_MUTATION[method]
            before, after = (objectives(table, name).mean() for name in (plain, method))
            figures = f"{before:.5g}", f"{after:.5g}", f"{after / before - 1:+.2%}"
            print_row(method, count, *figures, verdict(table, method, plain))


def mutants(arguments):
    """How often the simple GA's cross-mutation improves a solution, as the population ages."""
    (X, k), random = load(arguments), np.random.default_rng(0)

    def is_improved(parent):
        fresh = optimum(X, random.choice(X, k, replace=False))
        cut = random.integers(1, k)
        mutant = optimum(X, np.vstack([parent.centers[:cut], fresh.centers[cut:]]))
        return mutant.objective < parent.objective

    print_row("the best after generations", "of 200 mutants, better")
    for count in 0, 300, 2000:
        options = {"crossover": "simple", "mutation": None, "generations": count}
        parents = [kmrs.ga_kmeans(X, k, seed=seed, **options) for seed in range(2)]
        print_row(count, sum(is_improved(parent) for parent in parents * 100))


def repair(arguments):
    """What a uniform mutant of a k-means optimum is worth, by the fate of its empty clusters."""
    (X, k), random, trials = load(arguments), np.random.default_rng(0), []

    def unrepaired(start):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SciPy warns of each empty cluster.
            return objective(X, kmeans2(X, start, iter=300, minit="matrix")[0])

    for _ in range(30):
        parent = optimum(X, random.choice(X, k, replace=False))
        stacked = np.tile(X[0], (k, 1))
        signs = random.choice([-1, 1], parent.centers.shape)
        mutant = parent.centers * (1 + 2 * (1 - random.random()) * signs)
        is_empty = np.bincount(vq(X, mutant)[0], minlength=k) == 0
        scattered = np.where(is_empty[:, None], random.choice(X, k, replace=False), mutant)
        trials.append(
            {
                "clusters that the mutation empties": is_empty.sum(),
                "the parent": parent.objective,
                "the mutant, with those left empty": unrepaired(mutant),
                "with their centers moved to random rows": unrepaired(scattered),
                "with their centers moved to the costliest rows": optimum(X, mutant).objective,
                "no mutation, but all centers on one row": optimum(X, stacked).objective,
            }
        )
    print_row("of 30 trials", "least", "median", "most")
    for name in trials[0]:
        figures = np.quantile([trial[name] for trial in trials], [0, 0.5, 1])
        print_row(name, *(f"{figure:.4g}" for figure in figures))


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
    parts = {part.__name__: part for part in (searches, mutations, mutants, repair, models)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, required=True, help="a folder of NAME.npz files")
    parser.add_argument("--output", type=Path, default=Path("paper-runs"))
    parser.add_argument("--set", choices=INSTANCES, default="mopsi_joensuu")
    parser.add_argument("--methods", nargs="+", default=METHODS, help="for searches")
    parser.add_argument("--seconds", type=int, help="for searches, in place of the set's own")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--processes", type=int, default=2, help="runs side by side")
    arguments = parser.parse_args()
    arguments.output.mkdir(exist_ok=True)
    parts[arguments.part](arguments)
