"""Variants of the default search, compared in pairs on the same instances and seeds."""
