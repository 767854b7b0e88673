import numpy as np
import pytest

import combiset as cs
from combiset.sets import IndexedSets
from combiset.surrogates.default.catalogue import catalogue
from combiset.surrogates.embeddings.fusing import fused
from combiset.surrogates.settings import FAMILIES

SITES = np.random.default_rng(0).random((30, 2))


@pytest.mark.parametrize("families", [FAMILIES, ["identity", "location"], ["coverage"]])
@pytest.mark.parametrize("smallest", [0, 1])
def test_fused_embeddings_give_the_sum_of_the_single_ones(families, smallest):
    space = cs.Subsets(SITES, (smallest, 5), features={"depth": SITES[:, 0] ** 2})
    rng = np.random.default_rng(1)
    weighted = [
        (each.embedding, rng.random()) for each in catalogue(space.input_schema(), families)
    ]
    known, new = space.input_schema().typical[-12:], space.input_schema().typical
    parts = fused(weighted, known)
    assert len(parts) <= 3 < len(weighted)
    for sets in known, new, IndexedSets(new.points.copy(), new.members):
        fast, naive = np.zeros((2, len(sets), len(known)))
        own = sum(embedding.against(known, weight)(sets, naive) for embedding, weight in weighted)
        assert np.allclose(sum(add(sets, fast) for add in parts), own)
        assert np.allclose(fast, naive)
