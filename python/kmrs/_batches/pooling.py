"""One metric out of two that were trained on different parts."""

from dataclasses import replace

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._metric.metric import Metric


def pooled_metric(first: Metric, second: Metric, first_parts: int, second_parts: int) -> Metric:
    """Average the scatters by their parts, and join the gaps. All else is the larger sample's."""

    def pooled(*scatters: Doubles) -> Doubles:
        # A sample that lacks a test has no say in it. Scaling both axes keeps the sum definite.
        weights = np.array([first_parts, second_parts])[:, None] * (
            np.diagonal(scatters, 0, 1, 2) > 0
        )
        roots = np.sqrt(weights / weights.sum(axis=0).clip(1))
        total: Doubles = (roots[:, :, None] * roots[:, None, :] * np.array(scatters)).sum(axis=0)
        return total

    larger = first if first_parts >= second_parts else second
    if not (first._calibration and second._calibration and larger._calibration):
        raise ValueError("only metrics that were trained on known batches can be pooled")
    scatter = pooled(first._calibration.scatter, second._calibration.scatter)
    both = first._calibration, second._calibration
    gaps = [each.gaps for each in both if each.gaps is not None]
    calibration = replace(
        larger._calibration,
        scatter=scatter,
        gaps=np.max(gaps, axis=0) if gaps else None,
        batches=sum(each.batches for each in both),
    )
    covariance = pooled(first.covariance, second.covariance)
    return replace(larger, covariance=covariance, _calibration=calibration)
