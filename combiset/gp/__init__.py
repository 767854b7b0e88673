"""Gaussian-process regression on sets."""

from combiset.gp.estimator import SetGP
from combiset.gp.validation import Validation

__all__ = ["SetGP", "Validation"]
