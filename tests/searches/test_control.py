"""Budgets, callbacks, seeds, threads and signals."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import kmrs
import numpy as np
import pytest
import scipy.sparse
from reference import assert_sound, blobs
from threadpoolctl import threadpool_limits

X = blobs(3000, 2, groups=50, spread=0.3)
LARGE = blobs(60_000, 4, groups=50)
CROSSOVERS = ["auto", "one", "full"]
FOREVER = 10**9

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, /proc and affinity")


@pytest.mark.parametrize("table", [X, LARGE], ids=["small", "large"])
@pytest.mark.parametrize("crossover", CROSSOVERS)
@pytest.mark.parametrize("seconds", [0, 0.003, 0.1])
def test_any_deadline_gives_a_sound_result(table, crossover, seconds):
    result = kmrs.ga_kmeans(table, 30, crossover=crossover, seconds=seconds, seed=0)
    assert result.stopped_by == "seconds"
    assert_sound(result, table)
    assert set(result.labels) == set(range(30))


def test_deadlines_of_the_other_searches():
    for result in kmrs.kmeans(X, 30, seconds=0.05), kmrs.greedy(X, X[:300], 30, seconds=0):
        assert (result.stopped_by, len(result.centers)) == ("seconds", 30)
        assert_sound(result, X)


@pytest.mark.parametrize("table", [X, LARGE], ids=["small", "large"])
@pytest.mark.parametrize("crossover", ["auto", "full"])
@pytest.mark.parametrize("count", [0, 1, 7])
def test_generations_are_counted(table, crossover, count):
    seen = []
    options = {"generations": count, "seconds": 1e6, "callback": seen.append}
    result = kmrs.ga_kmeans(table, 10, crossover=crossover, **options)
    assert (result.stopped_by, result.generations) == ("generations", count)
    assert [progress.generation for progress in seen] == list(range(1, count + 1))
    assert all(progress.objective >= result.objective * (1 - 1e-12) for progress in seen)
    assert all(0 < progress.seconds <= result.elapsed for progress in seen)


@pytest.mark.parametrize("crossover", CROSSOVERS)
def test_without_a_budget_it_stops_by_itself(crossover):
    assert kmrs.ga_kmeans(X, 10, crossover=crossover, seed=0).stopped_by == "converged"


def test_the_history_is_bounded():
    line = np.arange(20_000.0)[:, None]
    result = kmrs.kmeans(line, 60, init=line[:60], max_iter=3000)
    assert result.generations > 2000
    assert 500 <= len(result.history) <= 1001
    assert result.history.dtype.names == ("seconds", "generation", "objective")


@pytest.mark.parametrize("table", [X, LARGE], ids=["small", "large"])
def test_a_callback_stops_the_search_repeatably(table):
    def stop_at_three(progress):
        assert threading.current_thread() is threading.main_thread()
        return progress.generation == 3

    options = {"generations": FOREVER, "callback": stop_at_three, "seed": 0, "threads": 3}
    first, second = (kmrs.ga_kmeans(table, 30, **options) for _ in range(2))
    assert (first.stopped_by, first.generations) == ("callback", 3)
    np.testing.assert_array_equal(first.centers, second.centers)
    assert_sound(first, table)


def test_a_callbacks_exception_propagates(search):
    with pytest.raises(ZeroDivisionError):
        search(X, 5, callback=lambda _: 1 / 0)


@pytest.mark.slow
@pytest.mark.parametrize("table", [X, LARGE], ids=["small", "large"])
def test_the_seed_fixes_the_result_on_any_number_of_threads(search, table):
    if search.func is kmrs.jmeans:
        table = table[:4000]  # Its time grows with the square of the rows.
    assert_same_on_any_threads(partial(search, table, 12))


def assert_same_on_any_threads(call):
    first = call(threads=1)
    for threads in 2, 3, 9:
        other = call(threads=threads)
        np.testing.assert_array_equal(first.centers, other.centers)
        assert (other.generations, other.threads) == (first.generations, threads)
        assert other.objective == first.objective


@pytest.mark.slow
def test_threads_change_nothing_under_any_metric_and_weights(metric):
    random = np.random.default_rng(1)
    rows, weights = random.normal(size=(6000, 3)), random.integers(0, 4, 6000)
    options = {"metric": metric, "sample_weight": weights, "seed": 3}
    assert_same_on_any_threads(partial(kmrs.ga_kmeans, rows, 7, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "k", "options"),
    [
        ((100_000, 2), 30, {}),
        ((2000, 4), 20, {"generations": 150}),
        ((2000, 4), 20, {"population": 40, "generations": 60}),
        ((2000, 4), 20, {"islands": 3, "generations": 12}),
        ((2000, 4), 20, {"callback": lambda now: now.generation == 7}),
        ((500, 2), 5, {"crossover": "mix"}),
        ((8000, 40), 40, {"generations": 12}),
    ],
    ids=["summaries", "rounds", "population", "islands", "callback", "stall", "wide"],
)
def test_threads_change_nothing_in_any_course_of_a_search(shape, k, options):
    rows = np.random.default_rng(2).normal(size=shape)
    assert_same_on_any_threads(partial(kmrs.ga_kmeans, rows, k, seed=4, **options))


@pytest.mark.slow
def test_threads_change_nothing_in_batches():
    parts = kmrs.simulate_shipment([150, 100], columns=6, separation=1, seed=0).X
    one, five = (kmrs.find_batches(parts, 4, seed=0, threads=threads) for threads in (1, 5))
    np.testing.assert_array_equal(one.distances, five.distances)


@pytest.mark.parametrize("user_api", [None, "openmp"])
def test_threadpool_limits_are_obeyed_and_lifted(user_api):
    unlimited = kmrs.kmeans(X, 2).threads
    with threadpool_limits(1, user_api):
        assert kmrs.ga_kmeans(X, 2).threads == kmrs.GAKMeans(2).fit(X).result_.threads == 1
        assert kmrs.kmeans(X, 2, threads=3).threads == 3
    assert kmrs.kmeans(X, 2).threads == unlimited
    with threadpool_limits(1, "blas"):
        assert kmrs.kmeans(X, 2).threads == unlimited


@pytest.mark.slow
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("changed", ["rows", "weights"])
def test_data_that_a_callback_changes_is_an_ordinary_error(search, changed, value):
    data = {"rows": X.copy(), "weights": np.full(len(X), 2.0)}
    run = partial(search, data["rows"], 12, sample_weight=data["weights"])
    with pytest.raises(ValueError, match="read-only"):
        run(callback=lambda _: np.copyto(data[changed], value))
    view = data[changed][:]
    with pytest.raises(RuntimeError, match="changed during the search"):
        run(callback=lambda _: view.fill(value))


@pytest.mark.parametrize("search", [kmrs.kmeans, kmrs.jmeans, kmrs.mahalanobis_kmeans])
def test_one_center_needs_one_start_whatever_the_budget(search):
    assert search(X, 1, seconds=30).stopped_by == "converged"


@pytest.mark.parametrize("table", [X, LARGE], ids=["small", "large"])
def test_a_drawn_seed_is_reported_and_repeats_a_search_that_stops_by_itself(table):
    first = kmrs.ga_kmeans(table, 30)
    second = kmrs.ga_kmeans(table, 30, seed=first.seed)
    np.testing.assert_array_equal(first.centers, second.centers)
    assert first.generations == second.generations
    assert len({kmrs.kmeans(X, 2).seed for _ in range(3)}) > 1


def test_lloyd_does_not_depend_on_the_thread_count():
    one, four = (kmrs.kmeans(LARGE, 3, seed=0, threads=threads) for threads in (1, 4))
    np.testing.assert_array_equal(one.centers, four.centers)
    assert one.objective == four.objective


def fit(seed):
    return kmrs.ga_kmeans(X, 20, generations=5, seed=seed, threads=2).objective


def test_several_python_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit, range(8))) == [fit(seed) for seed in range(8)]


@on_linux
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child():
    expected = fit(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(fit, [0]).get(timeout=120) == expected


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "RAYON_NUM_THREADS"])
def test_thread_variables_are_respected(monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert kmrs.kmeans(X, 2).threads == 1
    assert kmrs.kmeans(X, 2, threads=3).threads == 3


@on_linux
def test_cpu_affinity_is_respected():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert kmrs.kmeans(X, 2).threads == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.fixture
def default_ctrl_c():
    """A process that was started in the background inherits an ignored SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@on_linux
