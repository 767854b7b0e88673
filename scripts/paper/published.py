"""The figures printed in the paper, to stand beside ours.

Buathong, Ginsbourger and Krityakierne, "Kernels over Sets of Finite Sets using RKHS Embeddings,
with Application to Bayesian (Combinatorial) Optimization", AISTATS 2020: Tables 1 and 2 and the two
tables of its supplement. The inclusions are compared with its CASTEM rows; its "~1" is given as 1.
"""

RATIOS = (20, 50, 80)
TRIALS = 50
SWEEP_TRIALS = 100

_SWEEP = ("de", *(f"ds+j{a}" for a in range(1, 8)))

# One row a training ratio. Columns: DE and DS, or for the wells those of _SWEEP.
_Q2: dict[str, tuple[tuple[float, ...], ...]] = {
    "max": ((0.6926, 0.5644), (0.8011, 0.7429), (0.8559, 0.7725)),
    "mean": ((0.9996, 1), (0.9999, 1), (1, 1)),
    "min": ((0.3309, 0.1080), (0.4582, 0.2245), (0.4929, 0.2749)),
    "inclusions": ((0.5799, 0.5067), (0.6641, 0.5410), (0.6543, 0.5056)),
    "A1": (
        (0.7607, 0.3177, 0.5756, 0.7117, 0.7501, 0.7437, 0.7109, 0.6568),
        (0.9133, 0.3557, 0.6506, 0.7970, 0.8391, 0.8445, 0.8438, 0.8424),
        (0.9352, 0.4060, 0.6930, 0.8326, 0.8728, 0.8804, 0.8815, 0.8818),
    ),
    "A2": (
        (0.7239, 0.2393, 0.4884, 0.6399, 0.7013, 0.7130, 0.7025, 0.6584),
        (0.8855, 0.3557, 0.6430, 0.8001, 0.8449, 0.8485, 0.8476, 0.8460),
        (0.9240, 0.3352, 0.6514, 0.8206, 0.8673, 0.8729, 0.8724, 0.8719),
    ),
    "B1": (
        (0.7977, 0.2946, 0.5457, 0.7087, 0.7775, 0.7901, 0.7720, 0.7354),
        (0.9190, 0.3302, 0.6450, 0.8152, 0.8668, 0.8746, 0.8749, 0.8743),
        (0.9447, 0.3878, 0.6847, 0.8369, 0.8818, 0.8904, 0.8916, 0.8918),
    ),
    "B2": (
        (0.8486, 0.2930, 0.5672, 0.7434, 0.8182, 0.8389, 0.8398, 0.8338),
        (0.9151, 0.3904, 0.6916, 0.8465, 0.8880, 0.8944, 0.8946, 0.8941),
        (0.9439, 0.4922, 0.7543, 0.8862, 0.9207, 0.9252, 0.9259, 0.9258),
    ),
}

# Of TRIALS: DE, DS (for the wells with a = 5), random.
_FOUND = {
    "max": (36, 8, 6),
    "mean": (50, 50, 4),
    "min": (9, 8, 3),
    "inclusions": (28, 10, 5),
    "A1": (50, 48, 0),
    "A2": (34, 25, 0),
    "B1": (50, 47, 0),
    "B2": (43, 44, 0),
}

# Of SWEEP_TRIALS: the methods of _SWEEP, then random.
_FOUND_IN_SWEEP = {
    "A1": (100, 17, 63, 87, 95, 98, 96, 97, 0),
    "A2": (66, 15, 36, 46, 52, 46, 47, 44, 0),
    "B1": (100, 26, 59, 77, 95, 96, 96, 95, 0),
    "B2": (78, 42, 64, 76, 81, 82, 82, 81, 0),
}


def q2(problem: str, method: str, ratio: int) -> float | None:
    """The paper's mean Q², or None where it has none."""
    if problem not in _Q2:
        return None
    methods = _SWEEP if problem in _FOUND_IN_SWEEP else ("de", "ds")
    return dict(zip(methods, _Q2[problem][RATIOS.index(ratio)], strict=True)).get(method)


def found(problem: str, method: str, *, sweep: bool) -> int | None:
    """The paper's number of trials that found the optimum, or None where it has none."""
    table: dict = _FOUND_IN_SWEEP if sweep else _FOUND
    methods = _SWEEP if sweep else ("de", "ds+j5" if problem in _FOUND_IN_SWEEP else "ds")
    return dict(zip((*methods, "random"), table.get(problem, ()), strict=False)).get(method)
