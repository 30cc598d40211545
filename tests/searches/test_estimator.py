"""GAKMeans in scikit-learn's tools, and data frames everywhere."""

import pickle

import kmrs
import numpy as np
import pandas as pd
import polars as pl
import pytest
import reference
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

X = reference.blobs()
UNEQUAL_DRAWS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "seeding draws by row, as in KMeans"
    for kind in ("dense", "sparse")
}


@parametrize_with_checks(
    [kmrs.GAKMeans(2), kmrs.GAKMedoids(2)], expected_failed_checks=lambda _: UNEQUAL_DRAWS
)
@pytest.mark.filterwarnings("ignore:the number of distinct rows")
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "options",
    [
        KMeans().get_params(),
        {"n_init": 10, "max_iter": 5, "tol": 0, "algorithm": "elkan", "copy_x": False},
        {"init": "random", "random_state": np.random.RandomState(0)},
        {"init": X[:8], "n_init": 1},
        {"init": lambda X, n_clusters, random_state: X[:n_clusters]},
    ],
)
@pytest.mark.parametrize("convert", [np.asarray, np.float32, scipy.sparse.csr_array])
def test_calls_of_kmeans_keep_running(options, convert):
    data = convert(X)
    theirs = KMeans(8, n_init=3, random_state=0).fit(data)
    ours = kmrs.GAKMeans(**options | {"random_state": options.get("random_state") or 0}).fit(data)
    assert ours.inertia_ <= theirs.inertia_ * (1 + 1e-6)
    for name in "cluster_centers_", "labels_":
        assert getattr(ours, name).dtype == getattr(theirs, name).dtype
    assert_array_equal(ours.predict(data), ours.labels_)
    assert ours.score(data) == -ours.inertia_
    assert_allclose(ours.transform(data) ** 2, reference.costs(X, ours.cluster_centers_), 1e-4)


def test_transform_follows_the_metric(metric):
    model = kmrs.GAKMeans(4, metric=metric, random_state=0).fit(X)
    power = 1 if isinstance(metric, str) and metric != "euclidean" else 2
    expected = reference.costs(X, model.cluster_centers_, metric)
    assert_allclose(model.transform(X) ** power, expected, atol=1e-9)


@pytest.mark.slow
def test_pipelines_grid_searches_and_pickles():
    frame = pd.DataFrame(X, columns=list("abc"))
    pipeline = make_pipeline(StandardScaler(), kmrs.GAKMeans(random_state=0))
    grid = GridSearchCV(pipeline, {"gakmeans__n_clusters": [2, 6]}, cv=2, n_jobs=2).fit(frame)
    best = clone(grid.best_estimator_).set_output(transform="pandas")
    assert list(best.fit_transform(frame)) == [f"gakmeans{at}" for at in range(6)]
    assert_array_equal(pickle.loads(pickle.dumps(best)).predict(frame), grid.predict(frame))


@pytest.mark.slow
@pytest.mark.parametrize("library", [pd, pl])
def test_frames_bring_their_names(library):
    frame = library.DataFrame({"a": X[:, 0], "b": X[:, 1].astype(int), "c": X[:, 2]})
    labels = library.Series(["x", "y"] * 150)
    metric = kmrs.train_metric(frame, labels)
    for result in (
        kmrs.ga_kmeans(frame, 3, metric=metric, sample_weight=library.Series([2.0] * 300)),
        kmrs.mahalanobis_kmeans(frame, 3),
        kmrs.find_batches(frame, train=(frame, labels)),
    ):
        assert result.columns == ("a", "b", "c")
        assert_array_equal(result.predict(frame[["c", "a", "b"]]), result.labels)
    with pytest.raises((TypeError, ValueError), match="row 1, column 0"):
        kmrs.kmeans(library.DataFrame({"a": [1.0, None, 3.0]}), 2)


def test_a_notebook_gets_a_live_bar(monkeypatch):
    class OutStream(list):
        __module__ = "ipykernel.iostream"
        write, flush, isatty = list.append, list.copy, lambda _: False

    monkeypatch.setattr("sys.stderr", stream := OutStream())
    kmrs.ga_kmeans(X, 5, generations=4, progress=True)
    assert stream[-1].startswith("\r[####################] 100%")


def test_medoids_of_a_matrix_are_those_of_its_rows():
    costs = reference.costs(X, X, "p-median")
    rows = kmrs.GAKMedoids(6, random_state=0).fit(X)
    matrix = kmrs.GAKMedoids(6, metric="precomputed", random_state=0).fit(costs)
    assert matrix.medoid_indices_.tolist() == rows.medoid_indices_.tolist()
    assert matrix.predict(costs[:9]).tolist() == rows.predict(X[:9]).tolist()
    assert matrix.transform(costs[:9]) == pytest.approx(rows.transform(X[:9]))