@pytest.mark.usefixtures("default_ctrl_c")
@pytest.mark.parametrize("labels_later", [False, True])
def test_ctrl_c_keeps_the_best_result_and_leaves_no_thread(monkeypatch, labels_later):
    if labels_later:
        monkeypatch.setattr(kmrs._engine.run, "_QUICK_LABELING", 0)
    # The timer can only run if the search has released the GIL.
    timer = threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT])

    def start_timer(progress):
        if progress.generation == 1:
            timer.start()

    with pytest.raises(KeyboardInterrupt) as caught:
        kmrs.ga_kmeans(X, 30, seconds=60, callback=start_timer)
    timer.join()
    assert caught.value.result.stopped_by == "interrupt"
    assert_sound(caught.value.result, X)
    ticks = sum(os.times()[:2])
    threading.Event().wait(0.3)
    assert sum(os.times()[:2]) - ticks < 0.15


@on_linux
@pytest.mark.usefixtures("default_ctrl_c")
@pytest.mark.parametrize(
    "call",
    [
        partial(kmrs.ga_kmeans, X, 30, min_size=len(X) // 30),
        partial(kmrs.ga_kmeans, scipy.sparse.csr_array(X), 30),
        partial(kmrs.choose_k, X, range(2, 9)),
    ],
    ids=["limits", "sparse", "choice"],
)
@pytest.mark.slow
def test_ctrl_c_keeps_a_result_in_the_special_cases(call):
    timer = threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        call(seconds=600)
    timer.join()
    found = caught.value.result
    result = found.solution(8) if isinstance(found, kmrs.Choice) else found
    assert result.stopped_by == "interrupt"
    assert np.bincount(result.labels).min() >= call.keywords.get("min_size", 1)


@on_linux
def test_ctrl_c_during_the_first_seeding_has_no_result():
    program = """if True:
        import signal, kmrs, numpy
        X = numpy.random.default_rng(0).random((400_000, 32), dtype="f4")
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.5)
        try:
            kmrs.kmeans(X, 200_000, threads=1)
        except KeyboardInterrupt as interrupt:
            print(interrupt.result)
    """
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert run.stdout.strip() == b"None", run.stderr


def test_ctrl_c_while_the_input_is_read_has_no_result():
    class Interrupted:
        def __array__(self, *_, **__):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        kmrs.ga_kmeans(Interrupted(), 2)
    assert caught.value.result is None


def test_a_result_is_brief_and_can_be_pickled():
    result = kmrs.kmeans(X, 4, metric=np.diag([1.0, 9]), seed=0)
    assert repr(result).startswith("Result(k=4, objective=")
    assert len(repr(result)) < 120
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).predict(X), result.labels)
