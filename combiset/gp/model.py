"""Fit the model that a ``SetGP``'s settings describe, to sets in the unit box."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from combiset.gp import blend, paper, warp
from combiset.gp.catalogue import Candidate, catalogue
from combiset.gp.posterior import Posterior
from combiset.kernels.inner import ranges
from combiset.sets import IndexedSets, canonical
from combiset.spaces.layout import Layout

if TYPE_CHECKING:
    from combiset.gp.settings import Settings

_MOST_FITTED = 1_000  # sets that choose the hyperparameters; all condition the prediction


class Model:
    """Settings and a layout. What depends on them alone is kept from one fit to the next."""

    def __init__(self, settings: "Settings", layout: Layout) -> None:
        self.settings, self.layout = settings, layout

    @cached_property
    def candidates(self) -> list[Candidate]:
        return catalogue(self.layout, self.settings.families)

    def fit(
        self,
        sets: IndexedSets,
        y: np.ndarray,
        sides: tuple[int, ...] = (1, -1),
        fitted: np.ndarray | None = None,
    ) -> Posterior:
        """``sides`` are the tails that a warp may pull in; ``fitted`` rows set the weights."""
        settings = self.settings
        if fitted is None:
            fitted = np.linspace(0, len(y) - 1, min(len(y), _MOST_FITTED)).round().astype(int)
        part, y_part = (sets, y) if len(fitted) == len(y) else (sets[fitted], y[fitted])
        noisy = settings.nugget == "estimate" or (settings.nugget is None and _repeats(sets, y))
        nugget = None if isinstance(settings.nugget, str) else settings.nugget
        if settings.kernel == "default":
            options = warp.options(y, sides if settings.warp else ())
            kernel, chosen = blend.fit(self.candidates, part, y_part, nugget, noisy, options)
            return Posterior.given(kernel, chosen, sets, y, restricted=True)
        d, deep, chosen = sets.points.shape[1], settings.kernel == "de", warp.linear(y)
        template = paper.PaperKernel(
            settings.inner,
            np.full(d if settings.anisotropic and d else 1, 0.3),
            (settings.theta_h or 0.5) if deep else None,
            nugget or 0.0,
            settings.jitter,
        )
        if settings.theta_x is not None:
            template = replace(template, theta_x=ranges(settings.theta_x, d))
        free = settings.theta_x is None, deep and settings.theta_h is None, noisy
        found = paper.fit(template, free, part, chosen(y_part))
        return Posterior.given(found, chosen, sets, y, restricted=False)


def _repeats(sets: IndexedSets, y: np.ndarray) -> bool:
    """Whether one set has two different values, which only noise can explain."""
    tags = np.sin(sets.points @ np.sqrt(2.0 + np.arange(sets.points.shape[1])))  # a cheap hash
    sums = np.where(sets.members >= 0, tags[sets.members], 0)
    hashes = np.sort(sums).sum(axis=1)
    if len(set(hashes.tolist())) == len(y):
        return False
    _, group, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    seen: dict[bytes, float] = {}
    for i in np.flatnonzero(counts[group] > 1):
        members = sets.members[i]
        key = canonical(sets.points[members[members >= 0]]).tobytes()
        if seen.setdefault(key, y[i]) != y[i]:
            return True
    return False
