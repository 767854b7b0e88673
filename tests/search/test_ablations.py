"""Each of the benchmark's ablations really takes something out of the default search."""

import pkgutil
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pytest

import combiset as cs
from benchmarks.suite.methods import ABLATIONS
from combiset.search import Goal, History, Proposer, Strategy

RNG = np.random.default_rng(0)
SITES, OWN = RNG.random((60, 2)), RNG.random(60)
GAPS = np.linalg.norm(SITES[:, None] - SITES, axis=2)


def skewed(sites):
    return np.exp(3 * OWN[sites].sum() + 10 * GAPS[sites].min(axis=0).mean())


def shading(points):
    return np.exp(-((np.abs(points[:, None] - points).min(axis=2) / 0.05) ** 2)).sum(axis=1)


def pumped(wells):
    return wells[:, 2] * np.sin(4 * wells[:, 0]) * wells[:, 1]


WITH_RATES = cs.PointSets([(0, 1)] * 2, 3, marks={"rate": (1, 5)})
ON_SITES = cs.Subsets(SITES, 6, features={"depth": RNG.random(60)}), skewed
# The parts that only some problems call on.
ELSEWHERE = {
    "no_weights": (WITH_RATES, pumped),
    "no_newton_steps": (WITH_RATES, pumped),
    "no_worst_member": (WITH_RATES, pumped),
    "no_plateau_margin": (ON_SITES[0], lambda sites: max(OWN[sites].max(), 0.8)),
    "no_annealing": (cs.PointSets([(0, 1)] * 2, 8), shading),  # by its members' values
}


class Ablated:
    """The default with one part taken out, for the length of each call only."""

    def __init__(self, ablation, space, goal=None):
        changes = {} if ablation == "default" else ABLATIONS[ablation]
        self.constants = {name: value for name, value in changes.items() if "." in name}
        arguments = {name: value for name, value in changes.items() if "." not in name}
        self.proposer = Proposer(space, Strategy(model=arguments or "default"), goal)

    def propose(self, history):
        with ExitStack() as stack:
            for name, value in self.constants.items():
                stack.enter_context(patch(name, value))
            return self.proposer.propose(history)


@pytest.mark.parametrize(
    "name", [name for each in ABLATIONS.values() for name in each if "." in name]
)
def test_every_patched_name_exists(name):
    owner, _, attribute = name.rpartition(".")
    assert attribute in vars(pkgutil.resolve_name(owner))


@pytest.mark.parametrize("ablation", ABLATIONS)
def test_an_ablation_changes_what_is_proposed(ablation):
    space, objective = ELSEWHERE.get(ablation, ON_SITES)
    goal = Goal(limits={"value": (-2, None)}) if ablation == "no_worst_member" else None
    default, ablated = Ablated("default", space, goal), Ablated(ablation, space, goal)
    codes, outputs = [], []
    while len(codes) < 50:
        history = History(codes[:], outputs[:], np.zeros(len(codes), bool))
        codes.append(default.propose(history))
        if not np.array_equal(ablated.propose(history), codes[-1]):
            break
        outputs.append({"value": objective(codes[-1])})
    assert 10 < len(codes) < 50


def test_without_annealing_members_values_give_no_terms_to_anneal(monkeypatch):
    space, seen = ELSEWHERE["no_annealing"][0], []
    codes = [space.sample(np.random.default_rng(seed)) for seed in range(20)]
    history = History(codes, [{"value": shading(code)} for code in codes], np.zeros(20, bool))

    def record(self, context):
        seen.append(len(context.linearised(codes[0])))
        return []

    monkeypatch.setattr(type(space), "local_searches", record)
    for method in ("default", "no_annealing"):
        Ablated(method, space).propose(history)
    assert seen[0] > 0
    assert seen[1] == 0
