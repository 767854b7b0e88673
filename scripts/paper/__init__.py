"""Regenerate the tables and figures of the paper that introduced deep embedding set kernels."""

from paper.plan import FULL, PARTS, QUICK, Settings
from paper.reproduction import reproduce

__all__ = ["FULL", "PARTS", "QUICK", "Settings", "reproduce"]
