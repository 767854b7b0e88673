"""The rules that a set must keep. Each is one class, listed in ``registry.CONSTRAINTS``."""
