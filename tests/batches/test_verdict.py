"""What find_batches calls one batch, what several, and when it cannot tell."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import kmrs
import numpy as np
import pytest
from kmrs._base.threads import serial_blas
from kmrs._batches.evidence import power
from kmrs._batches.evidence.search import Search
from kmrs._batches.inquiry import Inquiry
from kmrs._report.verdict import verdict
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits


def noise(parts, seed=0, columns=8):
    return np.random.default_rng(seed).normal(size=(parts, columns))


def with_gap(parts, column, seed=0):
    """Every third part reads 9 higher in one test."""
    return noise(parts, seed) + 9 * np.outer(np.arange(parts) % 3 == 0, np.eye(8)[column])


@pytest.fixture(scope="module")
def habit():
    """Training on batches that each have a gap in test 2."""
    return kmrs.train_metric(with_gap(720, 2, seed=9), np.arange(720) // 120)


@pytest.mark.slow
@pytest.mark.parametrize("parts", [40, 200, 4000])
def test_a_gap_in_one_test_cannot_be_told_and_has_an_alternative(parts, tmp_path):
    found = kmrs.find_batches(with_gap(parts, 5))
    assert (found.verdict, found.k) == ("cannot tell", 1)
    assert_array_equal(found.alternative, np.arange(parts) % 3 == 0)
    assert "'column 5'" in found.remarks[0]
    assert f"it may be 2, of {2 * parts // 3:,}, " in verdict(found, is_k_given=False)
    found.save(tmp_path / "saved")
    loaded = kmrs.load(tmp_path / "saved")
    assert (loaded.verdict, loaded.alternative.tolist()) == ("cannot tell", [*found.alternative])


@pytest.mark.slow
def test_training_settles_a_gap_test_by_test(habit):
    known, new = (kmrs.find_batches(with_gap(200, column), train=habit) for column in (2, 5))
    assert (known.verdict, known.alternative, len(known.remarks)) == ("one batch", None, 1)
    assert (new.verdict, new.alternative) == ("several batches", None)
    assert_array_equal(new.labels, np.arange(200) % 3 == 0)


def test_a_far_wider_gap_than_training_saw_is_not_explained_by_it(habit):
    X = with_gap(200, 2)
    X[::3, 2] += 20
    assert kmrs.find_batches(X, train=habit).k == 2


def test_few_training_batches_do_not_settle_a_new_gap():
    train = noise(360, 9), np.arange(360) // 120
    assert kmrs.find_batches(with_gap(200, 5), train=train).verdict == "cannot tell"


def test_positions_settle_a_gap():
    dies = np.array([(x, y) for x in range(10) for y in range(10)])
    X, wafer = noise(200), np.arange(200) // 100
    X[:, 5] += 9 * wafer
    found = kmrs.find_batches(X, position=np.tile(dies, (2, 1)))
    assert kmrs.rand_index(found.labels, wafer) == 1


def test_in_a_mixed_shipment_a_gap_counts_unless_each_batch_has_it():
    found = kmrs.find_batches(np.vstack([with_gap(210, 5), noise(100, 1) + 6]))
    assert found.sizes.tolist() == [140, 100, 70]
    assert found.remarks[0].startswith("There are at least 2 batches.")
    found = kmrs.find_batches(np.vstack([with_gap(210, 5), with_gap(100, 5, 1) + 6]))
    assert found.sizes.tolist() == [210, 100]


def test_a_few_odd_parts_are_a_remark():
    X = noise(400)
    X[:20, 3] += 30
    found = kmrs.find_batches(X)
    assert (found.verdict, found.remarks[0][:14]) == ("one batch", "5% of a batch ")


@pytest.mark.slow
def test_a_small_group_that_is_nearly_broad_is_no_comfort():
    train = kmrs.simulate_shipment([300] * 10, seed=10**6)
    shipment = kmrs.simulate_shipment([600, 30], seed=1)
    found = kmrs.find_batches(shipment.X, train=(train.X, train.labels))
    assert kmrs.rand_index(found.alternative, shipment.labels) == 1


@pytest.mark.parametrize("width", [0.3, 2, 5])
def test_a_batch_that_only_scatters_otherwise_is_one(habit, width):
    assert kmrs.find_batches(width * noise(150), train=habit).verdict == "one batch"


def test_a_verdict_that_is_not_reached_twice_cannot_be_told(monkeypatch):
    X = noise(120) + 1.4 * (np.arange(120) % 2)[:, None]
    first = kmrs.find_batches(X)
    assert (first.verdict, 1 <= first.strength < 1.17) == ("several batches", True)
    search = Inquiry._search

    def unlucky(inquiry, attempt):
        found = search(inquiry, attempt)
        if attempt:
            found.divide = lambda *_: found.group.whole
        return found

    monkeypatch.setattr(Inquiry, "_search", unlucky)
    second = kmrs.find_batches(X)
    assert (second.verdict, second.strength < 1) == ("cannot tell", True)
    assert_array_equal(second.alternative, first.labels)


def test_the_same_input_gets_the_same_answer_without_a_seed():
    first, second = (kmrs.find_batches(noise(90), 3) for _ in range(2))
    assert (first.seed, first.distances.tolist()) == (0, second.distances.tolist())


def test_what_is_detectable_is_tried_once_and_only_on_request(monkeypatch):
    trials = []
    monkeypatch.setattr(power.Trial, "detectable_separation", lambda _: trials.append(1) or np.inf)
    found = kmrs.find_batches(noise(100))
    assert (found.verdict, trials) == ("one batch", [])
    copy = pickle.loads(pickle.dumps(found))
    assert (copy.detectable, found.detectable, trials) == (np.inf, np.inf, [1])
    assert (copy.verdict, copy._trial) == ("one batch", None)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}


def test_blas_rests_during_a_search(monkeypatch):
    seen, divide = [], Search.divide
    monkeypatch.setattr(Search, "divide", lambda *all: seen.append(blas_threads()) or divide(*all))
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        kmrs.find_batches(noise(60))
        assert (seen, blas_threads()) == ([{min(1, count) for count in before}], before)


def test_searches_that_overlap_leave_no_limit_behind():
    before, first, second = blas_threads(), serial_blas(), serial_blas()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        other.submit(second.__exit__, None, None, None).result()
    assert blas_threads() == before


def test_a_limit_holds_for_the_thread_that_set_it():
    def threads():
        return kmrs.kmeans(noise(9), 2).threads

    unlimited = threads()
    with threadpool_limits(1, "openmp"), ThreadPoolExecutor(1) as pool:
        assert (threads(), pool.submit(threads).result()) == (1, unlimited)


@pytest.mark.slow
def test_large_batches_teach_the_scatter_that_small_ones_need():
    shipment = kmrs.simulate_shipment(product=4, seed=4)
    assert kmrs.rand_index(kmrs.find_batches(shipment.X).labels, shipment.labels) > 0.999


@pytest.mark.slow
def test_a_shift_among_hundreds_of_tests_is_noticed():
    shipment = kmrs.simulate_shipment([6000, 4000], columns=272, separation=12, seed=0)
    found = kmrs.find_batches(shipment.X)
    labels = found.labels if found.alternative is None else found.alternative
    assert kmrs.rand_index(labels, shipment.labels) == 1


def test_slices_of_one_bell_are_no_groups():
    found = kmrs.find_batches(kmrs.simulate_shipment([600], columns=150, seed=1, product=1).X)
    assert (found.verdict, found.remarks) == ("one batch", ())
