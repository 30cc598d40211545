"""find_batches, on simulated shipments with the habits of real testers."""

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs import simulate_shipment as simulate
from kmrs._report.follows import followed_columns
from kmrs._report.verdict import verdict
from numpy.testing import assert_allclose, assert_array_equal

TESTER = {"columns": 12, "sites": 4, "drift": 2, "failing": 0.1, "resolution": 0.2, "tails": 6}


def facts(lot):
    return {"site": lot.site, "position": lot.position, "passed": lot.passed}


def find(lot, k=None, **options):
    return kmrs.find_batches(lot.X, k, seed=0, **facts(lot) | options)


def agreement(found, lot):
    return kmrs.adjusted_rand_index(found.labels[lot.passed], lot.labels[lot.passed])


@pytest.fixture(scope="module")
def metric():
    known = simulate([200] * 6, seed=99, **TESTER)
    return kmrs.train_metric(known.X, known.labels, **facts(known))


@pytest.fixture(params=["trained", "untrained"])
def train(request, metric):
    return metric if request.param == "trained" else None


def test_the_simulated_tester_is_what_it_says():
    plain, lot = simulate([400, 100], columns=12, seed=0), simulate([400, 100], seed=0, **TESTER)
    spreads = np.sqrt(np.diag(lot.covariance))
    assert_array_equal(lot.labels, plain.labels)
    assert (lot.passed.sum(), lot.site[:5].tolist()) == (450, [0, 1, 2, 3, 0])
    assert len(np.unique(np.column_stack([lot.position, lot.labels]), axis=0)) == 500
    is_missing = np.isnan(lot.X)
    assert is_missing.any()
    assert not is_missing[lot.passed].any()
    assert (np.diff(is_missing.astype(int)) >= 0).all()
    steps = lot.X[lot.passed] / (0.2 * spreads)
    assert_allclose(steps, steps.round(), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_sites_drift_rejects_and_rounding_are_no_batches(train, seed):
    lot = simulate([500], seed=seed, **TESTER)
    found = find(lot, train=train)
    assert (found.k, found.verdict, found.strength < 0.9) == (1, "one batch", True)
    assert 3 <= found.detectable <= 8


@pytest.mark.slow
def test_without_their_sites_the_same_parts_look_like_batches():
    assert find(simulate([500], seed=0, **TESTER), site=None).k > 1


@pytest.mark.slow
@pytest.mark.parametrize("k", [None, 3])
def test_batches_are_found_beneath_them(train, k):
    lot = simulate([300, 200, 60], separation=9, seed=1, **TESTER)
    found = find(lot, k, train=train)
    assert (found.k, found.verdict, found.strength >= 1) == (3, "several batches", True)
    assert agreement(found, lot) > 0.97
    is_sure = ~lot.passed & ~found.unsure
    assert (found.labels == lot.labels)[is_sure].mean() > 0.9
    assert_array_equal(found.predict(lot.X, site=lot.site, position=lot.position), found.labels)
    guessed = found.predict(lot.X, position=lot.position)
    assert (guessed == found.labels)[lot.passed].mean() > 0.99


def test_training_learns_the_scatter_without_sites_drift_and_rejects(metric):
    truth = simulate([1], seed=0, **TESTER).covariance
    assert_allclose(np.diag(metric.covariance) / np.diag(truth), 1, atol=0.2)


def test_the_offsets_of_the_sites_are_measured():
    lot, offsets = simulate([900], columns=5, seed=0), np.array([-30, 0, 30])
    spreads, site = np.sqrt(np.diag(lot.covariance)), np.arange(900) % 3
    X = lot.X + np.outer(offsets[site], spreads)
    found = kmrs.find_batches(X, site=np.array(["a", "b", "c"])[site], seed=0)
    measured = [found.site_offsets[name] / spreads for name in "abc"]
    assert_allclose(measured, np.outer(offsets, np.ones(5)), atol=0.2)


@pytest.mark.slow
def test_wafers_that_overlap_are_found(metric):
    lot = simulate([400, 400], separation=3.6, seed=2, **TESTER | {"drift": 0})
    for found in find(lot), find(lot, position=None, train=metric):
        assert found.k == 2
        assert agreement(found, lot) > 0.7


@pytest.mark.slow
def test_the_wafers_of_training_lots_are_no_batches():
    def lots_of_two_wafers(count, seed):
        wafers = simulate([150] * 2 * count, columns=12, separation=5, drift=1, seed=seed)
        return wafers, wafers.labels // 2

    (known, lots), (new, _) = lots_of_two_wafers(4, 0), lots_of_two_wafers(1, 1)
    by_lot, by_wafer = (
        kmrs.train_metric(known.X, at, **facts(known)) for at in (lots, known.labels)
    )
    assert (find(new, train=by_lot).k, find(new, train=by_wafer).k) == (1, 2)


@pytest.mark.slow
def test_a_batch_on_a_site_of_its_own_is_not_corrected_away_in_silence():
    lot = simulate([150, 150], columns=12, seed=0)
    X, site = lot.X[np.argsort(lot.labels)], np.sort(lot.labels)
    with pytest.warns(UserWarning, match="a batch of its own"):
        found = kmrs.find_batches(X, site=site, seed=0)
    assert found.verdict == "cannot tell"
    assert "Batch and site cannot be told apart" in found.remarks[0]
    assert kmrs.rand_index(kmrs.find_batches(X, 2, site=site, seed=0).labels, site) == 1
    in_turns = kmrs.find_batches(lot.X, site=lot.labels, seed=0)
    assert "If each site had a batch of its own" in in_turns.remarks[0]


def test_a_batch_that_ran_mostly_on_one_site_is_found():
    lot = simulate([300, 300], columns=12, seed=0)
    site = np.where(np.arange(600) % 5 == 0, 1 - lot.labels, lot.labels)
    X = lot.X + 10 * np.outer(site, np.sqrt(np.diag(lot.covariance)))
    assert kmrs.rand_index(kmrs.find_batches(X, site=site, seed=0).labels, lot.labels) == 1


def test_a_lot_that_lacks_a_test_is_a_batch_and_a_part_without_readings_is_unsure():
    lot = simulate([200, 120, 80], columns=8, separation=12, seed=0)
    lot.X[lot.labels == 2, 3] = lot.X[0] = lot.X[1, 1:] = np.nan
    found = kmrs.find_batches(lot.X, seed=0)
    assert_array_equal(found.labels[2:], lot.labels[2:])
    assert np.flatnonzero(found.unsure).tolist() == [0, 1]
    assert np.argwhere(np.isnan(found.centers)).tolist() == [[2, 3]]
    assert np.isnan(found.distances).tolist() == [True] + [False] * 399
    assert np.isfinite(found.transform(lot.X)).all()


@pytest.mark.slow
def test_tests_that_a_handful_of_parts_have_make_no_batch():
    lot, random = simulate([80], columns=60, seed=0), np.random.default_rng(0)
    lot.X[:, 20:][random.random((80, 40)) < 0.96] = np.nan
    lot.X[::2, :2] += 30 * np.sqrt(np.diag(lot.covariance))[:2]
    assert kmrs.find_batches(lot.X, seed=0).k == 1


def test_failing_parts_make_no_batch_but_rejects_alone_are_analysed():
    lot = simulate([300, 100], columns=12, seed=0)
    assert find(lot, passed=lot.labels == 0).k == 1
    found = find(lot, passed=np.arange(400) < 4)
    assert agreement(found, lot) == 1
    assert "4 of 400 passed" in found.remarks[-1]


def test_a_wild_reading_makes_an_outlier_but_does_not_choose_the_batch():
    lot = simulate([200, 200], columns=8, separation=14, seed=0)
    is_hit = np.arange(400) < 12
    lot.X[is_hit, 2] += 1000 * lot.covariance[2, 2] ** 0.5
    found = kmrs.find_batches(lot.X, passed=~is_hit, seed=0)
    assert_array_equal(found.outliers, is_hit)
    assert kmrs.rand_index(found.labels, lot.labels) == 1


def test_batches_may_differ_in_scatter():
    X = np.random.default_rng(0).normal(size=(500, 10))
    X[:150] = 10 + 3 * X[:150]
    found = kmrs.find_batches(X)
    assert_array_equal(found.labels, np.arange(500) < 150)
    assert not found.outliers.any()
    wide, narrow = map(np.median, np.split(found.distances, [150]))
    assert wide == pytest.approx(narrow, rel=0.1)


@pytest.mark.slow
def test_the_long_tail_of_many_parts_is_no_batch():
    lot = simulate([7000], columns=100, tails=8, seed=1)
    assert kmrs.find_batches(lot.X, seed=0).k == 1


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 3])
def test_small_units_with_more_tests_than_parts(copies):
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 150 // copies)).repeat(copies, axis=1)
    X += 0.01 * random.normal(size=X.shape)
    assert kmrs.find_batches(X, seed=0).k == 1
    X[:20, :50] += 4
    assert_array_equal(kmrs.find_batches(X, seed=0).labels, np.arange(60) < 20)


