"""What every engine must do, whatever the rows are."""

import re
import subprocess
import sys

import dask.array
import kmrs
import numpy as np
import pytest
import scipy.sparse
from kmrs._base import clock
from places import ROOT

K = 16


def rows_for(engine, random):
    """Return rows that go to the engine with K centers, and the options that they need."""
    shape = {"line": (3000, 1), "wide": (5000, 128), "sparse": (1500, 300)}.get(engine, (1500, 3))
    X = random.normal(size=shape) + 0.3 * random.normal(size=(K, shape[1]))[np.arange(shape[0]) % K]
    return X * (random.random(shape) < 0.05) if engine == "sparse" else X


def with_gaps(X):
    return np.where(np.arange(X.size).reshape(X.shape) % 101 == 1, np.nan, X)


def given(engine, X, weights=None):
    """Return the arguments of a search."""
    total = len(X) if weights is None else weights.sum()
    limits = {"max_size": total} if engine == "limited" else {}
    if engine == "gaps":
        X, limits = with_gaps(X), {"missing": "ignore"}
    X = scipy.sparse.csr_array(X) if engine == "sparse" else X
    return {"X": X, "k": K, "sample_weight": weights, "seed": 0} | limits


ENGINES = ["line", "dense", "wide", "sparse", "limited", "gaps"]
SEARCHING = ENGINES[1:]


def table_of_the_manual():
    lines = re.findall(r"^\| (.*) \|$", (ROOT / "docs/engines.md").read_text("utf-8"), re.M)
    (_, *kinds), *rows = (line.split(" | ") for line in lines)
    return [
        (call.strip("`"), *cell) for call, *cells in rows for cell in zip(kinds, cells, strict=True)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("call", "kind", "engine"), table_of_the_manual())
