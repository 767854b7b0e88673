"""Gaussian-process regression on sets."""

from combiset.surrogates.estimator import SetGP
from combiset.surrogates.validation import Validation

__all__ = ["SetGP", "Validation"]
