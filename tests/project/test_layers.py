"""The code depends in one direction, as docs/architecture.md draws it."""

import ast
import re
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import kmrs
import numpy as np
import pytest
from places import ROOT

PACKAGE = ROOT / "python/kmrs"

# Each may use only those before it.
PYTHON_LAYERS = [
    *("_core", "_base", "_workers", "_metric", "_data", "_shards", "_tables", "_engine"),
    *("_scale", "_searches", "_choice", "_batches", "_inspection", "_comparison", "_plots"),
    *("_report", "plots", "_estimator", "_load", "_moved", "_cli", "__init__", "__main__"),
]
RUST_LAYERS = {
    "core": ["base", "kernels", "data", "assign", "partition", "operators", "search"],
    "bindings": [
        "arrays",
        "arguments",
        "supervisor",
        "datalog",
        "passes",
        "predictor",
        "exhaustive",
        "search",
    ],
}


def python_imports():
    """Yield the paths of the importing and the imported module, also for imports in functions."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                package, *parts = (prefix + alias.name).split(".")
                if package == "kmrs":
                    yield path.relative_to(PACKAGE).with_suffix("").parts, parts or ["__init__"]


def test_python_layers_use_only_earlier_ones():
    rank, imports = PYTHON_LAYERS.index, list(python_imports())
    assert len(imports) > 100
    assert [(user, used) for user, used in imports if rank(used[0]) > rank(user[0])] == []


def test_no_folder_has_a_cycle_among_its_files_and_folders():
    graph = defaultdict(set)
    for user, used in python_imports():
        depth = next(at for at, part in enumerate(user) if part != used[at])
        graph[user[: depth + 1]].add(tuple(used[: depth + 1]))
    assert len(list(TopologicalSorter(graph).static_order())) > len(PYTHON_LAYERS)


@pytest.mark.parametrize("crate", RUST_LAYERS)
def test_rust_layers_use_only_earlier_ones(crate):
    source, layers = ROOT / "rust" / crate / "src", RUST_LAYERS[crate]
    assert {path.stem for path in source.iterdir()} - {"lib", "testing"} == set(layers)
    for path in source.rglob("*.rs"):
        parts = path.relative_to(source).with_suffix("").parts
        if parts[-1] in ("lib", "testing", "tests"):
            continue
        code = re.sub(r"//.*", "", path.read_text("utf-8").split("mod tests {")[0])
        used = set(re.findall(r"\bcrate::(\w+|\{)", code))
        assert used <= set(layers[: layers.index(parts[0]) + 1]), path
        # Else `super` could lead to the crate's root, and from there anywhere.
        assert "super::" * (len(parts) - (parts[-1] == "mod")) not in code, path


def test_few_files_lie_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 6
    assert len(list((ROOT / "rust/core/src").glob("*.rs"))) <= 3


@pytest.mark.parametrize("search", [kmrs.ga_kmeans, kmrs.kmeans])
def test_a_search_of_an_array_runs_no_code_for_shards_islands_or_checkpoints(search):
    def layers_that_run(X):
        files, profiler = set(), sys.getprofile()
        sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
        try:
            search(X, 2, seed=0)
        finally:
            sys.setprofile(profiler)
        return {Path(file).parent.name for file in files} & {"_scale", "_shards", "_workers"}

    X = np.arange(20.0).reshape(10, 2)
    assert layers_that_run(X) == set()
    assert "_shards" in layers_that_run(X.view(np.memmap))
