"""Weighted MaxSAT: the set holds the variables that are true, and may have any size."""

from functools import partial

import numpy as np

from combiset.problems import formulas
from combiset.problems.objectives import SiteObjective, digest
from combiset.problems.problem import Problem
from combiset.problems.published.data_files import Folder, misshapen, read_rows
from combiset.spaces import Subsets

NAMES = ("maxsat28", "maxsat60")
_CONTENT = "'p wcnf VARIABLES CLAUSES', then for each clause a line of its weight, literals and 0"


def _read_clauses(name: str, data: Folder | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (variables, clauses) indicators of plain and of negated literals, and the weights."""
    path, rows = read_rows(data, "maxsat", f"{name}.wcnf")
    try:
        header, *body = (row for row in rows if not row[0].startswith("c"))
        n_variables, n_clauses = int(header[2]), int(header[3])
        clauses = [[int(word) for word in row] for row in body]
    except (ValueError, IndexError):
        raise misshapen(path, _CONTENT) from None
    if len(clauses) != n_clauses or name != f"maxsat{n_variables}":
        raise misshapen(path, _CONTENT)
    plain, negated = np.zeros((2, n_variables, n_clauses))
    for column, clause in enumerate(clauses):
        literals = clause[1:-1]
        if clause[-1] != 0 or not all(1 <= abs(literal) <= n_variables for literal in literals):
            raise misshapen(path, _CONTENT)
        for literal in literals:
            (plain if literal > 0 else negated)[abs(literal) - 1, column] = 1
    return plain, negated, np.array([clause[0] for clause in clauses], dtype=float)


def maxsat(name: str, data: Folder | None) -> Problem:
    """Minus the satisfied weight, with the weights standardised as in Oh et al. (2019)."""
    plain, negated, weights = _read_clauses(name, data)
    costs = -(weights - weights.mean()) / weights.std()
    labels = list(range(1, len(plain) + 1))
    formula = partial(formulas.satisfied_weight, plain, negated, costs)
    instance = f"{name} {digest(plain, negated, weights)}"
    return Problem(
        name,
        SiteObjective(formula, labels, instance, takes_empty=True),
        Subsets(None, (0, len(labels)), labels=labels),
        budget=270,
        description="Minus the standardised weight of the satisfied clauses",
    )
