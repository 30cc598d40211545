"""Rows in pieces: Dask collections, memory-mapped arrays and large files."""

import json
import re

import dask.array as da
import dask.dataframe as dd
import kmrs
import numpy as np
import pandas as pd
import pytest
import reference
from kmrs._cli.main import main
from kmrs._data.problem import Problem
from kmrs._scale import sharded, summary
from kmrs._shards import kinds, mapped
from kmrs._shards.passes import Passes
from kmrs._tables import chunks
from kmrs._tables.layout import Layout
from numpy.testing import assert_allclose, assert_array_equal

X = reference.blobs(30_000, groups=12, spread=0.4)
X = X[X[:, 0].argsort()]
UNEVEN = ((0, 7, 14_000, 0, 9993, 6000), (2, 1))
WEIGHTS = np.where(np.arange(len(X)) < 7, 0.0, np.arange(len(X)) % 3)


def assert_exact(result, rows=X, metric="euclidean", weights=1.0):
    table = reference.costs(rows, result.centers, metric)
    assert_array_equal(np.asarray(result.labels), result.predict(rows))
    assert result.objective == pytest.approx((weights * table.min(axis=1)).sum(), rel=1e-9)
    assert result.history["objective"][-1] == result.objective
    assert (np.diff(result.history["objective"]) <= 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["euclidean", "cosine", "matrix", "singular"])
def test_sorted_uneven_partitions_do_as_well_as_one_array(client, name):
    metric = reference.metric_for(name, 3)
    options = {"metric": metric, "sample_weight": WEIGHTS, "seed": 0, "generations": 30}
    result = kmrs.ga_kmeans(client.persist(da.from_array(X, UNEVEN)), 12, **options)
    assert isinstance(result.labels, da.Array)
    assert_exact(result, X, metric, WEIGHTS)
    assert result.objective <= 1.001 * kmrs.ga_kmeans(X, 12, **options).objective


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("iterations", [3, 300])
def test_passes_from_given_centers_are_plain_lloyd(metric, iterations):
    rows, start = X[::10], X[::6500]
    result = kmrs.kmeans(
        da.from_array(rows, (700, 3)), 5, init=start, max_iter=iterations, metric=metric
    )
    assert_allclose(result.centers, reference.lloyd(rows, start, metric, iterations), atol=1e-10)