def test_a_parameter_or_two_cast_doubt_however_many_copies_they_have():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(400, 10)), columns=list("abcdefghij"))
    frame.loc[:99, ["b", "e"]] += 12
    frame["b2"], frame["b3"] = frame.b.to_numpy() + 0.01 * random.normal(size=(2, 400))
    found = kmrs.find_batches(frame, seed=0)
    assert (found.verdict, len(found.remarks)) == ("cannot tell", 1)
    assert found.remarks[0].startswith("25% of a batch")
    assert [name for name in frame if f"'{name}'" in found.remarks[0]] == ["b", "e", "b2", "b3"]


@pytest.mark.parametrize("shifted", [1, 2])
def test_a_remark_needs_no_correlation_between_the_columns(shifted):
    X = np.random.default_rng(0).normal(size=(200, 6))
    X[:80, :shifted] += [20, -6][:shifted]
    (remark,) = kmrs.find_batches(X, seed=0).remarks
    assert ("'column 0'" in remark, "'column 1'" in remark) == (True, shifted == 2)


def test_too_few_parts_cannot_be_called_one_batch():
    found = kmrs.find_batches(simulate([9], columns=5, seed=0).X, seed=0)
    assert (found.k, found.verdict, found.detectable) == (1, "cannot tell", np.inf)
    assert verdict(found, is_k_given=False).startswith("kmrs cannot tell whether")


def test_the_columns_that_the_batches_follow_are_named():
    lot, random = simulate([200, 100], columns=8, separation=12, seed=0), np.random.default_rng(0)
    groupings = {
        "time": 50.0 * lot.labels + 40 * random.random(300),
        "shift": random.choice(["day", "night"], 300),
        "tester": np.array(["T1", "T2"])[lot.labels],
        "seconds": random.random(300),
    }
    assert followed_columns(kmrs.find_batches(lot.X, seed=0), groupings) == ["tester", "time"]


def test_a_datalog_brings_its_own_sites(read):
    lot = simulate([300], columns=6, sites=3, seed=0)
    table = read(pd.DataFrame(lot.X, columns=list("abcdef")).assign(Site=lot.site))
    found = kmrs.find_batches(table, seed=0)
    assert (found.k, list(found.site_offsets)) == (1, ["0", "1", "2"])
