"""From a user's description of a problem, and the files that it names, to a space and a goal."""

from combiset.spec.reading import Spec, read_spec

__all__ = ["Spec", "read_spec"]
