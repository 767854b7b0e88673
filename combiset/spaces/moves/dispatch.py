"""Which moves suit which space."""

from combiset.spaces.encoding.encoders import Encoder, MixedEncoder, SiteEncoder
from combiset.spaces.moves import mixed, swaps
from combiset.spaces.moves.context import LocalSearch, SearchContext
from combiset.spaces.sampling.sampler import Sampler


def local_searches(sampler: Sampler, encoder: Encoder, context: SearchContext) -> list[LocalSearch]:
    if isinstance(encoder, SiteEncoder):
        return swaps.local_searches(sampler, context)
    if isinstance(encoder, MixedEncoder):
        return mixed.local_searches(sampler, encoder.normalize_rows, context)
    from combiset.spaces.moves import points  # its annealing is compiled

    return points.local_searches(sampler, context)
