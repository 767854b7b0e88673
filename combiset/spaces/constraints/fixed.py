"""Members that every set holds, such as wells that are already drilled."""

import numpy as np

from combiset.spaces.config.base import PartConfig
from combiset.spaces.constraints.base import Constraint


def find_anchors(anchors: np.ndarray, block: np.ndarray) -> np.ndarray:
    """For each anchor, its own row of the block, or -1 if it is missing."""
    found, open_cells = np.full(len(anchors), -1), np.isnan(anchors)
    matches = ((anchors[:, None] == block) | open_cells[:, None]).all(axis=2)
    for i in np.argsort(open_cells.sum(axis=1), kind="stable"):  # the most particular first
        if matches[i].any():
            found[i] = matches[i].argmax()
            matches[:, found[i]] = False
    return found


class FixedPoints(Constraint[PartConfig]):
    """Every set holds these points, with the marks that are given for them."""

    argument, holds_by_construction = "fixed", True

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        return np.array([find_anchors(self.config.anchors, block).min() >= 0 for block in blocks])

    def explain(self, block: np.ndarray) -> str:
        config = self.config
        missing = config.anchors[find_anchors(config.anchors, block).argmin()]
        marks = zip(config.marking.each, missing[config.first_mark :].tolist(), strict=True)
        pinned = [f"{mark.name} {mark.shown(x)}" for mark, x in marks if not np.isnan(x)]
        lack = f"it lacks the {config.fixed_noun} {config.name(missing)}"
        return f"{lack} with {', '.join(pinned)}" if pinned else lack


class IncludedSites(FixedPoints):
    """The same for sites."""

    argument = "include"
