"""A new acquisition and a new space, each written outside the package."""

import numpy as np

import combiset as cs
from combiset.acquisition import base as acquisitions
from combiset.spaces.moves.context import LocalSearch, Neighbourhood, Scored


class Cautious(acquisitions.Acquisition):
    """The best mean, with a standard deviation against it."""

    calls = 0

    def evaluate(self, mean, std, best):
        self.calls += 1
        return -mean - std


def test_a_new_acquisition_steers_a_run(monkeypatch):
    monkeypatch.setitem(acquisitions.REGISTERED, "cautious", mine := Cautious())
    sites = np.random.default_rng(0).random((40, 2))
    result = cs.minimize(
        lambda s: sites[list(s), 0].sum(), cs.Subsets(sites, 4), 30, acquisition="cautious"
    )
    assert mine.calls >= 20
    assert result.best_value < 0.5 * result.values[:10].min()


class Shifts(cs.Subsets):
    """Three hours of the day, of which no two are adjacent. A move takes one to any other hour."""

    n_moves = 0

    def __init__(self):
        super().__init__(np.arange(24), 3, min_distance=2)

    def local_searches(self, context):
        def move(code):
            self.n_moves += 1
            moved = (np.sort([*np.delete(code, k), hour]) for k in range(3) for hour in range(24))
            codes = [other for other in moved if self.violation(other) is None]
            return Scored(context.score(self.normalize(codes)), codes.__getitem__)

        starts = [*context.incumbents[:2], self.sample(context.rng)]
        return [LocalSearch(start, [Neighbourhood(move, 4)]) for start in starts]


def test_a_new_space_is_searched_by_its_own_moves_under_any_goal():
    def wait(hours):
        return {
            "wait": np.abs(np.arange(24)[:, None] - hours).min(axis=1).sum(),
            "last": max(hours),
        }

    opt = cs.Optimizer(space := Shifts(), objective="wait", limits={"last": (None, 15)})
    for _ in range(35):
        hours = opt.ask()
        assert np.diff(hours).min() > 1
        opt.tell(hours, wait(hours))
    assert space.n_moves >= 25
    allowed = [np.array([a, b, 15]) for a in range(12) for b in range(a + 2, 14)]
    assert opt.result().best_value == min(wait(hours)["wait"] for hours in allowed)
