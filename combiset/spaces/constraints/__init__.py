"""The rules that a set must keep."""
