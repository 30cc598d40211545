"""The methods and distance models, by the names that the paper gives them."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from kmrs._engine.result import Result
from kmrs._searches.baselines import gh_vns, jmeans
from kmrs._searches.genetic import ga_kmeans
from kmrs._searches.lloyd import kmeans


def _multistart(search: Callable[..., Result]) -> Callable[..., Result]:
    def run(*arguments: Any, generations: int | None, **options: Any) -> Result:
        return search(*arguments, init="random", restarts=generations, **options)

    return run


METHODS: dict[str, Callable[..., Result]] = {
    "k-means": _multistart(kmeans),
    "j-means": _multistart(jmeans),
    "k-GH-VNS1": partial(gh_vns, variant=1),
    "k-GH-VNS2": partial(gh_vns, variant=2),
    "k-GH-VNS3": partial(gh_vns, variant=3),
    "j-means-GH-VNS1": partial(gh_vns, variant=1, descent="j-means"),
    "j-means-GH-VNS2": partial(gh_vns, variant=2, descent="j-means"),
    "GA-SIMPLE": partial(ga_kmeans, crossover="simple", mutation=None),
    "GA-SIMPLE-UNIFORM": partial(ga_kmeans, crossover="simple", mutation="uniform"),
    "GA-SIMPLE-MUT": partial(ga_kmeans, crossover="simple", mutation="cross"),
    "GA-ONE": partial(ga_kmeans, crossover="one", mutation=None),
    "GA-FULL": partial(ga_kmeans, crossover="full", mutation=None),
    "GA-MIX": partial(ga_kmeans, crossover="mix", mutation=None),
    "GA-ONE-MUT": partial(ga_kmeans, crossover="one", mutation="cross"),
    "GA-FULL-MUT": partial(ga_kmeans, crossover="full", mutation="cross"),
    "GA-MIX-MUT": partial(ga_kmeans, crossover="mix", mutation="cross"),
    "default": ga_kmeans,
}

# A metric's name, or a model of `train_metric`.
MODELS = {
    "DM1": "total",
    "DC": "correlation",
    "DM2": "pooled",
    "DR": "manhattan",
    "DE": "euclidean",
}

_SPELLINGS = {name.lower(): name for name in (*METHODS, *MODELS)}


def resolve_name(name: object) -> str:
    if not isinstance(name, str) or name.lower() not in _SPELLINGS:
        raise ValueError(f"unknown method {name!r}; choose from {', '.join(_SPELLINGS.values())}")
    return _SPELLINGS[name.lower()]


def resolve_names(methods: str | Iterable[str] | None) -> list[str]:
    """Return the proper names of some methods or some models. "models" stands for all five."""
    if methods is None:
        return list(METHODS)
    given = [methods] if isinstance(methods, str) else list(methods)
    names = list(MODELS if given == ["models"] else dict.fromkeys(map(resolve_name, given)))
    if not names:
        raise ValueError("methods is empty")
    if len({name in MODELS for name in names}) > 1:
        raise ValueError("search methods and distance models cannot be compared with each other")
    return names
