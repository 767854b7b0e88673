"""Fit the model that a ``SetGP``'s settings describe, to sets in the unit box."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from combiset.kernels.inner import lengthscales
from combiset.sets import IndexedSets, canonical
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates import warp
from combiset.surrogates.auxiliary.trend import AuxiliaryPredictor
from combiset.surrogates.default import kernel as default
from combiset.surrogates.default.catalogue import KernelComponent, catalogue
from combiset.surrogates.paper import kernel as paper
from combiset.surrogates.posterior import Kernel, Posterior
from combiset.surrogates.warp import Warp

if TYPE_CHECKING:
    from combiset.surrogates.settings import Settings

_MOST_FITTED = 1_000  # sets that choose the hyperparameters; all condition the prediction


class Model:
    """Settings and a layout. What depends on them alone is kept from one fit to the next."""

    def __init__(self, settings: "Settings", schema: InputSchema) -> None:
        self.settings, self.schema = settings, schema
        self._latest: tuple[IndexedSets, np.ndarray] | None = None  # the next output's distances

    @cached_property
    def components(self) -> list[KernelComponent]:
        return catalogue(self.schema, self.settings.families)

    def fit(self, sets: IndexedSets, y: np.ndarray) -> Posterior:
        """A regression: both tails may be warped, and an even spread of the sets is tuned on."""
        part, y_part = sets, y
        if len(y) > _MOST_FITTED:
            fitted = np.linspace(0, len(y) - 1, _MOST_FITTED).round().astype(int)
            part, y_part = sets[fitted], y[fitted]
        kernel, chosen = self.tune(part, y_part, self.warps(y, (1, -1)), has_repeats(sets, y))
        return self.condition(kernel, chosen, sets, y)

    def warps(self, y: np.ndarray, sides: tuple[int, ...]) -> list[Warp]:
        """Those that suit these values; ``constraint_terms`` are the tails that one may pull in."""
        return warp.options(y, sides if self.settings.warp and not self.settings.from_paper else ())

    def condition(
        self, kernel: Kernel, chosen: Warp, sets: IndexedSets, y: np.ndarray
    ) -> Posterior:
        return Posterior.given(kernel, chosen, sets, y, restricted=not self.settings.from_paper)

    def tune(
        self,
        sets: IndexedSets,
        y: np.ndarray,
        warps: list[Warp],
        repeats: bool,
        predictors: Sequence[tuple[AuxiliaryPredictor, np.ndarray]] = (),
        related: Kernel | None = None,
    ) -> tuple[Kernel, Warp]:
        """Choose the hyperparameters and one of the warps. The paper's models take no hints."""
        settings = self.settings
        noisy = settings.nugget == "estimate" or (settings.nugget is None and repeats)
        nugget = None if isinstance(settings.nugget, str) else settings.nugget
        if not settings.from_paper:
            latest = self._latest
            if latest is None or latest[0] is not sets:
                latest = self._latest = sets, default.pair_distances(self.components, sets)
            return default.fit(
                self.components, sets, y, nugget, noisy, warps, predictors, latest[1], related
            )
        d, deep, chosen = sets.points.shape[1], settings.kernel == "de", warps[0]
        template = paper.PaperKernel(
            settings.inner,
            np.full(d if settings.anisotropic and d else 1, 0.3),
            (settings.theta_h or 0.5) if deep else None,
            nugget or 0.0,
            settings.jitter,
        )
        if settings.theta_x is not None:
            template = replace(template, theta_x=lengthscales(settings.theta_x, d))
        free = settings.theta_x is None, deep and settings.theta_h is None, noisy
        return paper.fit(template, free, sets, chosen(y)), chosen


def has_repeats(sets: IndexedSets, y: np.ndarray) -> bool:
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
