"""The combinations of rows and options that are refused. All others work."""

from typing import Literal

Feature = Literal[
    "sparse", "pieces", "limits", "medians", "matrix", "whole rows", "gaps", "fixed", "paper"
]

_LIMITS = "min_size and max_size need a dense X in memory, but it is"
_SPARSE = "a sparse X needs the metric 'euclidean' or 'cosine', since"
_GAPS = 'missing="ignore" needs'
_REFUSED: dict[tuple[Feature, ...], str] = {
    ("limits", "sparse"): f"{_LIMITS} sparse",
    ("limits", "pieces"): f"{_LIMITS} read in pieces",
    ("sparse", "medians"): f"{_SPARSE} the medians of sparse rows are mostly zero",
    ("sparse", "matrix"): f"{_SPARSE} a matrix would make the rows dense",
    ("gaps", "sparse"): f"{_GAPS} a dense X: what a sparse one leaves out is zero, not missing",
    ("gaps", "pieces"): f"{_GAPS} X in memory, but it is read in pieces",
    (
        "gaps",
        "whole rows",
    ): f"{_GAPS} a cost that is a sum over the columns: Euclidean or Manhattan",
    ("gaps", "limits"): f"{_GAPS} a search without min_size and max_size",
    ("fixed", "sparse"): "fixed needs a dense X, but it is sparse",
    ("fixed", "pieces"): "fixed needs X in memory, but it is read in pieces",
    ("fixed", "limits", "paper"): 'fixed and limits on the sizes together need crossover="auto"',
}

_OF_METRICS: dict[str, list[Feature]] = {
    "manhattan": ["medians"],
    "p-median": ["medians", "whole rows"],
    "haversine": ["medians", "whole rows"],
    "cosine": ["whole rows"],
    "matrix": ["matrix"],
}


def features_of(metric: object) -> list[Feature]:
    return _OF_METRICS.get(metric if isinstance(metric, str) else "matrix", [])


def check_supported(*features: Feature) -> None:
    for pair, message in _REFUSED.items():
        if set(pair) <= set(features):
            raise ValueError(message)
