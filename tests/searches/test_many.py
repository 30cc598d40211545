import kmrs
import numpy as np
import pytest
import reference
from kmrs._base import clock

TABLES = [reference.blobs(200 * size, size, seed=size) for size in (2, 4, 3)]


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_each_table_gets_the_search_of_its_seed(threads):
    results = kmrs.ga_kmeans_many(TABLES, 9, generations=2, seed=0, threads=threads)
    for X, result in zip(TABLES, results, strict=True):
        alone = kmrs.ga_kmeans(X, 9, generations=2, seed=result.seed)
        np.testing.assert_array_equal(result.centers, alone.centers)


def test_the_budget_is_shared_by_size(monkeypatch):
    monkeypatch.setattr(clock, "stand_in", clock.WorkClock())
    small, large, middle = kmrs.ga_kmeans_many(TABLES, 9, seconds=0.3, threads=1)
    assert small.elapsed < middle.elapsed < large.elapsed
    assert clock.now() == pytest.approx(0.3, abs=0.005)


def test_a_fault_names_its_table_before_any_search():
    with pytest.raises(ValueError, match=r"problems\[3\]: X contains NaN at row 1"):
        kmrs.ga_kmeans_many([*TABLES, [[0], [np.nan]]], 2, seconds=1e6)


def test_no_tables_give_no_results():
    assert kmrs.ga_kmeans_many([], 2) == []
