"""The tables of docs/problems.md."""

import re
from pathlib import Path

import pytest

from combiset.problems import HELD_OUT, load, suite, suite_names

PAGE = (Path(__file__).parents[2] / "docs" / "problems.md").read_text(encoding="utf-8")


FAMILIES = ("core", "outside", "series", "feeders", "pumping", "ensembles")
WITHOUT_A_BEST_VALUE = ("net3_batches_front", "waterflood_ensemble")
LISTED = [name for each in FAMILIES for name in suite_names(family=each)]


@pytest.mark.parametrize("name", [name for name in LISTED if name not in WITHOUT_A_BEST_VALUE])
def test_the_table_describes_the_suite(name, request):
    data = None if name in suite_names(False, "all") else request.getfixturevalue("data")
    loaded = load(name, data)
    held_out, goal = " †" if name in HELD_OUT else "", "max" if loaded.maximize else "min"
    row = rf"^\| `{name}`{held_out} \| [^|]+ \| {loaded.budget} \| {goal} \| ([-\d.]+) \|"
    shown = re.search(row, PAGE, flags=re.MULTILINE)
    assert float(shown[1]) == pytest.approx(loaded.best_known, rel=1e-6)


@pytest.mark.parametrize("name", suite_names(family="goals"))
def test_the_table_describes_the_problems_with_goals(name, request):
    data = None if name in suite_names(False, "goals") else request.getfixturevalue("data")
    loaded = load(name, data)
    row = rf"^\| `{name}`[ †]*\| [^|]+ \| {loaded.budget} \| [^|]+ \| (?:a front of )?([\d.]+) \|"
    shown = float(re.search(row, PAGE, flags=re.MULTILINE)[1])
    assert shown == pytest.approx(loaded.best_known or len(loaded.front), rel=1e-6)


def test_every_problem_is_listed_and_marked_if_held_out():
    for name in suite_names(family="all"):
        assert f"`{name}`" in PAGE
        assert (f"`{name}` †" in PAGE) == suite.is_held_out(name)
