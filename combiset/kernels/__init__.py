"""Kernels on finite sets of points, and the conditioning of their Gram matrices."""

from combiset.kernels.blocks import deep_embedding, double_sum, embedding_distance
from combiset.kernels.inner import inner_kernel
from combiset.kernels.spectrum import Conditioning, conditioning, jitter

__all__ = [
    "Conditioning",
    "conditioning",
    "deep_embedding",
    "double_sum",
    "embedding_distance",
    "inner_kernel",
    "jitter",
]
