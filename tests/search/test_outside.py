"""A new acquisition and a new space, each written outside the package."""

import numpy as np

import combiset as cs
from combiset.acquisition import base as acquisitions
from combiset.sets import IndexedSets, pad
from combiset.spaces import Space


class Cautious(acquisitions.Acquisition):
    """The best mean, with a standard deviation against it."""

    name = "cautious"
    calls = 0

    def evaluate(self, mean, std, best):
        self.calls += 1
        return -mean - std


def test_a_new_acquisition_steers_a_run(monkeypatch):
    monkeypatch.setitem(acquisitions.REGISTERED, Cautious.name, mine := Cautious())
    sites = np.random.default_rng(0).random((40, 2))
    result = cs.minimize(
        lambda s: sites[list(s), 0].sum(), cs.Subsets(sites, 4), 30, acquisition="cautious"
    )
    assert mine.calls >= 20
    assert result.best_value < 0.5 * result.values[:10].min()


class Shifts(Space):
    """Three hours of the day, of which no two are adjacent."""

    size, columns, count = (3, 3), ("hour",), None

    def encode(self, a_set):
        return np.sort(np.array(a_set, dtype=np.int64))

    def rows(self, code):
        return code[:, None].tolist()

    def normalize(self, codes):
        return IndexedSets(np.linspace(0, 1, 24)[:, None], pad(codes))

    def violation(self, code):
        return None if np.diff(code).min() > 1 else "two hours are adjacent"

    def sample(self, rng, taken=()):
        while self.violation(code := np.sort(rng.choice(24, 3))) or self.key(code) in taken:
            pass
        return code

    def moves(self, code, rng):
        moved = (np.sort([*np.delete(code, k), hour]) for k in range(3) for hour in range(24))
        return [other for other in moved if self.violation(other) is None]

    def enumerate(self):
        raise NotImplementedError

    def to_dict(self):
        return {"kind": "shifts", "has_predicate": False}


def test_a_new_space_is_searched_by_its_own_moves_under_any_goal():
    def wait(hours):
        return {
            "wait": np.abs(np.arange(24)[:, None] - hours).min(axis=1).sum(),
            "last": max(hours),
        }

    opt = cs.Optimizer(space := Shifts(), objective="wait", limits={"last": (None, 15)})
    for _ in range(35):
        hours = opt.ask()
        assert space.violation(hours) is None
        opt.tell(hours, wait(hours))
    allowed = [np.array([a, b, 15]) for a in range(12) for b in range(a + 2, 14)]
    assert opt.result().best_value == min(wait(hours)["wait"] for hours in allowed)
