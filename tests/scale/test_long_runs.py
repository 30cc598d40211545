"""Islands, executors and checkpoints."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask.array as da
import kmrs
import numpy as np
import pytest
from distributed import Client, LocalCluster
from kmrs._base import archive
from kmrs._scale import checkpoint
from kmrs._scale.islands import _run_island
from kmrs._workers.workers import Workers
from numpy.testing import assert_array_equal
from places import LOOPBACK, SAVED
from reference import assert_sound, blobs

X = blobs(3000, 2, groups=80, spread=0.4)
SPAWN = multiprocessing.get_context("spawn")

on_posix = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")


def saved_state(path):
    return archive.read(path, {"checkpoint": checkpoint._from_record})[1]


@pytest.mark.slow
@pytest.mark.parametrize("crossover", ["auto", "mix"])
def test_every_kind_of_executor_gives_the_same_result(client, crossover):
    options = {"crossover": crossover, "generations": 13, "islands": 2, "threads": 1, "seed": 0}
    plain = kmrs.ga_kmeans(X, 40, **options)
    assert_sound(plain, X)
    assert (plain.generations, plain.stopped_by) == (13, "generations")
    with ThreadPoolExecutor(1) as threads, ProcessPoolExecutor(2, SPAWN) as processes:
        for executor in threads, processes, client:
            assert_array_equal(
                kmrs.ga_kmeans(X, 40, executor=executor, **options).centers, plain.centers
            )


@pytest.mark.slow
def test_islands_cross_their_results_between_rounds(metric):
    rows, seen = blobs(2000, groups=60, spread=2), []
    result = kmrs.ga_kmeans(
        rows, 50, metric=metric, islands=3, threads=1, seed=0, callback=seen.append
    )
    assert_sound(result, rows, metric)
    assert (result.stopped_by, len(seen)) == ("converged", 2)
    assert seen[1].objective < seen[0].objective


@pytest.mark.slow
def test_islands_keep_to_any_budget(client):
    for seconds in 0, 0.3:
        result = kmrs.ga_kmeans(X, 40, executor=client, seconds=seconds)
        assert result.stopped_by == "seconds"
        assert_sound(result, X)


def test_islands_that_outnumber_the_workers_share_a_round(monkeypatch):
    legs = []

    def recorded(problem, stop, argument):
        legs.append(argument[0].seconds)
        return _run_island(problem, lambda: True, argument)

    monkeypatch.setattr("kmrs._scale.islands._run_island", recorded)
    monkeypatch.setattr("kmrs._scale.islands.Islands._round_length", lambda _: 60)
    with ThreadPoolExecutor(2) as threads:
        kmrs.ga_kmeans(X, 10, executor=threads, islands=5, seconds=600, callback=lambda _: True)
    assert legs == [20] * 5


def test_the_data_reaches_each_dask_worker_once(client):
    def deliveries(dask_worker):
        return [id(plugin.shared) for name, plugin in dask_worker.plugins.items() if "kmrs" in name]

    seen = []
    kmrs.ga_kmeans(
        X,
        40,
        executor=client,
        generations=12,
        callback=lambda _: seen.append(client.run(deliveries)),
    )
    assert seen[0] == seen[1] == seen[2]
    assert [len(held) for held in seen[0].values()] == [1, 1]
    assert not any(client.run(deliveries).values())


def test_compare_spreads_its_runs(client):
    options = {"methods": ["k-means", "GA-ONE"], "runs": 3, "generations": 2, "seed": 0}
    expected = kmrs.compare(X, 10, threads=1, **options).rows()
    with ThreadPoolExecutor(2) as threads:
        for executor in threads, client:
            assert kmrs.compare(X, 10, executor=executor, **options).rows() == expected


@pytest.mark.slow
@on_posix
def test_a_killed_dask_worker_costs_only_its_own_work(client, monkeypatch):
    monkeypatch.setattr("kmrs._scale.islands._LONGEST_ROUND_SECONDS", 0.4)
    victim, seen = next(iter(client.run(os.getpid).values())), []
    killer = threading.Timer(0.1, os.kill, [victim, signal.SIGKILL])

    def kill_in_the_second_round(now):
        if not seen:
            killer.start()
        seen.append(now.objective)

    result = kmrs.ga_kmeans(X, 40, executor=client, seconds=3, callback=kill_in_the_second_round)
    assert_sound(result, X)
    assert result.objective <= seen[0]
    assert len(seen) >= 2
    client.wait_for_workers(2, timeout=60)


@pytest.mark.slow
@on_posix
def test_a_worker_killed_in_a_pass_over_the_rows_changes_nothing(client, tmp_path):
    rows = blobs(20_000, 2, groups=30, spread=0.4)

    def die_once(block):
        if block[0, 0] == rows[10_000, 0] and (tmp_path / "doom").exists():
            (tmp_path / "doom").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    pieces = da.from_array(rows, (2000, 2)).map_blocks(die_once, meta=rows[:0])
    undisturbed = kmrs.ga_kmeans(pieces, 10, seed=0)
    (tmp_path / "doom").touch()
    assert_array_equal(kmrs.ga_kmeans(pieces, 10, seed=0).centers, undisturbed.centers)
    assert not (tmp_path / "doom").exists()
    client.wait_for_workers(2, timeout=60)


@pytest.mark.slow
@on_posix
def test_a_broken_pool_leaves_the_rest_to_this_process():
    with ProcessPoolExecutor(2, SPAWN) as pool:
        victim = pool.submit(os.getpid).result()
        victims = [victim]

        def kill_once(_):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with pytest.warns(UserWarning, match="executor has failed"):
            result = kmrs.ga_kmeans(X, 40, executor=pool, generations=60, callback=kill_once)
    assert_sound(result, X)
    assert result.generations == 60


@pytest.mark.slow
def test_a_cluster_that_scales_by_demand_is_given_a_reason_to_start():
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=600)
        result = kmrs.ga_kmeans(X, 10, executor=client, generations=3, seed=0)
    assert_array_equal(
        result.centers, kmrs.ga_kmeans(X, 10, islands=1, threads=1, generations=3, seed=0).centers
    )


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["scheduler", "client"])
def test_a_lost_cluster_leaves_the_rest_to_this_process(lost):
    with (
        LocalCluster(n_workers=1, **LOOPBACK) as cluster,
        Client(cluster.scheduler_address, set_as_default=False) as client,
    ):
        close = cluster.close if lost == "scheduler" else client.close
        options = {"executor": client, "generations": 30, "callback": lambda _: close()}
        with pytest.warns(UserWarning, match="executor has failed"):
            result = kmrs.ga_kmeans(X, 40, **options)
    assert_sound(result, X)
    assert result.generations == 30


def test_ctrl_c_in_the_first_round_keeps_what_the_islands_have(client, monkeypatch, tmp_path):
    def interrupted(islands, _):
        while executor is client and "in _run_island" not in str(client.call_stack()):
            time.sleep(0.01)
        raise KeyboardInterrupt

    monkeypatch.setattr("kmrs._scale.islands.Islands._await_round", interrupted)
    monkeypatch.setattr("kmrs._workers.workers._GRACE_SECONDS", 60)
    with ThreadPoolExecutor(2) as threads:
        for executor in threads, client:
            path = tmp_path / type(executor).__name__
            with pytest.raises(KeyboardInterrupt) as caught:
                kmrs.ga_kmeans(X, 40, executor=executor, seconds=6000, checkpoint=path)
            assert_sound(caught.value.result, X)
            assert_array_equal(saved_state(path).elites[0][1], caught.value.result.centers)


def test_ctrl_c_ends_the_islands_and_keeps_the_best(client, monkeypatch):
    wait, calls = Workers.wait, []

    def interrupted(self, deadline, for_all):
        calls.append(self)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return wait(self, None, for_all=True)

    lengths = iter([0.2, 600, 0.2, 600])
    monkeypatch.setattr("kmrs._scale.islands.Islands._round_length", lambda _: next(lengths))
    monkeypatch.setattr(Workers, "wait", interrupted)
    with ThreadPoolExecutor(2) as threads:
        for executor in threads, client:
            calls.clear()
            with pytest.raises(KeyboardInterrupt) as caught:
                kmrs.ga_kmeans(X, 40, executor=executor, seconds=6000)
            assert_sound(caught.value.result, X)
            # The workers are free again long before their ten minutes are over.
            assert executor.submit(abs, -1).result(timeout=60) == 1


@pytest.mark.parametrize("islands", [None, 2])
def test_the_same_call_goes_on_from_a_checkpoint(islands, tmp_path):
    options = {"checkpoint": tmp_path / "state", "generations": 30, "islands": islands}
    first = kmrs.ga_kmeans(X, 60, callback=lambda now: now.generation >= 5, **options)
    seen = []
    second = kmrs.ga_kmeans(X, 60, callback=seen.append, **options)
    assert_sound(second, X)
    assert (second.seed, second.generations) == (first.seed, 30)
    assert seen[0].generation > first.generations
    assert seen[0].objective <= first.objective * (1 + 1e-12)
    assert_array_equal(
        kmrs.ga_kmeans(X, 60, callback=pytest.fail, **options).centers, second.centers
    )


@pytest.mark.parametrize(
    "change",
    [
        {"X": X + 1e-9},
        {"k": 6},
        {"seed": 1},
        {"metric": "cosine"},
        {"crossover": "one"},
        {"sample_weight": np.full(3000, 2)},
    ],
)
def test_a_checkpoint_for_something_else_is_refused_and_kept(change, tmp_path):
    options = {"X": X, "k": 5, "seed": 0, "generations": 1, "checkpoint": tmp_path / "state"}
    kmrs.ga_kmeans(**options)
    content = options["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match="made for other data or settings"):
        kmrs.ga_kmeans(**options | change)
    assert options["checkpoint"].read_bytes() == content


@pytest.mark.slow
def test_a_checkpoint_outlasts_the_order_and_the_partitions_of_its_rows(client, tmp_path):
    rows = blobs(40_000, 2, groups=30, spread=0.4)
    weights = (np.arange(len(rows)) > 15_000) * 2.0
    options = {"k": 10, "checkpoint": tmp_path / "state"}
    first = kmrs.ga_kmeans(
        da.from_array(rows, (10_000, 2)), sample_weight=weights, generations=3, **options
    )
    for generations, same in (5, da.from_array(rows[::-1], (3000, 2))), (7, rows[::-1]):
        seen = []
        later = kmrs.ga_kmeans(
            same,
            sample_weight=weights[::-1],
            generations=generations,
            callback=seen.append,
            **options,
        )
        assert (later.seed, len(seen), later.generations) == (first.seed, 2, generations)
        assert later.objective <= first.objective * 1.001
        assert (np.diff(later.history["seconds"]) >= 0).all()
    rows[-1] = rows[-1, ::-1]
    with pytest.raises(ValueError, match="made for other data"):
        kmrs.ga_kmeans(da.from_array(rows, (10_000, 2)), sample_weight=weights, **options)


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_version_is_taken_up(version, tmp_path):
    sample = SAVED / f"version-{version}-checkpoint.kmrs"
    path = shutil.copy(sample, tmp_path)
    result = kmrs.ga_kmeans([[0], [2], [9], [11]], 2, generations=5, checkpoint=path)
    # One column needs no generation beyond the two that were saved.
    assert (result.seed, result.generations, result.objective) == (7, 2, 4)


@pytest.mark.slow
@on_posix
def test_a_kill_at_any_moment_leaves_a_checkpoint_to_go_on_from(tmp_path):
    np.save(tmp_path / "X.npy", X)
    # Saving after every generation makes it likely that a kill lands in the middle of a save.
    script = """
import kmrs, numpy
kmrs._scale.checkpoint.Checkpoint.is_due = True
X = numpy.load("X.npy")
kmrs.ga_kmeans(X, 8, seconds=600, checkpoint="state", callback=lambda _: print(flush=True))
"""
    states = []
    for delay in np.random.default_rng(0).uniform(0, 0.1, 10):
        with subprocess.Popen(
            [sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE
        ) as process:
            process.stdout.readline()
            time.sleep(delay)
            process.kill()
        states.append(saved_state(tmp_path / "state"))
    assert (np.diff([state.generations for state in states]) > 0).all()
    # A resumed run scores its solutions again, which may round differently.
    assert (np.diff(np.log([state.elites[0][0] for state in states])) <= 1e-12).all()