@pytest.mark.parametrize("name", ["euclidean", "cosine", "singular"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_tally_is_the_plain_one_and_foretells_the_gain_of_a_move(name, dtype):
    rows, metric = X.astype(dtype), reference.metric_for(name, 3)
    problem = Problem.from_arguments(rows, metric, None, 2)
    centers = problem.space.restore(problem.space.embed(rows[::750]))
    passes = Passes(problem.space, 2)
    tally, labels = passes.tally_with_labels(centers, rows, WEIGHTS)
    costs = reference.costs(rows, centers, metric).min(axis=1)
    assert_array_equal(labels, passes.predict(centers, rows))
    assert tally.objective == pytest.approx(WEIGHTS @ costs)
    assert_array_equal(tally.costliest, rows[(costs * (WEIGHTS > 0)).argmax()])
    members = np.eye(len(centers))[labels].T * WEIGHTS
    summed = problem.space.embed(rows) if name == "cosine" else rows
    assert_allclose(tally.masses, members.sum(axis=1))
    assert_allclose(tally.pulls, members @ (summed - centers[labels]), atol=1e-8)

    moved = tally.move(centers, problem.space)
    after = reference.costs(rows, moved, metric)[np.arange(len(rows)), labels]
    assert tally.gain(centers, problem.space) == pytest.approx(WEIGHTS @ (costs - after))


def test_a_fault_deep_in_a_table_is_given_its_own_row():
    rows, result = X.copy(), kmrs.kmeans(X, 3, metric="cosine")
    rows[29_000] = 0
    with pytest.raises(ValueError, match="row 29000 of X is all zeros"):
        result.predict(rows)
    for value, fault in (np.inf, "infinity"), (1e200, "1e200"):
        rows[20_000, 2] = value
        with pytest.raises(ValueError, match=f"{fault} at row 20000, column 2"):
            result.predict(rows)


def test_a_summary_is_searched_even_if_it_came_late():
    whole = summary.Summary(X, WEIGHTS, 0.0)
    deadlines = [sharded._search_deadline(budget, 10, whole) for budget in (1, 18, 1000)]
    assert deadlines == pytest.approx([11, 13, 920])


@pytest.mark.slow
@pytest.mark.parametrize("weights", [None, WEIGHTS, 1 + 1e4 * (np.arange(len(X)) == 77)])
def test_a_summary_without_time_is_made_from_a_fair_sample(weights, monkeypatch):
    monkeypatch.setattr(summary, "_SURPLUS", 1)
    pieces = kinds.shards_of(da.from_array(X, UNEVEN), weights)
    problem = sharded.stand_in(pieces, "euclidean", 1)
    hasty, whole = (
        summary.summarize(pieces, problem, 3, seconds, needs_digest=True) for seconds in (0, 1e6)
    )
    assert (hasty.is_sampled, whole.is_sampled, hasty.digest) == (True, False, whole.digest)
    assert hasty.weights.sum() == pytest.approx(len(X) if weights is None else weights.sum())
    mean = np.average(X, axis=0, weights=weights)
    assert (abs(np.average(hasty.points, 0, hasty.weights) - mean) < 0.05 * X.std(axis=0)).all()


@pytest.mark.slow
@pytest.mark.parametrize("weights", [None, 1 + 1e15 * (np.arange(len(X)) == 77)])
def test_a_sample_is_large_enough_if_one_partition_or_row_outweighs_all(weights):
    pieces = kinds.shards_of(da.from_array(X, ((len(X), *[0] * 150), 3)), weights)
    problem = sharded.stand_in(pieces, "euclidean", 1)
    hasty = summary.summarize(pieces, problem, 10, 0, needs_digest=False)
    assert hasty.is_sampled
    assert len(np.unique(hasty.points, axis=0)) > 2500


@pytest.mark.parametrize("chunks", [500, ((10, 0, 7980, 10), 64)])
@pytest.mark.parametrize("budget", [{}, {"seconds": 1e-3}])
def test_wide_rows_are_sampled_in_their_own_type(chunks, budget, monkeypatch):
    monkeypatch.setattr(summary, "_MOST_SAMPLED_VALUES", 64 * 2000)
    random = np.random.default_rng(0)
    truth = np.sort(random.integers(10, size=8000))
    rows = (20 * random.normal(size=(10, 64))[truth] + random.normal(size=(8000, 64))).astype("i1")
    lazy = da.from_array(rows, chunks)
    shards = sharded.open_shards(lazy, "euclidean", None, None)
    problem = sharded.stand_in(shards, "euclidean", 1)
    sample = summary.summarize(shards, problem, 10, budget.get("seconds"), needs_digest=False)
    assert (sample.points.dtype, sample.is_sampled) == (np.int8, True)
    assert 1000 <= len(sample.points) <= 2000
    assert sample.weights.sum() == pytest.approx(8000)
    result = kmrs.ga_kmeans(lazy, 10, seed=0, **budget)
    assert_exact(result, rows.astype("f8"))
    assert budget or kmrs.adjusted_rand_index(np.asarray(result.labels), truth) == 1


@pytest.mark.slow
def test_a_result_from_a_sample_is_exact_too(client):
    rows = da.from_array(X, UNEVEN)
    assert_exact(kmrs.ga_kmeans(rows, 12, seconds=0))
    assert kinds.shards_of(rows).total_threads(64) == 2
    with pytest.raises(ValueError, match="partition 2: X contains NaN at row 9000, column 0"):
        kmrs.ga_kmeans(da.where(rows == X[9007, 0], np.nan, rows), 12, seconds=0)


@pytest.mark.parametrize("islands", [None, 2])
def test_progress_tells_the_objective_of_the_rows_not_of_their_summary(islands, capsys):
    seen, rows = [], da.from_array(X, (10_000, 3))
    options = {"generations": 3, "islands": islands, "seed": 0}
    result = kmrs.ga_kmeans(rows, 12, progress=True, callback=seen.append, **options)
    shown = re.findall(r"generation \d+, objective (\S+)", capsys.readouterr().err)[-1]
    assert float(shown) == pytest.approx(seen[-1].objective)
    assert float(shown) == pytest.approx(result.objective, rel=0.01)


def test_a_center_without_rows_moves_to_the_costliest_row():
    result = kmrs.kmeans(
        da.from_array(np.array([[0.0], [1], [2], [9]]), (2, 1)), 2, init=[[1], [-50]]
    )
    assert result.centers.tolist() == [[1], [9]]


@pytest.mark.slow
def test_a_dask_frame_brings_names_and_weights(client, tmp_path):
    frame = dd.from_pandas(
        pd.DataFrame(X[::5], columns=list("abc")).assign(w=WEIGHTS[::5]), npartitions=5
    )
    frame = frame[frame.a > 0]
    is_kept = X[::5, 0] > 0
    result = kmrs.kmeans(frame[list("abc")], 4, sample_weight=frame.w, seed=0)
    assert result.columns == ("a", "b", "c")
    assert_exact(result, X[::5][is_kept], weights=WEIGHTS[::5][is_kept])
    result.save(tmp_path / "model")
    lazy = kmrs.load(tmp_path / "model").predict(frame[list("wcab")])
    assert_array_equal(lazy.compute(), result.labels.compute())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rows: kmrs.ga_kmeans(rows, 2, metric="manhattan"), "medians cannot be merged"),
        (lambda rows: kmrs.jmeans(rows, 2), "must be in memory"),
        (lambda rows: kmrs.ga_kmeans(rows.to_delayed()[0, 0], 2), "data frame, not a Delayed"),
        (lambda rows: kmrs.ga_kmeans(rows[:0], 2), "no rows"),
        (lambda rows: kmrs.ga_kmeans(rows[:3], 4), "more than the number of rows, 3"),
        (lambda rows: kmrs.ga_kmeans(rows, 2, sample_weight=[1]), "each of the 100 rows"),
        (
            lambda rows: kmrs.kmeans(da.where(rows == X[61, 2], np.nan, rows), 2),
            "partition 1: X contains NaN at row 11",
        ),
    ],
)
def test_what_cannot_be_done_in_pieces_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(da.from_array(X[:100], (50, 3)))


