"""Optional dependencies, imported on use."""

import importlib
from typing import Any

_EXTRAS = {
    "dask": "dask",
    "distributed": "dask",
    "matplotlib": "plot",
    "pandas": "compare",
    "pyarrow": "tables",
    "python_calamine": "tables",
    "scipy": "compare",
    "scipy.sparse": "sparse",
    "sklearn": "sklearn",
    "xlsxwriter": "tables",
}


def require(module: str, purpose: str) -> Any:
    """Import a module, or say which extra brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        extra = _EXTRAS.get(module) or _EXTRAS[package]
        raise ImportError(
            f"{purpose} needs {package}, from the extra '{extra}': in a clone of kmrs, run "
            f'pip install ".[{extra}]"',
            name=package,
        ) from error
