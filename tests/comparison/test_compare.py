"""kmrs.compare."""

import io
from itertools import combinations

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs._comparison import statistics
from kmrs._comparison.experiment import Experiment
from matplotlib.figure import Figure
from reference import blobs
from scipy import stats

X = blobs(400, 2, groups=30)
OPTIONS = {"methods": ["k-means", "ga-full-mut", "GA-SIMPLE"], "runs": 6, "generations": 4}


@pytest.fixture(scope="module")
def table():
    return kmrs.compare(X, 20, seed=0, **OPTIONS)


def test_the_table_has_the_statistics_of_the_runs(table):
    base, best = (
        [round(run.objective, 8) for run in table.runs if run.method == name]
        for name in ("k-means", "GA-FULL-MUT")
    )
    assert table.rows()[1] == pytest.approx(
        {
            "method": "GA-FULL-MUT",
            "runs": 6,
            "min": min(best),
            "max": max(best),
            "mean": np.mean(best),
            "std": np.std(best, ddof=1),
            "p_mann_whitney": stats.mannwhitneyu(best, base).pvalue,
            "p_t_test": stats.ttest_ind(best, base, equal_var=False).pvalue,
            "verdict": "better",
        }
    )
    assert [row["verdict"] for row in table.against("GA-FULL-MUT").rows()[:2]] == [
        "worse",
        "baseline",
    ]


def test_a_run_can_be_repeated_from_its_seed(table):
    run = table.runs[7]
    assert (
        kmrs.ga_kmeans(X, 20, crossover="full", generations=4, seed=run.seed).objective
        == run.objective
    )


def test_the_exports_agree(table, tmp_path):
    text = table.to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == text
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(text)), table.to_frame())
    markdown = table.to_markdown().splitlines()
    assert markdown[3].replace("|", "").split() == str(table).splitlines()[2].split()
    table.save(tmp_path / "table")
    assert kmrs.load(tmp_path / "table").rows() == table.rows()


def test_identical_results_give_no_nan_and_no_claim():
    same = np.full(10, 7.3e12)
    assert statistics.test(same, same) == (1, 1, 0)
    assert statistics.test(same * (1 + 2e-16 * np.arange(1, 11)), same) == (1, 1, 0)
    assert statistics.test(same[:1], 2 * same[:1]) == (1, 1, 0)
    assert statistics.test(same[:2], 2 * same[:2]).direction == 0
    assert statistics.test(same, 2 * same).direction == -1
    assert statistics.deviation(same + np.arange(10) / 1000) == 0


def test_the_figure_shows_each_methods_median(table):
    ax = kmrs.plots.convergence(table, Figure().subplots())
    best = min(run.objective for run in table.runs)
    median = np.median([run.objective for run in table.runs[:6]])
    assert [line.get_label() for line in ax.lines] == ["k-means", "GA-FULL-MUT", "GA-SIMPLE"]
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(100 * (median / best - 1))


def test_an_interrupted_comparison_resumes_without_repeating_a_run(table, tmp_path, monkeypatch):
    made, run = [], Experiment.run

    def interrupted_once(self, job):
        made.append(job)
        if len(made) == 8:
            raise KeyboardInterrupt
        return run(self, job)

    monkeypatch.setattr(Experiment, "run", interrupted_once)
    with pytest.raises(KeyboardInterrupt) as caught:
        kmrs.compare(X, 20, seed=0, checkpoint=tmp_path / "runs", **OPTIONS)
    assert len(caught.value.result.runs) == 7
    assert kmrs.compare(X, 20, checkpoint=tmp_path / "runs", **OPTIONS).rows() == table.rows()
    assert len(made) == 18 + 1
    for data, k, seed in (X + 1, 20, 0), (X, 21, 0), (X, 20, 1):
        with pytest.raises(ValueError, match="made for other data"):
            kmrs.compare(data, k, seed=seed, checkpoint=tmp_path / "runs", **OPTIONS)


@pytest.mark.slow
def test_each_model_has_its_distance_in_each_group():
    new, old = (kmrs.simulate_shipment([60] * 3, columns=4, seed=seed) for seed in (0, 1))
    table = kmrs.compare(
        new.X, 3, methods="models", labels=new.labels, train=(old.X, old.labels), runs=3, seed=0
    )
    guessed = kmrs.kmeans(old.X, 3, restarts=30, seed=0).labels
    samples = {1: (new.X, new.labels), 2: (old.X, old.labels), 3: (old.X, guessed)}
    assert len(table.runs) == 45
    for run in table.runs:
        rows, labels = samples[run.group]
        means = np.array([rows[labels == at].mean(axis=0) for at in range(3)])
        metric = {
            "DM1": np.linalg.inv(np.cov(rows.T, bias=True)),
            "DC": np.linalg.inv(np.corrcoef(rows.T)),
            "DM2": np.linalg.inv(np.cov((rows - means[labels]).T, bias=True)),
            "DR": "manhattan",
            "DE": "euclidean",
        }[run.method]
        result = kmrs.kmeans(new.X, 3, init="random", metric=metric, seed=run.seed)
        assert run.objective == pytest.approx(result.objective)
        assert run.rand_index == kmrs.rand_index(result.labels, new.labels)
    row = table.rows()[0]
    assert (row["V"], row["R"]) == pytest.approx(
        (100 * row["std"] / row["mean"], row["max"] - row["min"])
    )


def test_progress_goes_to_standard_error(capsys):
    kmrs.compare(X, 3, progress=True, **OPTIONS)
    output = capsys.readouterr()
    assert (output.out, "18 of 18 runs" in output.err, "\r" in output.err) == ("", True, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["GA-TWO"]}, "unknown method 'GA-TWO'.*GA-ONE"),
        ({"methods": ["DE", "k-means"]}, "cannot be compared"),
        ({"methods": "models"}, "need labels"),
        ({"methods": ["k-means"], "baseline": "j-means"}, "not among the methods"),
        ({"train": (X, X[:, 0])}, "train is for distance models"),
        ({"labels": [1, 2]}, "2 labels for the 400 rows"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        kmrs.compare(X, 3, **options)


@pytest.mark.parametrize("seed", range(10))
def test_mann_whitney_equals_a_test_of_all_permutations(seed):
    random = np.random.default_rng(seed)
    levels = random.choice([3, 1000])  # With ties and without.
    first, second = (random.integers(1, levels + 1, random.integers(3, 8)) for _ in range(2))
    splits = list(combinations(stats.rankdata([*first, *second]), len(first)))
    sums = np.sum(splits, axis=1)
    expected = min(1, 2 * min((sums <= sums[0]).mean(), (sums >= sums[0]).mean()))
    assert statistics.test(1.0 * first, 1.0 * second).mann_whitney == pytest.approx(expected)
