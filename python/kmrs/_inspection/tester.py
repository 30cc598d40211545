"""What the test equipment does to a product's readings, whatever the lot."""

from dataclasses import dataclass

import numpy as np

from kmrs._base import archive
from kmrs._base.arrays import Doubles, Integers
from kmrs._batches.model.design import Design
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import resolutions
from kmrs._batches.model.regression import Regression


@dataclass(frozen=True, eq=False)
class Tester:
    steps: Doubles
    """The resolution of each test, or zero."""
    sites: tuple[str, ...]
    offsets: Doubles
    """How far each site reads above the average one."""

    @classmethod
    def of(cls, parts: Parts, lots: Integers) -> "Tester":
        steps = resolutions(parts.readings).astype(np.float64)
        design = Design.of(Parts.of(parts.readings, parts.sites))
        if not design.sites:
            return cls(steps, (), np.zeros((0, len(steps))))
        effects = Regression.of(parts, lots, design, steps).effects
        return cls(steps, design.sites, effects - design.means @ effects)

    def offset_of(self, site: str) -> Doubles:
        """A site that is not known counts as the average one."""
        offset: Doubles = (np.array(self.sites, str) == site) @ self.offsets
        return offset

    def refined(self, parts: Parts) -> "Tester":
        """Learn the steps that were not seen yet. The offsets stay, since levels rest on them."""
        steps = np.where(self.steps > 0, self.steps, resolutions(parts.readings))
        return Tester(steps, self.sites, self.offsets)

    @classmethod
    def from_record(cls, record: archive.Record, tests: int) -> "Tester":
        steps, sites = record.array("steps", np.float64, tests), record.texts("sites")
        offsets = record.array("offsets", np.float64, len(sites), tests)
        if not (np.isfinite(offsets).all() and np.isfinite(steps).all()):
            raise ValueError("the tester's steps or offsets are not finite")
        return cls(steps, sites, offsets)
