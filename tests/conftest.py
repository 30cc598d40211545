import json
import shlex
from functools import partial

import kmrs
import pandas as pd
import pytest
import reference
from hypothesis import settings
from kmrs._cli.main import main
from places import LOOPBACK

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["auto", "one", "full", "simple", "lloyd", "j-means", "vns"])
def search(request):
    """Each kind of search, with a small and repeatable budget."""
    if request.param == "lloyd":
        return partial(kmrs.kmeans, restarts=10, seed=0)
    if request.param == "j-means":
        return partial(kmrs.jmeans, restarts=2, seed=0)
    if request.param == "vns":
        return partial(kmrs.gh_vns, variant=3, generations=8, seed=0)
    return partial(kmrs.ga_kmeans, crossover=request.param, generations=4, seed=0)


@pytest.fixture(params=[*reference.NAMED_METRICS, "matrix", "singular"])
def metric(request):
    """Each kind of metric, for three columns."""
    return reference.metric_for(request.param, 3)


@pytest.fixture
def read(tmp_path):
    """Write texts, bytes or data frames to files, and read them as one datalog."""

    def read(*contents, datalog=True, **options):
        paths = [tmp_path / f"file{at}" for at in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return kmrs.read_table(paths, datalog=datalog, **options)

    return read


@pytest.fixture
def run(capsys):
    """Run a command that must succeed, and return its JSON summary."""

    def run(line):
        assert main([*shlex.split(line), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture(scope="module")
def client():
    """Two worker processes with a thread each, on the loopback address."""
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as client:
        yield client
