"""Bad input gets an error that names the cause."""

import kmrs
import numpy as np
import pytest
from kmrs._data.problem import Problem
from kmrs._metric.space import Space
from reference import blobs

X = blobs(30, 2)


def spoiled(value, table=X, at=(17, 1)):
    table = np.array(table, dtype=object if isinstance(value, str) else float)
    table[at] = value
    return table


def weights(value):
    return spoiled(value, np.ones(30), at=4)


@pytest.mark.parametrize("function", [kmrs.ga_kmeans, kmrs.kmeans])
@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"X": spoiled(np.nan)}, ValueError, "NaN at row 17, column 1"),
        ({"X": spoiled(np.nan).astype("f4")}, ValueError, "NaN at row 17, column 1"),
        ({"X": spoiled(-np.inf)}, ValueError, "infinity at row 17, column 1"),
        ({"X": spoiled(np.inf), "metric": np.eye(2)}, ValueError, "infinity at row 17, column 1"),
        ({"X": spoiled(np.nan), "sample_weight": weights(0)}, ValueError, "NaN at row 17"),
        ({"X": spoiled(1e160)}, ValueError, "row 17, column 1.*overflow"),
        ({"X": X * 1e100, "metric": np.eye(2) * 1e200}, ValueError, "overflow"),
        ({"X": X * 1e-200}, ValueError, "underflow"),
        ({"X": spoiled("open")}, TypeError, "'open' at row 17, column 1"),
        ({"X": np.ma.masked_invalid(spoiled(np.nan))}, ValueError, "masked.*row 17, column 1"),
        ({"X": X + 1j}, TypeError, "real numbers"),
        ({"X": np.empty((0, 2))}, ValueError, "empty"),
        ({"X": np.empty((5, 0))}, ValueError, "empty"),
        ({"X": X[:, 0]}, ValueError, r"2-D.*1-D.*reshape"),
        ({"X": X[None]}, ValueError, "2-D.*3-D"),
        ({"X": [[1, 2], [3]]}, ValueError, "same length"),
        ({"X": spoiled(0, at=17), "metric": "cosine"}, ValueError, "row 17 of X is all zeros"),
        ({"k": 31}, ValueError, "k = 31 is more than the number of rows, 30"),
        ({"k": 30, "sample_weight": weights(0)}, ValueError, "rows with a weight, 29"),
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 2.0}, TypeError, "k must be an integer"),
        ({"k": True}, TypeError, "k must be an integer"),
        ({"sample_weight": weights(-1)}, ValueError, "negative at row 4"),
        ({"sample_weight": weights(np.nan)}, ValueError, "NaN at row 4"),
        ({"sample_weight": weights(np.inf)}, ValueError, "infinite at row 4"),
        ({"sample_weight": np.zeros(30)}, ValueError, "zero for all rows"),
        ({"sample_weight": np.ones(29)}, ValueError, "each of the 30 rows"),
        ({"metric": [[1, 2], [2, 1]]}, ValueError, "indefinite"),
        ({"metric": [[1e20, 0], [0, -1e-20]]}, ValueError, "indefinite.*row 1, column 1"),
        ({"X": blobs(), "metric": 1.6 * np.eye(3) - 0.6}, ValueError, "indefinite.*eigenvalue"),
        ({"metric": [[1e-30, 5e-31], [0, 1e-30]]}, ValueError, "not symmetric.*row 0, column 1"),
        ({"metric": [[1, 0], [0, np.nan]]}, ValueError, "NaN.*row 1, column 1"),
        ({"metric": np.zeros((2, 2))}, ValueError, "all zeros"),
        ({"metric": np.eye(3)}, ValueError, "3 columns, but X has 2"),
        ({"metric": np.ones((3, 2))}, ValueError, "square"),
        ({"metric": "chebyshev"}, ValueError, "unknown metric 'chebyshev'.*'manhattan'"),
        ({"metric": len}, TypeError, "metric must be"),
        ({"init": "best"}, ValueError, "unknown init 'best'"),
        ({"init": X[:2]}, ValueError, "2 centers, but k = 3"),
        ({"init": np.ones((3, 5))}, ValueError, "5 columns, but X has 2"),
        ({"init": spoiled(np.nan, X[:3], (2, 0))}, ValueError, "init.*NaN at row 2, column 0"),
        ({"seconds": -1}, ValueError, "seconds must be"),
        ({"seconds": np.nan}, ValueError, "seconds must be"),
        ({"seconds": "3"}, TypeError, "seconds must be"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"seed": 2**64}, ValueError, "seed must be at most"),
        ({"threads": 0}, ValueError, "threads must be at least 1"),
        ({"callback": 3}, TypeError, "callback must be callable"),
    ],
)
def test_shared_arguments(function, arguments, kind, message):
    with pytest.raises(kind, match=message):
        function(**{"X": X, "k": 3, **arguments})


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: kmrs.ga_kmeans(X, 3, crossover="two"), ValueError, "unknown crossover 'two'"),
        (lambda: kmrs.ga_kmeans(X, 3, mutation="none"), ValueError, "unknown mutation 'none'"),
        (lambda: kmrs.ga_kmeans(X, 3, population=1), ValueError, "population must be at least 2"),
        (lambda: kmrs.ga_kmeans(X, 3, generations=-1), ValueError, "generations must be"),
        (lambda: kmrs.ga_kmeans(X, 3, local_search="no"), TypeError, "local_search must be"),
        (lambda: kmrs.kmeans(X, 3, max_iter=0), ValueError, "max_iter must be at least 1"),
        (lambda: kmrs.kmeans(X, 3, init=X[:3], restarts=2), ValueError, "repeat the same run"),
        (lambda: kmrs.greedy(X, X[:2], 3), ValueError, "more than the number of centers, 2"),
        (lambda: kmrs.greedy(X, X[:5], 3, removal="any"), ValueError, "unknown removal 'any'"),
        (lambda: kmrs.greedy(X, spoiled(np.nan), 3), ValueError, "centers.*NaN at row 17"),
        (lambda: kmrs.kmeans(X, 3).predict(blobs()), ValueError, "3 columns.*centers have 2"),
        (lambda: kmrs.kmeans(X, 3).predict(spoiled(np.nan)), ValueError, "NaN at row 17"),
    ],
)
def test_own_arguments(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_the_extension_does_not_scramble_fortran_order():
    problem = Problem(np.asfortranarray(X), None, Space("euclidean"), 1)
    assert kmrs._core.assign(problem, X)[0].tolist() == list(range(len(X)))


def test_a_panic_becomes_an_ordinary_exception():
    problem = Problem(X, np.ones(3), Space("euclidean"), 1)
    with pytest.raises(RuntimeError, match="internal error"):
        kmrs._core.assign(problem, X[:2])
