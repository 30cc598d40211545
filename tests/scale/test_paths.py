"""Each option means the same on every way that a search can take."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.array as da
import dask.dataframe as dd
import kmrs
import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from kmrs._shards import kinds
from matplotlib.figure import Figure
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

GRID = 10.0 * np.indices((3, 3)).reshape(2, -1).T + [5, 50]
ROWS = GRID.repeat(40, axis=0) + 0.3 * np.random.default_rng(0).normal(size=(360, 2))
NAMED = ["memory", "frame in pieces", "islands", "executor", "checkpoint", "estimator"]
UNNAMED = ["array in pieces", "mapped", "xarray", "xarray in pieces"]


def axes():
    return Figure().add_subplot()


@pytest.fixture
def search(path, tmp_path, monkeypatch):
    monkeypatch.setattr(kinds, "_LEAST_MAPPED_BYTES", 0)

    def search(rows, k, **options):
        frame = pd.DataFrame(rows, columns=["x", "y"])
        run = partial(kmrs.ga_kmeans, k=k, generations=6, seed=0, **options)
        match path:
            case "memory":
                return run(frame)
            case "frame in pieces":
                return run(dd.from_pandas(frame, npartitions=3))
            case "array in pieces":
                return run(da.from_array(rows, chunks=(len(rows) // 3, 2)))
            case "mapped":
                np.save(tmp_path / "rows.npy", rows)
                return run(np.load(tmp_path / "rows.npy", mmap_mode="r"))
            case "xarray":
                return run(xr.DataArray(rows))
            case "xarray in pieces":
                return run(xr.DataArray(rows).chunk(dim_0=len(rows) // 3))
            case "islands":
                return run(frame, islands=3)
            case "executor":
                with ThreadPoolExecutor(2) as pool:
                    return run(frame, executor=pool)
            case "checkpoint":
                (tmp_path / "run.kmrs").unlink(missing_ok=True)
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    run(frame, checkpoint=tmp_path / "run.kmrs", generations=3)
                return run(frame, checkpoint=tmp_path / "run.kmrs")
        weights = options.pop("sample_weight", None)
        model = kmrs.GAKMeans(k, generations=6, random_state=0, **options)
        return model.fit(frame, sample_weight=weights).result_

    return search


@pytest.mark.parametrize("path", NAMED + UNNAMED)
@pytest.mark.slow
class TestEveryPath:
    @pytest.mark.parametrize("name", ["euclidean", "cosine", "matrix", "singular"])
    def test_the_objective_is_that_of_the_metric_and_the_weights(self, search, name):
        metric, weights = reference.metric_for(name, 2), np.arange(len(ROWS)) % 3
        result = search(ROWS, 4, metric=metric, sample_weight=weights)
        costs = reference.costs(ROWS, result.centers, metric)
        assert result.objective == pytest.approx(weights @ costs.min(axis=1), rel=1e-6)
        np.testing.assert_array_equal(np.asarray(result.labels), result.predict(ROWS))

    def test_init_keeps_its_numbers(self, search):
        order = np.random.default_rng(0).permutation(9)
        assert search(ROWS, 9, init=GRID[order]).predict(GRID[order]).tolist() == list(range(9))

    def test_threads_are_reported_and_change_nothing(self, search):
        one, three = (search(ROWS, 20, threads=threads) for threads in (1, 3))
        assert (one.threads, three.threads) == (1, 3)
        np.testing.assert_array_equal(one.centers, three.centers)

    def test_too_few_distinct_rows_give_one_warning(self, search):
        with pytest.warns(ConvergenceWarning, match="distinct rows is 2") as caught:
            result = search(GRID[:2].repeat(9000, axis=0), 5)
        assert (len(caught), result.objective, len(result.centers)) == (1, 0, 5)

    def test_too_few_rows_are_refused(self, search):
        with pytest.raises(ValueError, match=r"rows, 6|n_samples=6"):
            search(ROWS[:6], 7)

    def test_a_result_is_plotted(self, search):
        result = search(ROWS, 9)
        assert [bar.get_height() for bar in kmrs.plots.sizes(result, axes()).patches] == [40] * 9
        assert len(kmrs.plots.projection(result, ROWS, axes()).collections[0].get_offsets()) == len(
            ROWS
        )


@pytest.mark.parametrize("path", NAMED)
def test_names_are_kept_and_matched(search):
    init = pd.DataFrame(GRID, columns=["x", "y"])[["y", "x"]]
    matrix = pd.DataFrame([[9.0, 0], [0, 1]], ["y", "x"], ["y", "x"])
    result = search(ROWS, 9, init=init, metric=matrix)
    assert result.columns == ("x", "y")
    assert result.predict(init).tolist() == list(range(9))
    residuals = ROWS - result.centers.repeat(40, axis=0)
    assert result.objective == pytest.approx((residuals**2).sum(axis=0) @ [1, 9])


def test_dasks_local_threads_are_within_the_limit():
    threads = set()

    def noted(block):
        threads.add(threading.get_ident())
        time.sleep(0.005)  # So that a second thread would get a block.
        return block

    rows = da.from_array(ROWS, chunks=(30, 2)).map_blocks(noted, meta=ROWS[:0])
    with threadpool_limits(1):
        kmrs.kmeans(rows, 9, init=GRID)
    assert len(threads) == 1


def test_a_result_that_was_saved_without_labels(tmp_path):
    kmrs.ga_kmeans(da.from_array(ROWS, chunks=(100, 2)), 9, seed=0).save(tmp_path / "lazy.kmrs")
    result = kmrs.load(tmp_path / "lazy.kmrs")
    with pytest.raises(ValueError, match="without labels"):
        kmrs.plots.sizes(result)
    assert kmrs.plots.differences(result, ROWS, axes()).patches
