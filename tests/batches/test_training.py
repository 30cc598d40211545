"""Trained distances, and Algorithm 1."""

import kmrs
import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from reference import assert_sound, blobs

# Batch a has the covariance [[1, 1], [1, 1]], and batch b has [[2, 0], [0, 8]].
X = np.array([[0, 0], [2, 2], [8, 1], [12, 1], [10, 5], [10, -3]])
LABELS = list("aabbbb")


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("pooled", [[5 / 3, 1 / 3], [1 / 3, 17 / 3]]),
        ("total", [[59 / 3, 1 / 3], [1 / 3, 17 / 3]]),
        ("correlation", [[1, 1003**-0.5], [1003**-0.5, 1]]),
    ],
)
def test_the_three_models_are_the_papers_formulas(model, expected):
    metric = kmrs.train_metric(X, LABELS, model=model, shrinkage=0)
    assert_allclose(metric.covariance, expected, 1e-13)
    assert_allclose(metric.matrix, np.linalg.inv(expected), 1e-12)
    assert_sound(kmrs.ga_kmeans(X, 2, metric=metric, seed=0), X, np.linalg.inv(expected))


def test_shrinkage_moves_towards_the_diagonal():
    covariance = kmrs.train_metric(X, LABELS, shrinkage=0.25).covariance
    assert_allclose(covariance, [[5 / 3, 1 / 4], [1 / 4, 17 / 3]])


@pytest.mark.slow
def test_automatic_shrinkage_keeps_narrow_directions_and_fills_a_lack_of_parts():
    plenty, few = (kmrs.simulate_shipment([size] * 2, columns=30, seed=0) for size in (2000, 8))
    seen = kmrs.train_metric(plenty.X, plenty.labels).matrix @ plenty.covariance
    assert_allclose(np.linalg.eigvals(seen).real, 1, atol=0.25)
    assert kmrs.train_metric(few.X, few.labels).rank == 30
    assert kmrs.train_metric(few.X, few.labels, shrinkage=0).rank == 14


@pytest.mark.parametrize("shrinkage", [0, "auto"])
def test_what_has_no_scatter_is_dropped_and_named(shrinkage):
    frame = pd.DataFrame(blobs(61), columns=list("abc")) * [1e-10, 1e3, 1]
    labels = [*np.arange(60) % 3, 9]
    wide = frame.assign(fixed=0.1, by_batch=np.multiply(labels, 0.1), total=frame.b + frame.c)
    metric = kmrs.train_metric(wide, labels, shrinkage=shrinkage)
    assert (metric.rank, metric.dropped) == (3, ("fixed", "by_batch"))
    assert metric.collinear == ("b", "c", "total")
    assert "by_batch" in repr(metric)
    narrow = kmrs.train_metric(frame, labels, shrinkage=0).transform(frame)
    lengths = (np.linalg.norm(rows - rows[0], axis=1) for rows in (metric.transform(wide), narrow))
    assert_allclose(*lengths, 1e-7)


def test_a_sample_without_labels_is_labeled_by_k_means():
    expected = kmrs.train_metric(X[:, :1], LABELS).covariance
    assert_allclose(kmrs.train_metric(X[:, :1], None, k=2, seed=0).covariance, expected)


