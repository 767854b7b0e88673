"""Moved to ``combiset.predicate``."""

from combiset.predicate import load_predicate

__all__ = ["load_predicate"]
