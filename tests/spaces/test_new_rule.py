"""A rule that the package does not have takes one class and one registration."""

import itertools

import numpy as np
import pytest

import combiset as cs
from combiset.precompute import exhaustive_search
from combiset.spaces.constraints import registry
from combiset.spaces.constraints.base import Constraint
from combiset.spaces.constraints.placement import PlacementConstraint


class MaxSpan(Constraint):
    """The members lie within so much of each other along the first axis."""

    argument = "max_span"

    def is_satisfied(self, blocks):
        return np.ptp(self.config.places(blocks)[..., 0], axis=1) <= self.value

    def explain(self, block):
        return f"its members span more than {self.value}"


class WestOf(PlacementConstraint):
    argument, fault = "west_of", "too far east"

    def allows(self, rows):
        return self.config.places(rows)[..., 0] <= self.value


@pytest.fixture
def registered(monkeypatch):
    """A rule may stand anywhere in the list."""
    monkeypatch.setattr(registry, "CONSTRAINTS", [WestOf, *registry.CONSTRAINTS, MaxSpan])


SITES = np.random.default_rng(0).uniform(0, 10, (40, 2))
BOX = [(0, 10), (0, 10)]
SPACES = {
    "sites": lambda **rule: cs.Subsets(SITES, (2, 4), **rule),
    "marked sites": lambda **rule: cs.Subsets(SITES, 3, marks={"rate": (1, 9)}, **rule),
    "points": lambda **rule: cs.PointSets(BOX, 3, min_distance=1, **rule),
    "kinds": lambda **rule: cs.Combined({"a": cs.PointSets(BOX, 2, **rule)}),
}


def span(space, a_set):
    return np.ptp([member.place[0] for member in space.members(space.encode(a_set))])


@pytest.mark.parametrize("kind", SPACES)
def test_a_search_presses_against_the_rule_and_keeps_it(registered, kind, tmp_path):
    space = SPACES[kind](max_span=4)
    result = cs.maximize(lambda a_set: span(space, a_set), space, 18, study=tmp_path / "s.h5")
    assert 3 < result.values.max() <= 4

    opt = cs.Optimizer.open(tmp_path / "s.h5")
    opt.amend(**({"parts": {"a": {"max_span": 2}}} if kind == "kinds" else {"max_span": 2}))
    assert opt.space.to_dict() == SPACES[kind](max_span=2).to_dict()
    assert all(span(space, a_set) <= 2 for a_set in opt.ask(3))
    assert "its members span more than 2" in opt.result().shortfall(result.best)


@pytest.mark.parametrize("kind", SPACES)
def test_a_rule_on_single_places_is_kept_too(registered, kind):
    space = SPACES[kind](west_of=6)

    def easternmost(a_set):
        return max(member.place[0] for member in space.members(space.encode(a_set)))

    assert 5 < cs.maximize(easternmost, space, 10, n_init=7).values.max() <= 6


def test_none_lifts_it(registered):
    opt = cs.Optimizer(SPACES["sites"](max_span=4))
    opt.amend(max_span=None)
    assert opt.space.to_dict() == SPACES["sites"]().to_dict()


def test_enumeration_leaves_out_what_breaks_it(registered):
    kept = [S for S in itertools.combinations(range(12), 3) if np.ptp(SITES[list(S), 0]) <= 4]
    truth = exhaustive_search(sum, cs.Subsets(SITES[:12], 3, max_span=4))
    assert sorted(truth.values) == sorted(map(sum, kept))


def test_a_clash_names_it(registered):
    with pytest.raises(cs.InfeasibleError, match="no set meets size 3, max_span 0 together"):
        cs.Optimizer(cs.Subsets(SITES[:12], 3, max_span=0)).ask()


def test_without_the_registration_it_is_no_argument(registered, monkeypatch, tmp_path):
    cs.Optimizer(SPACES["sites"](max_span=4), study=tmp_path / "s.h5")
    monkeypatch.undo()
    with pytest.raises(TypeError, match="unexpected keyword argument 'max_span'"):
        SPACES["sites"](max_span=4)
    with pytest.raises(cs.StorageError, match="unknown rule 'max_span'; upgrade"):
        cs.Optimizer.open(tmp_path / "s.h5")
