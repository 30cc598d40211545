"""The combinations of rows and options that are refused. All others work."""

from typing import Literal

Feature = Literal["sparse", "pieces", "limits", "medians", "matrix"]

_LIMITS = "min_size and max_size need a dense X in memory, but it is"
_SPARSE = "a sparse X needs the metric 'euclidean' or 'cosine', since"
_REFUSED: dict[tuple[Feature, Feature], str] = {
    ("limits", "sparse"): f"{_LIMITS} sparse",
    ("limits", "pieces"): f"{_LIMITS} read in pieces",
    ("sparse", "medians"): f"{_SPARSE} the medians of sparse rows are mostly zero",
    ("sparse", "matrix"): f"{_SPARSE} a matrix would make the rows dense",
}


def features_of(metric: object) -> list[Feature]:
    if not isinstance(metric, str) or metric == "matrix":
        return ["matrix"]
    return ["medians"] if metric in ("manhattan", "p-median") else []


def check_supported(*features: Feature) -> None:
    for pair, message in _REFUSED.items():
        if set(pair) <= set(features):
            raise ValueError(message)
