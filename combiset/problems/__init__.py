"""Ready-made problems: well selection, the paper's pools, and the benchmark suite."""

from combiset.problems.pools import branin, inclusions
from combiset.problems.problem import Problem
from combiset.problems.suite import HELD_OUT, load, suite_names
from combiset.problems.well_selection import WellProblem, wells

__all__ = [
    "HELD_OUT",
    "Problem",
    "WellProblem",
    "branin",
    "inclusions",
    "load",
    "suite_names",
    "wells",
]
