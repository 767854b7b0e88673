"""The embeddings for sites with distances of their own, such as along roads or pipes."""

from collections.abc import Iterator

import numpy as np

from combiset.surrogates.embeddings.base import (
    Embedding,
    Explicit,
    Tabled,
    TabledPairs,
    Total,
    Worst,
)

# Length scales are quantiles of the distances, since a network has no dimension to scale them by:
# about a site's close neighbours, and its part of the network.
_QUANTILES = (0.03, 0.2)
_LANDMARKS = 128
_TOTAL_LANDMARKS = 512  # a total costs a set one product, so it can afford more
_MOST_PAIRED_SITES = 2_000  # each length scale of the pairs takes a matrix between all sites
_LEAST_EIGENVALUE = 1e-3  # of the largest; distances in a network can make some negative


def _landmarks(distances: np.ndarray, limit: int) -> np.ndarray:
    """Up to ``limit`` sites: the remotest, then each the farthest from those before."""
    chosen, gap = [int(distances.sum(axis=1).argmax())], np.full(len(distances), np.inf)
    while len(chosen) < limit and (gap := np.minimum(gap, distances[chosen[-1]])).any():
        chosen.append(int(gap.argmax()))
    return np.array(chosen)


def embeddings(distances: np.ndarray) -> Iterator[tuple[Embedding, float]]:
    """The counterparts of the embeddings by coordinates, with their prior weights."""
    landmarks = _landmarks(distances, _TOTAL_LANDMARKS)
    to_all = np.ascontiguousarray(distances[:, landmarks])
    to_some = np.ascontiguousarray(to_all[:, :_LANDMARKS])
    if not to_all.any():
        return
    lengthscales = np.quantile(to_all[to_all > 0], _QUANTILES)
    nearest = Tabled(-to_all, largest=True)
    yield Explicit("coverage", Total(nearest)), 1.0
    yield Explicit("coverage", Worst(nearest)), 1.0
    yield Explicit("coverage", Tabled(-to_some, largest=True)), 1.0
    for lengthscale in lengthscales:
        yield Explicit("coverage", Total(Tabled(np.exp(-to_all / lengthscale), largest=True))), 1.0
        closeness = np.exp(-to_some / lengthscale)
        values, vectors = np.linalg.eigh(closeness[landmarks[:_LANDMARKS]])
        kept = values > _LEAST_EIGENVALUE * values[-1]
        whitened = closeness @ (vectors[:, kept] / np.sqrt(values[kept]))
        yield Explicit("location", Tabled(whitened, largest=False)), 1.0
    yield Explicit("coverage", Tabled(np.exp(-to_some / lengthscales[0]), largest=True)), 1.0
    if len(distances) <= _MOST_PAIRED_SITES:
        matrices = [np.exp(-distances / lengthscale) for lengthscale in lengthscales]
        yield Explicit("pairs", TabledPairs([*matrices, distances])), 0.5
