"""A result in plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from kmrs._base.columns import listing
from kmrs._batches.evidence.standard import NEARLY
from kmrs._batches.result import Batches
from kmrs._engine.result import Result


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def clustering_verdict(rows: int, result: Result) -> str:
    clusters = counted(len(result.centers), "cluster")
    objective = f"{result.objective:.9g}{', which is optimal' * result.is_optimal}"
    return f"{counted(rows, 'row')} in {clusters}, with the objective {objective}."


def verdict(result: Result | Batches, is_k_given: bool, follows: Sequence[str] = ()) -> str:
    if isinstance(result, Result):
        return clustering_verdict(len(result.labels), result)
    sentences = list(_as_asked(result) if is_k_given else _as_found(result))
    if result.k > 1:
        nearest = result.separations[np.triu_indices(result.k, 1)].min()
        subject = "They" if result.k == 2 else "The nearest two"
        sentences.insert(1, f"{subject} are {nearest:.1f} standard deviations apart.")
    if follows:
        sentences.append(
            f"The batches follow the column{'s' * (len(follows) > 1)} {listing(follows)}."
        )
    return " ".join([*sentences, *_exceptions(result)])


def _as_asked(result: Batches) -> Iterator[str]:
    parts, batches = counted(len(result.labels), "part"), counted(result.k, "batch", "batches")
    yield f"{parts} sorted into {batches}, as asked."
    if result._judgment.k != result.k:
        yield f"The evidence favors {result._judgment.k}."


def _as_found(result: Batches) -> Iterator[str]:
    shipment, strength = f"shipment of {counted(len(result.labels), 'part')}", result.strength
    if result.k > 1:
        grade = "strong" if strength >= 2 else "fair" if strength >= 1.3 else "weak"
        yield f"The {shipment} holds {result.k} batches."
        yield f"The evidence is {grade}."
    elif result.verdict == "one batch":
        yield f"The {shipment} is one batch."
    else:
        yield f"kmrs cannot tell whether the {shipment} is one batch: {_obstacle(result)}."
    if 0 < result.detectable < np.inf:
        yield (
            f"A third of {'a batch' if result.k > 1 else 'the parts'} would have been noticed at "
            f"{result.detectable:g} standard deviations from the rest."
        )


def _obstacle(result: Batches) -> str:
    if result._judgment.k > 1:
        return "there are signs of several, but only one was allowed"
    if result._judgment.site_doubt == "confounded":
        return "each site may have tested a batch of its own"
    if result.alternative is not None:
        sizes = np.bincount(result.alternative)
        return f"it may be {len(sizes)}, of {', '.join(f'{size:,}' for size in sizes)} parts"
    if result.strength < NEARLY:
        return "among so few or so scattered parts, even a large difference could go unseen"
    return "its parts almost fall into groups"


def _exceptions(result: Batches) -> Iterator[str]:
    passed = result._facts.passed
    if failed := int((~passed).sum()):
        yield f"{counted(failed, 'part')} failed."
    if outliers := int((result.outliers & (passed | ~passed.any())).sum()):
        kind = "passing part" if failed and passed.any() else "part"
        yield f"{counted(outliers, f'{kind} fits', f'{kind}s fit')} no batch."
    if unsure := int(result.unsure.sum()):
        yield f"{counted(unsure, 'part has', 'parts have')} too few readings to be sure of."
