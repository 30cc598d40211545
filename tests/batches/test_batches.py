"""find_batches, on simulated shipments."""

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs import simulate_shipment as simulate
from numpy.testing import assert_allclose, assert_array_equal

SIZES = [500, 300, 20]


def known(columns=12, **options):
    shipment = simulate([150] * 5, columns=columns, seed=99, **options)
    return shipment.X, shipment.labels


@pytest.fixture(scope="module")
def metric():
    return kmrs.train_metric(*known())


@pytest.fixture(params=["trained", "untrained"])
def train(request, metric):
    return metric if request.param == "trained" else None


def test_the_simulation_is_what_it_says():
    shipment = simulate([20_000] * 2, columns=5, separation=6, tails=10, seed=0)
    metric = kmrs.Metric.from_covariance(shipment.covariance)
    first, second = (metric.transform(shipment.X[shipment.labels == at]) for at in (0, 1))
    assert np.linalg.norm(first.mean(axis=0) - second.mean(axis=0)) == pytest.approx(6, abs=0.05)
    assert_allclose(np.cov(first.T), np.eye(5), atol=0.06)


@pytest.mark.slow
def test_a_shipment_of_the_papers_shape_has_seven_batches():
    shipment = simulate(seed=0)
    found = kmrs.find_batches(shipment.X, train=known(68), seed=0)
    assert found.k == 7
    assert kmrs.rand_index(found.labels, shipment.labels) > 0.999
    assert_allclose(found.separations, 8 * (1 - np.eye(7)), atol=0.6)
    assert found.evidence["distinct"].tolist() == [True] * 7 + [False] * (len(found.evidence) - 7)
    assert found.evidence["smallest"][6] == pytest.approx(71, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("k", [None, 3])
def test_unequal_batches_are_found_among_wild_parts(train, k):
    shipment = simulate(SIZES, columns=12, outliers=0.02, seed=1)
    found = kmrs.find_batches(shipment.X, k, train=train, seed=0)
    assert_array_equal(found.outliers, shipment.outliers)
    assert_array_equal(found.labels[~found.outliers], shipment.labels[~found.outliers])
    assert_array_equal(found.predict(shipment.X), found.labels)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gaussian", "heavy", "skewed", "flat", "rounded", "derived"])
def test_one_batch_is_one_batch(train, kind):
    for seed in range(3):
        shipment = simulate([400], columns=12, tails=3 if kind == "heavy" else None, seed=seed)
        X, random = shipment.X, np.random.default_rng(seed)
        spread = X[:, 0].std()
        if kind == "skewed":
            X[:, 0] += spread * random.lognormal(size=400)
        elif kind == "flat":
            X[:, 0] = 50 * spread * random.random(400)
        elif kind == "rounded":
            X[:, 0] = 3 * spread * np.round(X[:, 0] / (3 * spread))
        elif kind == "derived":
            step = spread / 30
            X[:, 1] = X[:, 0] + spread * random.normal(size=400)
            X[:, 2] = X[:, 1] - X[:, 0]
            X[:, :3] = step * np.round(X[:, :3] / step)
        assert kmrs.find_batches(X, train=train, seed=seed).k == 1


@pytest.mark.slow
def test_groups_that_known_batches_have_too_are_no_batches():
    def with_two_wafers(shipment):
        shipment.X[::2] += np.linalg.cholesky(shipment.covariance) @ [3, -3, 3, -3, 3, -3]
        return shipment.X, shipment.labels

    training = with_two_wafers(simulate([200] * 4, columns=6, separation=15, seed=0))
    X, labels = with_two_wafers(simulate([400, 400], columns=6, separation=15, seed=1))
    assert kmrs.find_batches(X, seed=0).k == 4
    assert kmrs.rand_index(kmrs.find_batches(X, train=training, seed=0).labels, labels) == 1


@pytest.mark.slow
@pytest.mark.parametrize("k", [None, 5])
@pytest.mark.parametrize("is_trained", [True, False])
def test_units_play_no_part(k, is_trained):
    X, (training, labels) = simulate([90, 60], columns=12, separation=5, seed=2).X, known()
    units = 10 ** np.random.default_rng(0).uniform(-9, 9, 12)
    first, second = (
        kmrs.find_batches(
            convert(X), k, train=(convert(training), labels) if is_trained else None, seed=0
        )
        for convert in (np.asarray, lambda rows: (rows + 3 * X[0]) * units)
    )
    assert_array_equal(first.labels, second.labels)
    assert_allclose(first.distances, second.distances, 1e-6)


@pytest.mark.slow
def test_a_given_k_survives_batches_of_different_shapes():
    random = np.random.default_rng(0)
    # Three batches, each of two lumps that would pass for batches themselves.
    labels = np.arange(900) % 3
    lumps = random.integers(2, size=(900, 1)) * 5 * random.choice([-1, 1], (3, 6))[labels]
    X = random.normal(size=(900, 6)) + lumps + 40 * random.normal(size=(3, 6))[labels]
    found = kmrs.find_batches(X, 3, seed=0)
    assert (found.method, kmrs.rand_index(found.labels, labels)) == ("consensus", 1)


@pytest.mark.slow
@pytest.mark.parametrize("parts", [1, 2, 3, 7, 25])
@pytest.mark.parametrize("columns", [1, 12])
def test_every_k_is_delivered_on_tiny_shipments(parts, columns):
    X = simulate([parts], columns=columns, seed=0).X
    assert kmrs.find_batches(X, seed=0).k == 1
    X = np.tile(X, (1 + parts % 2, 1))
    for k in {1, min(2, parts), -(-parts // 2), parts}:
        found = kmrs.find_batches(X, k, seed=0)
        assert set(found.labels) == set(range(k))
        assert np.isfinite([found.distances, found.confidence]).all()


@pytest.mark.slow
def test_constant_collinear_and_overflowed_readings_do_no_harm():
    def spoil(X):
        X = np.column_stack([X, np.full(len(X), 0.1), X[:, 0] * 3])
        X[5, 3] = 9.9e37
        return X

    shipment, (training, labels) = simulate(SIZES, columns=12, seed=3), known()
    for train in None, (spoil(training), labels):
        found = kmrs.find_batches(spoil(shipment.X), train=train, seed=0)
        assert np.flatnonzero(found.outliers).tolist() == [5]
        assert_array_equal(np.delete(found.labels, 5), np.delete(shipment.labels, 5))


@pytest.mark.slow
def test_the_parameters_that_differ_are_named_and_doubt_is_shown():
    shipment = simulate([600], columns=12, seed=4)
    names = [f"p{index}" for index in range(12)]
    precision = kmrs.Metric.from_covariance(shipment.covariance).matrix
    frame, amount = pd.DataFrame(shipment.X, columns=names), 9 / precision[7, 7] ** 0.5
    frame.loc[400:, "p7"] += amount
    frame.loc[0] = (frame[:400].mean() + frame[400:].mean()) / 2
    training, labels = known()
    found = kmrs.find_batches(
        frame[names[::-1]], 2, train=(pd.DataFrame(training, columns=names), labels), seed=0
    )
    top = found.differences(0, 1)[0]
    assert top.column == "p7"
    assert (top.amount, top.unexplained) == pytest.approx((amount, 9), rel=0.15)
    assert top.shift == pytest.approx(amount / shipment.covariance[7, 7] ** 0.5, rel=0.15)
    assert (found.confidence.argmin(), found.confidence[0] < 0.8) == (0, True)
    assert_array_equal(found.runners_up, 1 - found.labels)
    assert_array_equal(found.predict(frame), found.labels)
    free = kmrs.find_batches(frame, seed=0)
    assert (free.verdict, len(free.remarks)) == ("cannot tell", 1)
    assert "mainly in 'p7'." in free.remarks[0]
    assert_array_equal(free.alternative[1:], found.labels[1:])


@pytest.mark.slow
def test_a_large_shipment_is_labeled_whole():
    shipment = simulate([21_000, 3000], columns=3, separation=12, seed=0)
    assert_array_equal(kmrs.find_batches(shipment.X, max_k=3, seed=0).labels, shipment.labels)


@pytest.mark.slow
def test_more_batches_than_max_k_are_pointed_out():
    with pytest.warns(UserWarning, match="more than max_k = 2"):
        assert kmrs.find_batches(simulate([80] * 4, columns=6, seed=0).X, max_k=2, seed=0).k == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 31}, "k = 31 is more than the 30 distinct parts"),
        ({"train": np.eye(3)}, "Metric or a pair"),
        ({"train": (np.eye(4), [0, 0, 1, 1])}, "3 columns, but the metric has 4"),
        ({"train": (np.eye(3), [0, 0])}, "in the training data, there are 2 labels"),
        ({"X": [[1, np.inf]]}, "infinity at row 0, column 1"),
        ({"X": [[1, 0], [2, 1e-200]]}, "column 1 differ by at most 1e-200"),
        ({"X": [[np.nan]]}, "X holds no reading"),
        ({"site": [1, 2]}, "site has 2 entries for 30 parts"),
        ({"position": np.arange(30)}, "an x and a y for each part"),
        ({"passed": np.arange(30)}, "is 2 at row 2; for bins"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kmrs.find_batches(**{"X": simulate([30], columns=3, seed=0).X} | arguments)