def test_named_columns_are_matched_by_name():
    frame = pd.DataFrame(blobs() * [1, 10, 100], columns=list("abc"))
    metric = kmrs.Metric.from_covariance(frame.cov())
    straight = kmrs.kmeans(frame, 4, metric=metric, init=frame[:4])
    with pytest.warns(UserWarning, match="left out: 'note'"):
        turned = kmrs.kmeans(frame[list("cab")].assign(note=""), 4, metric=metric, init=frame[:4])
    assert turned.columns == ("c", "a", "b")
    assert_allclose(turned.centers, straight.centers[:, [2, 0, 1]])
    assert_array_equal(turned.predict(frame), straight.labels)
    with pytest.raises(ValueError, match=r"lacks columns.*'b'"):
        straight.predict(frame[["a", "c"]])
    with pytest.raises(ValueError, match="names repeat: 'a'"):
        straight.predict(frame[list("aabc")])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"labels": None}, "needs labels, or k"),
        ({"k": 2}, "not both"),
        ({"labels": LABELS[1:]}, "5 labels for 6 rows"),
        ({"labels": [1, 1, np.nan, 2, 2, 2]}, "missing value at row 2"),
        ({"labels": range(6)}, "no column varies within any batch"),
        ({"shrinkage": 1.5}, "between 0 and 1"),
        ({"model": "DM2"}, "unknown model"),
        ({"X": np.where(X == 12, np.inf, X)}, "infinity at row 3, column 0"),
    ],
)
def test_bad_training_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        kmrs.train_metric(**{"X": X, "labels": LABELS} | arguments)


def test_a_matrix_that_is_no_covariance_is_refused():
    with pytest.raises(ValueError, match="the covariance is indefinite"):
        kmrs.Metric.from_covariance([[1, 2], [2, 1]])


def plain_algorithm_1(rows, start):
    labels = reference.costs(rows, reference.lloyd(rows, start)).argmin(axis=1)
    while True:
        centers = np.array([rows[labels == at].mean(axis=0) for at in range(len(start))])
        matrix = np.linalg.inv(np.cov((rows - centers[labels]).T, bias=True))
        before, labels = labels, reference.costs(rows, centers, matrix).argmin(axis=1)
        if (labels == before).all():
            return labels, matrix


@pytest.mark.parametrize("seed", range(4))
def test_algorithm_1_matches_the_reference(seed):
    rows = blobs(seed=seed, spread=2) * [1, 3, 10]
    result = kmrs.mahalanobis_kmeans(rows, 4, init=rows[:4])
    labels, matrix = plain_algorithm_1(rows, rows[:4])
    assert_array_equal(result.labels, labels)
    assert_sound(result, rows, matrix)
    assert (result.objective, result.stopped_by) == (pytest.approx(900), "converged")


def test_algorithm_1_takes_weights_as_repetition():
    rows, weights = blobs(), np.arange(300) % 3
    weighted = kmrs.mahalanobis_kmeans(rows, 4, init=rows[:4], sample_weight=weights)
    repeated = kmrs.mahalanobis_kmeans(rows.repeat(weights, axis=0), 4, init=rows[:4])
    assert_array_equal(weighted.labels.repeat(weights), repeated.labels)
    assert_allclose(weighted.metric.covariance, repeated.metric.covariance)


def test_restarts_of_algorithm_1_compete_by_the_determinant():
    rows = blobs(groups=12) * [1, 3, 10]
    results = (kmrs.mahalanobis_kmeans(rows, 8, restarts=count, seed=0) for count in (1, 4, 16))
    first, second, third = (np.linalg.det(result.metric.covariance) for result in results)
    assert first >= second >= third < first


def test_a_singular_covariance_is_worked_around_or_named():
    frame = pd.DataFrame(blobs(), columns=list("abc")).assign(fixed=0.3)
    result = kmrs.mahalanobis_kmeans(frame, 3, seed=0)
    assert (len(result.centers), result.metric.dropped) == (3, ("fixed",))
    assert_allclose(result.centers[:, 3], 0.3)
    with pytest.raises(ValueError, match=r"from 3 to 13.*constant columns: 'fixed'"):
        kmrs.mahalanobis_kmeans(frame, 3, on_singular="grow", seed=0)


def test_growth_ends_at_the_first_k_with_a_regular_covariance():
    # Two clusters are the two lines. With three, one can bridge them.
    rows = np.array([[x, y] for x in (0, 0.1, 4, 4.1) for y in (0, 1)], dtype=float)
    grown = kmrs.mahalanobis_kmeans(rows, 2, init=rows[:2], on_singular="grow", seed=0)
    assert len(grown.centers) == 3
    assert grown.metric.rank == 2
