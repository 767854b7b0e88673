"""The local search settles marks finely, and loses a member that does nothing."""

import numpy as np

import combiset as cs
from combiset.acquisition.optimize.maximum import Shortlist, climb
from combiset.spaces.moves import ascent
from combiset.spaces.moves.context import SearchContext


def peak(space, score, start, seed):
    shortlist = Shortlist(space, (), 1)
    context = SearchContext(score, [space.encode(start)], np.random.default_rng(seed))
    for search in space.local_searches(context):
        climb(search, shortlist)
    return shortlist.codes()[0]


def test_newton_steps_find_the_top_of_a_narrow_ridge_in_the_marks(monkeypatch):
    space = cs.Subsets(None, 4, labels=range(4), marks={"size": (0, 1)})
    target, column = np.array([0.2, 0.7, 0.4, 0.55]), space.input_schema().kinds[0].marks[0]

    def score(sets):
        sites = space.input_schema().sites_of(sets.points)[sets.members]
        errors = sets.points[sets.members, column] - target[sites]
        return -3000 * errors.sum(axis=1) ** 2 - 100 * (errors**2).sum(axis=1)

    def misses():
        start = {site: {"size": 0.5} for site in range(4)}
        return [np.abs(peak(space, score, start, seed)[:, 1] - target).max() for seed in range(3)]

    assert max(misses()) < 1e-3
    monkeypatch.setattr(ascent, "MOST_CURVED", 0)
    assert min(misses()) > 1e-3


def test_a_member_is_dropped_although_the_others_must_first_take_over():
    space = cs.PointSets([(0, 1)], (2, 3), marks={"rate": (0.1, 1)})

    def score(sets):
        """Two members are worth more than three, but only if their rates are just right."""
        rates = np.where(sets.members >= 0, sets.points[sets.members, 1], 0)
        of_two = 5 - 2000 * ((rates[:, :2] - 0.8) ** 2).sum(axis=1)
        return np.where(sets.sizes == 2, of_two, 0.0)

    start = [[0.2, 0.3], [0.5, 0.3], [0.8, 0.1]]
    assert [len(peak(space, score, start, seed)) for seed in range(3)] == [2, 2, 2]


def test_the_first_step_uphill_follows_the_gradient_of_the_score():
    space, code = cs.PointSets([(0, 2), (0, 10)], 3), np.array([[0.2, 1], [1, 5], [1.6, 8]])

    def score(variants):
        return ((variants.slots[0].rows / [2, 10]) ** 2).sum(axis=(1, 2))

    moved = ascent.uphill(space.part_list, code, score, np.random.default_rng(0))
    step, gradient = (moved.blocks(0)[0] - code) / [2, 10], 2 * code / [2, 10]
    assert np.allclose(step / step.max(), gradient / gradient.max(), atol=1e-3)
