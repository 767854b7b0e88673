"""Small random spaces of each kind, for the property tests of several files."""

import numpy as np

import combiset as cs

FINITE = ["plain", "ranged", "ruled", "included", "marked", "combined", "shared", "pool"]
FREE = ["points", "fixed", "mixed"]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_space(kind, rng):
    """A small space, and the cost of each site if the sites have costs."""
    labels = pick(rng, [list("ebdac"), [30, 10, 50, 20, 40]])
    costs = dict(zip(labels, rng.integers(1, 5, 5).tolist(), strict=True))

    def sites(n, size, start=0, **rules):
        own = labels[start : start + n]
        own_costs = [costs[label] for label in own]
        return cs.Subsets(rng.random((n, 2)), size, labels=own, costs=own_costs, **rules)

    box, marks = [(0, 1), (0, 1)], {"type": ["in", "out"]}
    makers = {
        "plain": lambda: sites(5, int(rng.integers(1, 4))),
        "ranged": lambda: sites(4, (0, 3)),
        "ruled": lambda: sites(5, (1, 3), exclude=labels[:1], max_cost=7),
        "included": lambda: sites(5, (1, 3), include=labels[3:4], feasible=lambda s: len(s) != 2),
        "marked": lambda: sites(3, (0, 2), marks=marks),
        "combined": lambda: cs.Combined(
            {"well": sites(3, (0, 2)), "pump": sites(2, (0, 1), start=3, marks=marks)}
        ),
        "shared": lambda: cs.Combined(
            {"well": sites(2, (1, 2)), "pump": sites(2, (0, 2))}, share_sites=True
        ),
        "pool": lambda: cs.Pool([rng.random((1 + k % 3, 2)) for k in range(12)]),
        "points": lambda: cs.PointSets(box, (1, 3), marks={"rate": (1, 9)}),
        "fixed": lambda: cs.PointSets(box, 3, fixed=[[0.5, 0.5]]),
        "mixed": lambda: cs.Combined({"well": sites(3, (0, 2)), "pump": cs.PointSets(box, (1, 2))}),
    }
    return makers[kind](), None if kind in ("pool", "points", "fixed") else costs


def members_of(a_set, kind=""):
    """Each member's kind, its label if it is a site, and a string that tells it from all others."""
    if isinstance(a_set, np.ndarray):
        return [(kind, None, f"{kind}{point.tolist()}") for point in a_set]
    if isinstance(a_set, tuple):
        return [(kind, label, f"{kind}{label}") for label in a_set]
    if "well" in a_set:
        return [member for name, own in a_set.items() for member in members_of(own, name)]
    return [(kind, label, f"{kind}{label}{marks}") for label, marks in a_set.items()]


def name_of(a_set):
    return " ".join(sorted(name for _, _, name in members_of(a_set)))
