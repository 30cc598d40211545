"""The Rand indices."""

from fractions import Fraction

import kmrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score, rand_score


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(-3, 3)), max_size=40))
def test_both_agree_with_scikit_learn(pairs):
    a, b = np.array(pairs, dtype=int).reshape(-1, 2).T
    assert kmrs.rand_index(a, b) == pytest.approx(rand_score(a, b), abs=1e-15)
    assert kmrs.adjusted_rand_index(a, b) == pytest.approx(adjusted_rand_score(a, b), abs=1e-15)


@pytest.mark.parametrize(
    "labels",
    [
        ["x", "x", "y", "y", "z"],
        [1, 1, "1", "1", None],
        [(0, 1), (0, 1), (1, 0), (1, 0), ()],
        [float("nan"), float("nan"), 1.5, 1.5, 2],
        np.array([np.nan, np.nan, 1.5, 1.5, 2]),
        np.array(["2020", "2020", "2021", "2021", "NaT"], "M8[Y]"),
        np.array([[7], [7], [8], [8], [9]]),
        pd.Series(["x", "x", None, None, "z"], dtype="string"),
        pd.Categorical(["x", "x", "y", "y", "z"]),
    ],
)
def test_only_the_equality_of_labels_matters(labels):
    assert kmrs.adjusted_rand_index(labels, [0, 0, 1, 1, 2]) == 1


@pytest.mark.slow
def test_ten_million_rows_are_counted_exactly():
    rows = np.arange(10_000_000, dtype=np.int32)
    pairs, in_each, in_both = (Fraction(10**7 * (10**7 // groups - 1), 2) for groups in (1, 2, 4))
    chance = in_each**2 / pairs
    expected = (in_both - chance) / (in_each - chance)
    assert kmrs.adjusted_rand_index(rows % 2, rows // 5_000_000) == float(expected)


@pytest.mark.parametrize(
    ("a", "message"), [([1, 2], "2 labels, but b has 3"), (np.eye(3), "1-D"), ("abc", "sequence")]
)
def test_bad_labels_are_refused(a, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kmrs.rand_index(a, [1, 2, 3])
