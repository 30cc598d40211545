import itertools

import kmrs
import numpy as np
import pandas as pd
import pytest
import reference

WHOLE = reference.blobs(400, 6)
X = np.where(np.random.default_rng(0).random(WHOLE.shape) < 0.2, np.nan, WHOLE)
SCALES = np.array([1, 4, 0.25, 9, 1, 2])


def costs(rows, centers, metric="euclidean"):
    gaps = rows[:, None] - centers
    if isinstance(metric, str):
        return np.nansum(np.abs(gaps) if metric == "manhattan" else gaps**2, axis=2)
    return np.nansum(gaps**2 * metric.diagonal(), axis=2)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", np.diag(SCALES)], ids=range(3))
@pytest.mark.parametrize("crossover", ["auto", "full", "one"])
def test_rows_count_by_the_cells_that_they_have(metric, crossover, tmp_path):
    weights = np.arange(len(X)) % 3
    options = {"metric": metric, "crossover": crossover, "sample_weight": weights, "generations": 2}
    kmrs.ga_kmeans(X, 6, missing="ignore", seed=0, **options).save(tmp_path / "model")
    result = kmrs.load(tmp_path / "model")
    table = costs(X, result.centers, metric)
    assert result.engine == "gaps"
    assert result.objective == pytest.approx(table.min(axis=1) @ weights)
    assert result.labels.tolist() == table.argmin(axis=1).tolist() == result.predict(X).tolist()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("seed", range(6))
def test_it_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(8, 3))
    rows[np.arange(8), random.integers(3, size=8)] = np.nan

    def cost(labels):
        groups = (rows[np.array(labels) == label] for label in set(labels))
        return sum(np.nansum((group - np.nanmean(group, axis=0)) ** 2) for group in groups)

    least = min(cost((0, *labels)) for labels in itertools.product(range(3), repeat=7))
    found = kmrs.ga_kmeans(rows, 3, missing="ignore", generations=60, seed=0)
    assert found.objective == pytest.approx(least)


def test_a_model_of_whole_rows_labels_rows_with_gaps():
    result = kmrs.ga_kmeans(WHOLE, 6, missing="ignore", seed=0)
    assert result.engine == "dense"
    frame = pd.DataFrame(X).astype("Float64")
    assert result.predict(frame).tolist() == costs(X, result.centers).argmin(axis=1).tolist()


def test_the_estimator_takes_gaps():
    model = kmrs.GAKMeans(6, missing="ignore", random_state=0).fit(X)
    assert model.transform(X) ** 2 == pytest.approx(costs(X, model.cluster_centers_))
    assert model.score(X) == pytest.approx(-model.inertia_)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (X, {"missing": "raise"}, 'NaN at row 0, .*missing="ignore"'),
        (np.r_[X, [[np.nan] * 6]], {}, "row 400 of X has no value"),
        (np.c_[X, [np.nan] * 400], {}, "column 6 of X has no value"),
        (np.r_[X, [[np.inf] * 6]], {}, "infinity at row 400"),
        (X, {"metric": np.eye(6) + 1}, "diagonal"),
        (X, {"metric": "cosine"}, "sum over the columns"),
        (X, {"max_size": 100}, "without min_size"),
    ],
)
def test_what_cannot_be_done_is_refused(rows, options, message):
    with pytest.raises(ValueError, match=message):
        kmrs.ga_kmeans(rows, 6, **{"missing": "ignore"} | options)
