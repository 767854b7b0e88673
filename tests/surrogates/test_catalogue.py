"""Every space gets its embeddings from one catalogue."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

import combiset as cs
from combiset.surrogates.default import catalogue
from combiset.surrogates.embeddings.weights import Weight, WeightedIdentity, WeightedTabledPairs

RNG = np.random.default_rng(0)
SITES, BOX, RATE = RNG.random((40, 2)), [(0, 1), (0, 1)], {"rate": (0, 9)}
PARENTS = [int(RNG.integers(max(node - 4, 0), node)) for node in range(1, 40)]
EDGES = np.zeros((40, 40))
EDGES[range(1, 40), PARENTS] = RNG.uniform(0.2, 1, 39)
TREE = shortest_path(EDGES, directed=False)
SPACES = {
    "sites": cs.Subsets(SITES, (3, 5), min_distance=0.1, costs=SITES[:, 0], max_cost=3),
    "labels": cs.Subsets(None, 4, labels=range(40)),
    "sized sites on a network": cs.Subsets(None, 3, labels=range(40), distances=TREE, marks=RATE),
    "points": cs.PointSets(BOX, 5, min_distance=0.05),
    "points with marks": cs.PointSets(
        BOX, (2, 4), marks=RATE | {"type": ["a", "b"]}, totals={"rate": (5, 20)}, fixed=[[0.5, 0.5]]
    ),
}


def rows_of(a_set):
    if isinstance(a_set, dict):
        return np.array([[site, marks["rate"]] for site, marks in a_set.items()])
    return np.array(a_set, float)


@pytest.mark.parametrize("name", SPACES)
def test_a_space_and_the_same_space_wrapped_are_searched_alike(name):
    def objective(a_set):
        return float(np.sin(3 * rows_of(a_set)).sum())

    alone = cs.minimize(objective, SPACES[name], 14)
    wrapped = cs.minimize(lambda s: objective(s["a"]), cs.Combined({"a": SPACES[name]}), 14)
    for one, other in zip(alone.evaluations, wrapped.evaluations, strict=True):
        assert np.array_equal(rows_of(one.set), rows_of(other.set["a"]))


def line_loss(generators):
    """Each edge loses its length times the square of its flow; every node draws 0.4."""
    flows = np.full(40, 0.4)
    for node, marks in generators.items():
        flows[node] -= marks["rate"]
    for node in range(39, 0, -1):
        flows[PARENTS[node - 1]] += flows[node]
    return EDGES.sum(axis=1) @ flows**2


def drawdown(wells):
    return wells[:, 2] @ -np.log(np.linalg.norm(wells[:, :2] - [1.1, 0.3], axis=1))


@pytest.mark.parametrize(
    ("space", "objective"),
    [
        (SPACES["sized sites on a network"], line_loss),
        (cs.PointSets(BOX, (2, 5), marks=RATE), drawdown),
    ],
)
def test_weights_cut_the_error_where_an_amount_times_a_place_matters(space, objective, monkeypatch):
    sets = cs.Optimizer(space, model="random").ask(260)
    y = list(map(objective, sets))

    def unexplained():
        return 1 - cs.SetGP().fit(sets[:60], y[:60], space).score(sets[60:], y[60:])

    weighted = unexplained()
    monkeypatch.setattr(catalogue, "_MOST_WEIGHTS", 0)
    assert weighted < 0.6 * unexplained()


def test_weighted_sites_and_pairs_equal_the_naive_ones():
    space = cs.Subsets(None, (0, 6), labels=range(40), marks={"rate": (2, 9)})
    codes = [space.sample(np.random.default_rng(seed)) for seed in range(30)]
    amounts = np.zeros((30, 40))
    for row, code in zip(amounts, codes, strict=True):
        row[code[:, 0].astype(int)] = code[:, 1] / 9
    sets, weight = space.normalize(codes), Weight.of(space.input_schema().kinds[0].amounts[0])
    block = np.zeros((20, 10))
    own = WeightedIdentity(weight, 40).against(space.normalize(codes[20:]), 2.0)(sets[:20], block)
    assert np.allclose(block, 2 * amounts[:20] @ amounts[20:].T)
    assert np.allclose(own, 2 * (amounts[:20] ** 2).sum(axis=1))
    pairs = WeightedTabledPairs([TREE], weight)(sets)[:, 0]
    assert np.allclose(pairs, np.einsum("ia,ab,ib->i", amounts, TREE, amounts))


def test_losses_on_a_tree_fed_at_its_centre_are_learnt_from_the_squares_of_the_flows(monkeypatch):
    branch, depth = np.divmod(np.arange(40), 5)
    shared = np.minimum(depth[:, None], depth) + 1.0
    shared[branch[:, None] != branch] = 0  # the length of the path from the centre that two share
    distances = shared.diagonal()[:, None] + shared.diagonal() - 2 * shared
    space = cs.Subsets(None, 5, labels=range(40), distances=distances, marks=RATE)

    def loss(generators):
        demand = np.full(40, 0.6)
        demand[list(generators)] -= [marks["rate"] for marks in generators.values()]
        return demand @ shared @ demand

    sets = cs.Optimizer(space, model="random").ask(300)
    y = list(map(loss, sets))

    def unexplained():
        return 1 - cs.SetGP().fit(sets[:100], y[:100], space).score(sets[100:], y[100:])

    with_squares = unexplained()
    monkeypatch.setattr(catalogue, "SquaredNorm", lambda features: features)
    assert with_squares < unexplained() / 2
