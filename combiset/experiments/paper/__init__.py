"""Regenerate the tables and figures of the paper that introduced deep embedding set kernels."""

from combiset.experiments.paper.plan import FULL, PARTS, QUICK, Settings
from combiset.experiments.paper.reproduction import reproduce

__all__ = ["FULL", "PARTS", "QUICK", "Settings", "reproduce"]