def test_a_memory_mapped_array_goes_in_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(kinds, "_LEAST_MAPPED_BYTES", 0)
    monkeypatch.setattr(mapped, "BLOCK_BYTES", 80_000)
    np.save(tmp_path / "rows.npy", np.asfortranarray(X, np.float32))
    rows = np.load(tmp_path / "rows.npy", mmap_mode="r")
    result = kmrs.ga_kmeans(rows, 12, sample_weight=WEIGHTS, seed=0)
    assert isinstance(result.labels, np.memmap)
    assert_exact(result, np.array(rows), weights=WEIGHTS)
    assert (
        result.objective <= 1.001 * kmrs.ga_kmeans(X, 12, sample_weight=WEIGHTS, seed=0).objective
    )
    assert kmrs.kmeans(rows, 3, metric="manhattan").labels.shape == (len(X),)


@pytest.mark.parametrize("dtype", ["f8", ">f4", "f2", "i2", "?"])
@pytest.mark.parametrize("columns", [None, ("3", "1")])
def test_blocks_of_a_plain_array_are_the_rows_of_its_table(dtype, columns, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "BLOCK_BYTES", 8000)
    rows = np.asfortranarray(X[:1050], dtype)
    if rows.dtype.kind == "f":
        rows[[5, 300, 1049], [0, 1, 2]] = np.nan, np.inf, np.nan
    np.save(path := str(tmp_path / "rows.npy"), rows)
    options = Layout(columns=columns)
    file, _ = chunks.ChunkedTable.of(
        chunks.ChunkedFile.open(path, options), options, lambda *_: options
    )
    tables = list(file.tables())
    blocks = file.shards(tables[0]).reduce(lambda block, _: block, np.concatenate)
    assert_array_equal(
        blocks, np.concatenate([table.X for table in tables], dtype=float), strict=True
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["npy", "parquet"])
@pytest.mark.parametrize("is_remote", [False, True])
def test_the_command_line_reads_a_large_file_in_chunks(
    kind, is_remote, client, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    if not is_remote:
        monkeypatch.setattr(chunks, "BLOCK_BYTES", 200_000)
    monkeypatch.setattr(chunks, "_MOST_LOADED_BYTES", 1000)
    rows = X.copy()
    rows[20_000, 1] = np.nan
    np.save("rows.npy", rows)
    pd.DataFrame(rows, columns=list("abc")).reset_index().to_parquet(
        "rows.parquet", row_group_size=7000
    )
    flags = ["--scheduler", client.scheduler.address] * is_remote
    assert (
        main(
            [
                "cluster",
                f"rows.{kind}",
                "-k",
                "12",
                "-o",
                "out.parquet",
                "--save",
                "m",
                "--json",
                *flags,
            ]
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert ("in chunks" in found["notes"][0], found["incomplete_rows"]) == (True, [20_001])
    complete = np.delete(X, 20_000, axis=0)
    assert found["objective"] == pytest.approx(kmrs.ga_kmeans(complete, 12).objective, rel=1e-3)
    clusters = pd.read_parquet("out.parquet")["cluster"]
    assert np.flatnonzero(clusters.isna()).tolist() == [20_000]
    assert_array_equal(
        clusters.dropna(), reference.costs(complete, found["centers"]).argmin(axis=1)
    )
    assert main(["predict", "m", f"rows.{kind}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sizes"] == found["sizes"]
