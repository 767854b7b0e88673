"""Evaluating every set of a finite space."""
