"""A result in plain sentences."""

import numpy as np

from kmrs._batches.result import Batches
from kmrs._result import Result


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def clustering_verdict(rows: int, result: Result) -> str:
    clusters = counted(len(result.centers), "cluster")
    return f"{counted(rows, 'row')} in {clusters}, with the objective {result.objective:.9g}."


def verdict(result: Result | Batches, is_k_given: bool) -> str:
    rows, k = len(result.labels), len(result.centers)
    if isinstance(result, Result):
        return clustering_verdict(rows, result)
    parts = counted(rows, "part")
    if is_k_given:
        sentences = [f"{parts} sorted into {counted(k, 'batch', 'batches')}, as asked."]
        distinct = result.evidence[result.evidence["distinct"]]
        if (favored := distinct["k"][distinct["gain"].argmax()]) != k:
            sentences.append(f"The evidence favors {favored}.")
    elif k == 1:
        sentences = [f"The shipment of {parts} is one batch: no groups can be told apart."]
    else:
        sentences = [f"The shipment of {parts} holds {k} batches."]
    if k > 1:
        nearest = result.separations[np.triu_indices(k, 1)].min()
        subject = "They" if k == 2 else "The nearest two"
        sentences.append(f"{subject} are {nearest:.1f} standard deviations apart.")
    if outliers := int(result.outliers.sum()):
        sentences.append(f"{counted(outliers, 'part fits', 'parts fit')} no batch.")
    if result.metric is None and rows < 5 * result.centers.shape[1]:
        sentences.append(
            "With so few parts for the columns and no training, batches can be missed."
        )
    return " ".join(sentences)
