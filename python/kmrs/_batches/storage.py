"""The attributes of `Batches` as the fields of a file. docs/files.md describes them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from kmrs._base.archive import Fields, Record
from kmrs._batches.evidence.judgment import EVIDENCE_TYPE, Judgment, MinorGroup
from kmrs._batches.evidence.sites import SiteDoubt
from kmrs._batches.model.design import MOST_TERMS, Design
from kmrs._batches.model.fitted import Model
from kmrs._batches.model.mixture import Rule
from kmrs._batches.model.parts import Parts
from kmrs._engine.result import HISTORY_TYPE
from kmrs._metric.metric import Metric

Attributes = dict[str, Any]

# These attributes are public, so their names last.
_SAVED_AS_THEY_ARE = (
    *("labels", "distances", "runners_up", "confidence", "unsure", "outlier_distance"),
    *("evidence", "history", "method", "columns", "elapsed", "seed", "threads"),
)


def to_fields(attributes: Mapping[str, Any]) -> Fields:
    model, judgment, facts = (attributes[name] for name in ("_model", "_judgment", "_facts"))
    site_names, site_codes = np.unique(facts.sites, return_inverse=True)
    rule, design = model.rule, model.design
    return {name: attributes[name] for name in _SAVED_AS_THEY_ARE} | {
        "metric": attributes["metric"] and attributes["metric"]._to_fields(),
        "spreads": attributes["_spreads"],
        "units": attributes.get("_units"),
        "alternative": attributes.get("alternative"),
        "rule": {
            "centers": rule.centers,
            "factor": rule.factor,
            "shares": rule.shares,
            "tails": rule.tails,
            "widths": rule.widths,
        },
        "design": {"sites": design.sites, "corners": design.corners, "means": design.means},
        "effects": model.effects,
        "scales": model.scales,
        "is_read": model.is_read,
        "judgment": {
            "k": judgment.k,
            "rivals": judgment.rivals,
            "is_open": judgment.is_open,
            # JSON has no infinity and no NaN.
            "figures": np.array([judgment.strength, judgment.detectable]),
            "site_doubt": judgment.site_doubt,
            "quirks": [
                {"share": group.share, "separation": group.separation, "columns": group.columns}
                for group in judgment.minor_groups
            ],
        },
        "facts": {
            "site_names": site_names.tolist(),
            "sites": site_codes.astype(np.int64),
            "positions": facts.positions,
            "passed": facts.passed,
        },
    }


def from_record(record: Record) -> Attributes:
    rule = _rule(record.part("rule"))
    labels = record.labels("labels", len(rule.centers))
    parts, columns = len(labels), rule.centers.shape[1]
    attributes = {
        "labels": labels,
        "distances": record.array("distances", np.float64, parts),
        "runners_up": record.labels("runners_up", len(rule.centers), parts),
        "confidence": record.array("confidence", np.float64, parts),
        "outlier_distance": record.value("outlier_distance", float),
        "evidence": record.array("evidence", EVIDENCE_TYPE, None),
        "history": record.array("history", HISTORY_TYPE, None),
        "method": record.value("method", str),
        "metric": Metric._from_record(record.part("metric")) if record.has("metric") else None,
        "columns": record.names(columns),
        "elapsed": record.value("elapsed", float),
        "seed": record.value("seed", int),
        "threads": record.value("threads", int),
        "_spreads": record.array("spreads", np.float64, columns),
        "_units": record.units(),
    }
    if record.version == 1:
        return upgraded(attributes | {"_rule": rule})
    if record.has_since(3, "alternative"):
        attributes["alternative"] = record.labels("alternative", parts, parts)
    return attributes | {
        "unsure": record.array("unsure", np.bool_, parts),
        "_model": _model(record, rule),
        "_judgment": _judgment(record.part("judgment"), columns),
        "_facts": _facts(record.part("facts"), parts),
    }


def upgraded(attributes: Attributes) -> Attributes:
    """Return the attributes for those of format version 1, which pickles of its time also have."""
    count, evidence = len(attributes["labels"]), attributes["evidence"]
    distinct = evidence[evidence["distinct"]]
    favored = int(distinct["k"][distinct["gain"].argmax()])
    nothing = np.empty((count, 0)), np.full(count, ""), np.full((count, 2), np.nan)
    return {name: value for name, value in attributes.items() if name != "_rule"} | {
        "unsure": np.zeros(count, bool),
        "_model": Model.plain(attributes["_rule"]),
        "_judgment": Judgment(favored, np.nan),
        "_facts": Parts(*nothing, np.ones(count, bool)),
    }


def _rule(record: Record) -> Rule:
    centers = record.centers()
    k, columns = centers.shape
    factor = record.array("factor", np.float64, columns, None)
    shares, tails = record.array("shares", np.float64, k), record.value("tails", float)
    widths = record.array("widths", np.float64, k) if record.has_since(3, "widths") else None
    is_positive = (shares > 0).all() and tails > 0 and (widths is None or (widths > 0).all())
    if not (is_positive and np.isfinite(factor).all()):
        raise ValueError("its shares, tails or scatter are impossible")
    return Rule(centers, factor, shares, tails, widths)


def _model(record: Record, rule: Rule) -> Model:
    part, (k, columns) = record.part("design"), rule.centers.shape
    corners, means = part.array("corners", np.float64, 2, 2), part.array("means", np.float64, None)
    design = Design(part.texts("sites"), corners, means)
    if not 0 <= design.terms <= MOST_TERMS:
        raise ValueError(f"a surface cannot have {design.terms} terms")
    return Model(
        rule,
        design,
        record.array("effects", np.float64, len(means), columns),
        record.array("scales", np.float64, columns),
        record.array("is_read", np.bool_, k, columns),
    )


def _judgment(record: Record, columns: int) -> Judgment:
    minor_groups = []
    for fields in record.value("quirks", list):
        part = Record(fields, record.archive)
        places = tuple(part.value("columns", list))
        if not places or not all(type(at) is int and 0 <= at < columns for at in places):
            raise ValueError("a minor group names a column that does not exist")
        minor_groups.append(
            MinorGroup(part.value("share", float), part.value("separation", float), places)
        )
    doubts = {doubt: doubt for doubt in get_args(SiteDoubt)}
    strength, detectable = record.array("figures", np.float64, 2).tolist()
    doubt = doubts[record.value("site_doubt", str)]
    judgment = Judgment(record.value("k", int), strength, detectable, doubt, tuple(minor_groups))
    if not record.has_since(3, "is_open"):
        return judgment
    rivals, is_open = record.value("rivals", int), record.value("is_open", bool)
    return replace(judgment, rivals=rivals, is_open=is_open)


def _facts(record: Record, parts: int) -> Parts:
    names, codes = np.array(record.texts("site_names"), str), record.array("sites", np.int64, parts)
    if not ((codes >= 0) & (codes < len(names))).all():
        raise ValueError("a part's site does not exist")
    positions = record.array("positions", np.float64, parts, 2)
    return Parts(np.empty((parts, 0)), names[codes], positions, record.array("passed", bool, parts))
