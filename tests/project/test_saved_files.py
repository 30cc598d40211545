"""Saving and loading."""

import dataclasses
import io
import json
import os
import pickle
import shutil
import zipfile

import kmrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from places import SAVED
from reference import blobs

FRAME = pd.DataFrame(blobs(60, groups=2), columns=["Iddq, µA", "Ток", "t"])

needs_numpy_2_names = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="cannot read the pickles of NumPy 2"
)

LOT = kmrs.simulate_shipment([60, 40], columns=6, sites=2, drift=1, failing=0.1, seed=0)


def assert_same(first, second):
    assert type(first) is type(second) or {type(first), type(second)} == {float, np.float64}
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif isinstance(first, np.ndarray):
        assert (first.dtype, first.shape) == (second.dtype, second.shape)
        assert first.tobytes() == second.tobytes()
    else:
        assert first == second or repr(first) == repr(second) == "nan"


@pytest.fixture
def saved(tmp_path):
    kmrs.kmeans(FRAME, 2, seed=0).save(tmp_path / "saved")
    return tmp_path / "saved"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in (members | {name: change(members[name])}).items():
            archive.writestr(member, content)


def test_a_result_comes_back_whole(metric, tmp_path):
    result = kmrs.ga_kmeans(FRAME, 3, metric=metric, seed=2**64 - 1)
    result.save(tmp_path / "result")
    loaded = kmrs.load(tmp_path / "result")
    assert_same(loaded, result)
    assert_array_equal(loaded.predict(FRAME.iloc[:, ::-1]), result.labels)


@pytest.mark.slow
def test_what_was_trained_comes_back_whole(tmp_path):
    metric = kmrs.train_metric(FRAME, k=2, seed=0)
    for made in (
        metric,
        kmrs.Metric.from_covariance(np.eye(2)),
        kmrs.mahalanobis_kmeans(FRAME, 2),
        kmrs.find_batches(FRAME, train=metric),
        kmrs.find_batches(FRAME.to_numpy(), 4),
        kmrs.train_baseline(LOT.X, LOT.labels, site=LOT.site, passed=LOT.passed),
        kmrs.find_batches(LOT.X, site=LOT.site, position=LOT.position, passed=LOT.passed),
    ):
        made.save(tmp_path / "file")
        assert_same(kmrs.load(tmp_path / "file"), made)
        assert_same(pickle.loads(pickle.dumps(made)), made)


def test_files_of_format_version_1_open():
    parts = pd.DataFrame({"b": [0.5, 9.0], "a": [0.5, 9.0]})
    metric = kmrs.load(SAVED / "version-1-metric.kmrs")
    assert_allclose(metric.covariance, [[2 / 3, 0], [0, 1 / 4]], atol=1e-15)
    assert metric.columns == ("a", "b")
    result = kmrs.load(SAVED / "version-1-result.kmrs")
    assert (result.objective, result.predict(parts).tolist()) == (pytest.approx(24), [0, 1])
    batches = kmrs.load(SAVED / "version-1-batches.kmrs")
    assert (batches.sizes.tolist(), len(set(batches.predict(parts)))) == ([6, 6], 2)
    assert_same(batches.metric, metric)
    rows = kmrs.load(SAVED / "version-1-comparison.kmrs").rows()
    assert [(row["method"], row["mean"]) for row in rows] == [("k-means", 4), ("default", 4)]


@pytest.mark.parametrize("kind", ["metric", "result", "batches", "comparison"])
@needs_numpy_2_names
def test_a_pickle_of_format_version_1_is_the_same_as_its_file(kind, tmp_path):
    pickled = pickle.loads((SAVED / f"version-1-{kind}.pickle").read_bytes())
    assert_same(pickled, kmrs.load(SAVED / f"version-1-{kind}.kmrs"))
    pickled.save(tmp_path / "again")
    assert_same(kmrs.load(tmp_path / "again"), pickled)


def test_batches_of_format_version_1_have_what_came_later():
    batches = kmrs.load(SAVED / "version-1-batches.kmrs")
    assert batches.verdict == "several batches"
    assert (batches.remarks, batches.unsure.any(), np.isnan(batches.strength)) == ((), False, True)
    assert batches.predict(batches.centers).tolist() == [0, 1]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@needs_numpy_2_names
def test_an_estimator_that_was_pickled_at_format_version_1_predicts_and_fits():
    estimator = pickle.loads((SAVED / "version-1-estimator.pickle").read_bytes())
    X = [[0, 0], [0, 2], [9, 0], [9, 2]]
    assert estimator.predict(X).tolist() == estimator.labels_.tolist()
    assert estimator.metric.covariance.tolist() == [[1, 0], [0, 4]]
    assert estimator.inertia_ == -estimator.score(X) == estimator.fit(X).inertia_ == 1