@pytest.mark.filterwarnings("ignore:the number of distinct rows")
def test_the_manual_says_what_works_with_what(call, kind, engine):
    name = {"one column": "line"}.get(kind, kind)
    X = rows_for(name, np.random.default_rng(0))[: None if kind == "wide" else 200]
    names = {"k": K, "M": np.eye(X.shape[1]), "centers": X[: 2 * K], "size": len(X) // 8}
    X = with_gaps(X) if "missing" in call and X.shape[1] > 1 else X
    names["X"] = dask.array.from_array(X) if kind == "in pieces" else given(name, X)["X"]
    # Small tables are done long before that, and the wide one only has to show its engine.
    call = call.removesuffix(")") + f", seed=0, seconds={0.1 if kind == 'wide' else 0.02})"
    if engine == "no":
        with pytest.raises((ValueError, TypeError), match=r"sparse|in memory|Dask"):
            eval(call, vars(kmrs), names)
        return
    found = eval(call, vars(kmrs), names)
    found = found.solution(K) if isinstance(found, kmrs.Choice) else found
    assert (found.engine.removesuffix("+dense"), len(found.centers)) == (engine, K)


def heavy_rows(X, random):
    return X, np.where(random.permutation(len(X)) < K, 1e6, 1.0)


def weights_of_all_sizes(X, random):
    return X, 10 ** random.uniform(-12, 12, len(X))


def fill_values(X, random):
    X[random.choice(len(X), 9), random.integers(min(2, X.shape[1]), size=9)] = [
        -9.9e37,
        9.9e37,
        3e30,
    ] * 3
    return X, None


def one_far_row(X, random):
    X[random.integers(len(X))] *= 1e7
    return X, None


def tiny(X, random):
    return 1e-120 * X, np.full(len(X), 1e-20)


def huge(X, random):
    return 1e120 * X, np.full(len(X), 1e20)


def duplicates(X, random):
    return X[random.integers(3 * K, size=len(X))], None


TRIALS = [heavy_rows, weights_of_all_sizes, fill_values, one_far_row, tiny, huge, duplicates]


@pytest.mark.slow
@pytest.mark.parametrize("trial", TRIALS)
@pytest.mark.parametrize("engine", ENGINES)
def test_no_engine_ends_above_plain_k_means_or_a_single_center(engine, trial):
    random = np.random.default_rng([ENGINES.index(engine), TRIALS.index(trial)])
    X, weights = trial(rows_for(engine, random), random)
    if (engine, trial) == ("gaps", huge):
        X /= 1e25  # Rows with gaps are refused beyond 1e100.
    call = given(engine, X, weights)
    found, hurried = kmrs.ga_kmeans(**call), kmrs.ga_kmeans(**call, seconds=0)
    plain = kmrs.kmeans(X, K, sample_weight=weights, seed=0).objective
    assert found.objective <= plain * (1 + 1e-9)
    assert hurried.objective <= kmrs.kmeans(X, 1, sample_weight=weights).objective
    rows = call["X"] if engine == "gaps" else X
    costs = np.nansum((rows - found.centers[found.labels]) ** 2, axis=1)
    assert found.objective == pytest.approx(
        costs @ (np.ones(len(X)) if weights is None else weights)
    )
    if found.is_optimal:
        rival = kmrs.ga_kmeans(X, K, sample_weight=weights, crossover="full", generations=5, seed=0)
        assert found.objective <= rival.objective * (1 + 1e-9)


@pytest.mark.parametrize("engine", ["line", "dense", "wide", "sparse"])
def test_a_fill_value_costs_one_center_and_nothing_else(engine):
    X = rows_for(engine, np.random.default_rng(0))
    without = kmrs.ga_kmeans(**given(engine, X) | {"k": K - 1})
    X[:3, 0] = -9.9e37
    found = kmrs.ga_kmeans(**given(engine, X))
    assert found.centers[found.labels[:3], 0].tolist() == [-9.9e37] * 3
    assert found.objective == pytest.approx(without.objective, rel=0.01)
    assert found.engine.removesuffix("+dense") == engine


@pytest.fixture
def work_clock(monkeypatch):
    monkeypatch.setattr(clock, "stand_in", clock.WorkClock())
    return clock.stand_in


def tight(engine):
    random = np.random.default_rng(0)
    call = given(engine, X := rows_for(engine, random)) | {"threads": 1}
    if engine == "limited":
        weights = random.uniform(0.5, 1.5, len(X))
        call |= {"sample_weight": weights, "max_size": 1.05 * weights.sum() / K}
    return call


@pytest.mark.parametrize("crossover", ["auto", "one"])
@pytest.mark.parametrize("seconds", [0.02, 0.3])
@pytest.mark.parametrize("engine", SEARCHING)
def test_each_engine_uses_its_budget_and_keeps_it(engine, seconds, crossover, work_clock):
    found = kmrs.ga_kmeans(**tight(engine), seconds=seconds, crossover=crossover)
    assert found.stopped_by == "seconds"
    assert 0.85 * seconds - 0.01 < work_clock.reading < seconds + 0.005


@pytest.mark.parametrize("engine", ["dense", "wide", "sparse"])
def test_choose_k_keeps_its_budget(engine, work_clock):
    kmrs.choose_k(tight(engine)["X"], range(12, K + 1), seconds=0.3, seed=0, threads=1)
    assert 0.1 < work_clock.reading < 0.32


@pytest.mark.parametrize("engine", SEARCHING)
def test_ctrl_c_stops_each_engine_at_once_with_a_result(engine, work_clock):
    work_clock.alarm = 0.1
    with pytest.raises(KeyboardInterrupt) as caught:
        kmrs.ga_kmeans(**tight(engine), seconds=100)
    assert 0.1 <= work_clock.reading < 0.11
    assert caught.value.result.stopped_by == "interrupt"
    assert len(set(caught.value.result.labels)) == K


@pytest.mark.slow
@pytest.mark.parametrize("engine", SEARCHING)
def test_a_killed_search_goes_on_where_it_was(engine, work_clock, tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def hear(reading, usual=clock.hear):
        usual(reading)
        if reading > 2.3:
            raise Killed

    call = tight(engine) | {"seconds": 3, "checkpoint": tmp_path / "run.kmrs"}
    with monkeypatch.context() as patch:
        patch.setattr(clock, "hear", hear)
        with pytest.raises(Killed):
            kmrs.ga_kmeans(**call)
    work_clock.reading = 0.0
    found = kmrs.ga_kmeans(**call)
    assert work_clock.reading < 1.9
    assert found.objective < kmrs.ga_kmeans(**tight(engine), seconds=0.01).objective


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the memory")
@pytest.mark.parametrize(
    "call",
    [
        "ga_kmeans(scipy.sparse.eye(2000, 2**24).tocsr(), 50)",
        "choose_k(scipy.sparse.eye(2000, 2**24).tocsr(), [50])",
        "ga_kmeans(np.arange(60_000_000, dtype=np.uint8).reshape(-1, 1), 50)",
        "ga_kmeans(np.arange(80_000_000, dtype=np.uint8).reshape(-1, 2), 50, max_size=1e9)",
        "ga_kmeans(np.arange(640_000_000, dtype=np.uint8).reshape(-1, 16), 50)",
        "kmeans(np.arange(640_000_000, dtype=np.uint8).reshape(-1, 16), 50)",
    ],
)
def test_a_search_that_does_not_fit_raises_a_memory_error(call):
    script = f"""
import resource, kmrs, numpy as np, scipy.sparse
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
kmrs.{call}
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "MemoryError: this call needs about" in done.stderr


def test_no_time_at_all_still_beats_one_center_among_few_wide_rows(search):
    X = np.random.default_rng(8).normal(size=(800, 700)).astype(np.float32)
    assert search(X, 5, seconds=0).objective <= kmrs.kmeans(X, 1).objective


@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_gets_no_time_keeps_its_centers_among_the_outliers(seed, work_clock):
    X = np.random.default_rng(0).lognormal(0, 2, (6000, 3))
    best = kmrs.ga_kmeans(X, 50, seed=0).objective
    # Seeding counts no work, and the first labeling of all rows takes more than this.
    assert kmrs.kmeans(X, 50, seconds=1e-5, threads=1, seed=seed).objective < 2 * best
