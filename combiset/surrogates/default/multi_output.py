"""Predict several outputs at once, computing each embedding's block a single time."""

from collections.abc import Callable, Sequence

import numpy as np

from combiset.sets import IndexedSets
from combiset.surrogates.default.kernel import DefaultKernel
from combiset.surrogates.posterior import BLOCK, Posterior

Predict = Callable[[IndexedSets], np.ndarray]
"""The ``(k, 2, m)`` means and standard deviations of ``k`` outputs for ``m`` sets."""


def together(posteriors: Sequence[Posterior]) -> Predict:
    """The posteriors are those of one surrogate. They share blocks if they know the same sets."""
    kernels = [p.kernel for p in posteriors if isinstance(p.kernel, DefaultKernel)]
    if len(kernels) < 2 or any(p.known is not posteriors[0].known for p in posteriors):
        return lambda sets: np.reshape([p.predict(sets) for p in posteriors], (-1, 2, len(sets)))
    known, actives = posteriors[0].known, [dict(kernel.active()) for kernel in kernels]
    used = list(dict.fromkeys(component for active in actives for component in active))
    weights = np.array([[active.get(component, 0.0) for component in used] for active in actives])
    parts = [component.embedding.against(known, 1.0) for component in used]

    def products(sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
        blocks = np.zeros((len(parts), len(sets), len(known)))
        own = [add(sets, block) for add, block in zip(parts, blocks, strict=True)]
        return np.tensordot(weights, blocks, 1), weights @ np.reshape(own, (-1, len(sets)))

    known_own = products(known)[1]
    finishes = [k.finisher(known, own) for k, own in zip(kernels, known_own, strict=True)]

    def predict(sets: IndexedSets) -> np.ndarray:
        out = np.empty((len(posteriors), 2, len(sets)))
        # All embeddings' blocks are held at once, so fewer sets at a time fit in the cache.
        for start in range(0, len(sets), BLOCK // 2):
            rows = slice(start, start + BLOCK // 2)
            blocks, own = products(some := sets[rows])
            for k, (posterior, finish) in enumerate(zip(posteriors, finishes, strict=True)):
                out[k, :, rows] = posterior.moments(*finish(some, blocks[k], own[k]))
        return out

    return predict