@needs_numpy_2_names
def test_the_other_objects_that_were_pickled_at_format_version_1_open():
    table, shipment, progress, difference = pickle.loads(
        (SAVED / "version-1-others.pickle").read_bytes()
    )
    assert (table.select(["b"]).X.tolist(), table.column("lot")) == ([[2.5], [4.5]], ["A", "B"])
    assert table.site is shipment.site is None
    assert_same(shipment.labels, kmrs.simulate_shipment([2, 3], columns=2, seed=0).labels)
    assert kmrs.find_batches(table, 2).sizes.tolist() == [1, 1]
    assert (progress.generation, progress.objective, difference.column) == (1, 4, "b")


def test_a_choice_of_format_version_2_opens():
    choice = kmrs.load(SAVED / "version-2-choice.kmrs")
    assert (choice.ks.tolist(), choice.objectives[1], choice.solution(3).objective) == (
        [2, 3],
        1,
        1,
    )


@pytest.mark.parametrize("kind", ["metric", "result", "comparison"])
def test_the_kinds_that_format_version_2_left_alone_open_in_it(kind):
    assert_same(*(kmrs.load(SAVED / f"version-{number}-{kind}.kmrs") for number in (1, 2)))


@pytest.mark.parametrize("ending", ["kmrs", pytest.param("pickle", marks=needs_numpy_2_names)])
def test_batches_of_format_version_2_open(ending):
    path = SAVED / f"version-2-batches.{ending}"
    batches = kmrs.load(path) if ending == "kmrs" else pickle.loads(path.read_bytes())
    assert (batches.verdict, batches.sizes.tolist()) == ("several batches", [200, 160])
    assert list(batches.site_offsets) == ["left", "right"]
    assert "mainly in 'f'" in batches.remarks[0]
    assert np.flatnonzero(batches.unsure).tolist() == [0]
    assert batches.metric._calibration.spread > 0
    # The second batch reads 10 higher in a to e, and the right site 100 higher in a.
    parts = np.array([[100, 0, 0, 0, 0, 0], [10, 10, np.nan, 10, 10, 0]])
    assert batches.predict(parts, site=["right", "left"]).tolist() == [0, 1]


def test_a_comparison_of_format_version_1_is_taken_up(tmp_path):
    path = shutil.copy(SAVED / "version-1-comparison.kmrs", tmp_path)
    options = {"methods": ["k-means", "default"], "runs": 3, "generations": 1}
    extended = kmrs.compare([[0], [2], [9], [11]], 2, checkpoint=path, **options)
    assert (extended.seed, len(extended.runs)) == (7, 6)


def test_damage_is_named_or_harmless(saved):
    content, original = saved.read_bytes(), kmrs.load(saved)
    flips = (
        content[:at] + bytes([content[at] ^ 0x15]) + content[at + 1 :] for at in range(len(content))
    )
    refusals = []
    for damaged in (*flips, *(content[:end] for end in range(0, len(content), 50))):
        saved.write_bytes(damaged)
        try:
            assert_same(kmrs.load(saved), original)
        except ValueError as error:
            refusals.append(str(error))
    assert len(refusals) > len(content) / 2
    assert all("is damaged" in refusal for refusal in refusals)


def test_a_later_version_is_refused(saved):
    rewrite(saved, "kmrs.json", lambda text: json.dumps(json.loads(text) | {"version": 4}))
    with pytest.raises(ValueError, match=r"format version 4.*upgrade kmrs"):
        kmrs.load(saved)


@pytest.mark.parametrize("array", [np.zeros(3), np.array([[print]], dtype=object)])
def test_an_array_of_another_kind_is_refused(saved, array):
    np.save(buffer := io.BytesIO(), array)
    rewrite(saved, "centers.npy", lambda _: buffer.getvalue())
    with pytest.raises(ValueError, match="centers has the wrong type or shape"):
        kmrs.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def fail(_):
        raise OSError("disk full")

    content = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        kmrs.kmeans(FRAME, 5).save(saved)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [content]


def test_a_missing_folder_is_named_as_given(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent.+model'"):
        kmrs.kmeans(FRAME, 2).save(tmp_path / "absent" / "model")


@pytest.mark.parametrize("path", [True, 2, "", io.BytesIO()])
@pytest.mark.parametrize(
    "call",
    [
        kmrs.load,
        kmrs.read_table,
        lambda path: kmrs.kmeans(FRAME, 2).save(path),
        lambda path: kmrs.ga_kmeans(FRAME, 2, checkpoint=path),
        lambda path: kmrs.compare(FRAME, 2, methods=["k-means"], generations=1, checkpoint=path),
        lambda path: kmrs.compare(FRAME, 2, methods=["k-means"], generations=1).to_csv(path),
    ],
)
def test_what_is_no_file_name_is_not_taken_for_an_open_file(call, path):
    with pytest.raises((TypeError, ValueError), match="must be the name of a file"):
        call(path)
