"""Columns are matched by name, centers keep their numbers, and rounding is no direction."""

from functools import partial

import kmrs
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError

NOISE = np.random.default_rng(0).normal(size=(200, 3))
FRAME = pd.DataFrame(NOISE, columns=list("abc"))
MATRIX = pd.DataFrame([[4.0, 1, 0], [1, 2, 0], [0, 0, 9]], list("abc"), list("abc"))
GRID = 10.0 * np.indices((5, 5)).reshape(2, -1).T
BLOBS = GRID.repeat(8, axis=0) + 0.3 * NOISE[:, :2]


@pytest.mark.parametrize(
    "shuffled",
    [
        MATRIX.loc[list("cab"), list("cab")],
        MATRIX.loc[list("bca"), list("cab")],
        MATRIX.loc[list("cab"), list("cab")].reset_index(drop=True),
        pl.DataFrame(MATRIX.loc[list("cab"), list("cab")].to_dict("list")),
    ],
    ids=["both", "apart", "no index", "polars"],
)
def test_a_named_matrix_is_matched_on_both_axes(shuffled):
    result = kmrs.kmeans(FRAME, 1, metric=shuffled)
    assert result.objective == kmrs.kmeans(NOISE, 1, metric=MATRIX.to_numpy()).objective
    np.testing.assert_array_equal(result.metric, MATRIX)
    metric = kmrs.Metric.from_covariance(shuffled, columns=list("abc"))
    np.testing.assert_array_equal(metric.covariance, MATRIX)


@pytest.mark.parametrize(
    "call",
    [
        lambda frame: kmrs.kmeans(FRAME, 3, metric=frame),
        lambda frame: kmrs.GAKMeans(3, init=frame).fit(FRAME),
        lambda frame: kmrs.GAKMeans(3, metric=kmrs.Metric.from_covariance(frame)).fit(FRAME),
        lambda frame: kmrs.mahalanobis_kmeans(FRAME, 3, init=frame),
    ],
)
def test_names_that_do_not_match_are_refused(call):
    with pytest.raises(ValueError, match=r"lacks columns that .* has: '[cz]'"):
        call(MATRIX.rename(index={"c": "z"}, columns={"c": "z"}))


def test_every_search_keeps_the_numbers_of_init(search):
    if "restarts" in search.keywords:
        search = partial(search, restarts=1)
    assert search(BLOBS, 25, init=GRID).predict(GRID).tolist() == list(range(25))


def test_a_misplaced_center_of_init_gives_its_number_to_the_missing_one():
    init = GRID.copy()
    init[1] = GRID[0] + [0, 0.5]
    assert kmrs.ga_kmeans(BLOBS, 25, init=init, seed=0).predict(GRID).tolist() == list(range(25))


def test_agglomeration_keeps_the_order_of_its_centers():
    result = kmrs.greedy(BLOBS, np.vstack([[[500, 500]], GRID[:3] + 0.1, GRID[3:]]), 25)
    assert result.predict(GRID).tolist() == list(range(25))


def test_mahalanobis_kmeans_matches_init_by_name():
    frame, init = (pd.DataFrame(rows, columns=["x", "y"]) for rows in (BLOBS, GRID))
    result = kmrs.mahalanobis_kmeans(frame, 25, init=init[["y", "x"]])
    assert result.predict(init).tolist() == list(range(25))


def test_centers_may_be_assigned_to_a_new_estimator():
    model = kmrs.GAKMeans(2, metric="manhattan")
    with pytest.raises(NotFittedError):
        model.predict([[0, 0]])
    model.cluster_centers_ = np.array([[3.0, 3.0], [5.0, 0.0]])
    assert model.predict([[0, 0]]).tolist() == [1]
    assert model.transform([[0, 0]]).tolist() == [[6, 5]]


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
@pytest.mark.parametrize("seed", range(6))
def test_rounding_adds_no_direction_to_a_matrix(dtype, seed):
    factor = np.random.default_rng(seed).normal(size=(5, 3))
    matrix = (factor @ factor.T).astype(dtype)
    if dtype == np.float32:
        assert kmrs.Metric.from_covariance(pd.DataFrame(matrix)).rank == 3
    assert kmrs.Metric.from_covariance(matrix).rank == 3
    assert kmrs.kmeans(np.eye(5), 1, metric=matrix)._space.factor.shape == (5, 3)


def test_a_narrow_direction_in_single_precision_is_kept():
    assert kmrs.Metric.from_covariance(np.float32([[1, 0.9999], [0.9999, 1]])).rank == 2


def test_rounding_adds_no_direction_to_rows():
    rows = np.column_stack([NOISE, NOISE[:, 0] + 0.7 * NOISE[:, 1]]) + 1000
    rows = rows.astype(np.float32)
    assert kmrs.train_metric(rows, np.arange(200) % 2).collinear == (0, 1, 3)
    assert kmrs.mahalanobis_kmeans(rows, 2, seed=0).metric.rank == 3
