"""Outputs that runs share, and the checks that they still hold."""
