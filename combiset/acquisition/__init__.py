"""Acquisition functions: what evaluating a set is worth, given the surrogates."""
