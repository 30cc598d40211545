"""Files of format version 3, and pickles of the same release, keep opening."""

import pickle

import kmrs
import numpy as np
import pytest
from places import SAVED

# The samples were made from these rows, with k = 2.
X = np.array([[0.0, 179], [1, -179], [2, 180], [40, 10], [41, 11], [42, 12]])


@pytest.mark.parametrize("kind", ["gaps", "places", "medoids", "limits"])
def test_a_saved_result_labels_its_rows_as_it_did(kind):
    result = kmrs.load(SAVED / f"version-3-{kind}.kmrs")
    assert result.predict(X).tolist() == result.labels.tolist()
    if kind == "gaps":
        assert result.predict([[np.nan, -170]]) == result.labels[1]
    if kind == "places":
        assert result.labels.tolist() == [1, 1, 1, 0, 0, 0]
    if kind == "medoids":
        assert sorted(result.medoids) == [2, 4]


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickled_estimators_go_on():
    stream, medoids = pickle.loads((SAVED / "version-3-estimators.pickle").read_bytes())
    assert sorted(medoids.medoid_indices_) == [2, 4]
    assert medoids.predict(X).tolist() == medoids.labels_.tolist()
    centers = stream.partial_fit([[3.0, -181]]).cluster_centers_
    assert centers[stream.predict(X[1:2])].tolist() == [[2, -180]]
