"""Other people's benchmarks, against their published values and naive twins."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from combiset.errors import FileFormatError
from combiset.problems import load, suite_names
from combiset.problems.published.net3_goals import least_mean_cost


def random_sets(problem, n):
    rng = np.random.default_rng(0)
    return [problem.space.decode(problem.space.sample(rng)) for _ in range(n)]


def test_the_core_family_is_the_default_and_families_do_not_overlap(refused):
    everything = suite_names(family="all")
    assert len(suite_names()) == 27
    assert len(set(everything)) == len(everything) > 27
    assert suite_names(False, "outside") == suite_names(False, "informed") == ()
    refused("no family 'real'.*outside", suite_names, family="real")


@pytest.mark.parametrize(("name", "best"), [("maxsat28", -38.162), ("maxsat60", -195.653)])
def test_maxsat_is_the_satisfied_weight_clause_by_clause(data, name, best):
    lines = (data / "maxsat" / f"{name}.wcnf").read_text().splitlines()[1:]
    clauses = [[int(word) for word in line.split()] for line in lines]
    weights = np.array([clause[0] for clause in clauses])
    weights = (weights - weights.mean()) / weights.std()
    problem = load(name, data, seed=3)
    for true in [(), *random_sets(problem, 5)]:
        holds = [any((abs(k) in true) == (k > 0) for k in clause[1:-1]) for clause in clauses]
        assert problem.objective(true) == pytest.approx(-weights[holds].sum())
    assert problem.best_known == pytest.approx(best, abs=5e-4)
    assert (problem.objective(()) == problem.best_known) == (name == "maxsat60")


@pytest.mark.parametrize("name", ["pmed1", "pmed2"])
def test_the_published_medians_are_the_optima_of_the_graph_as_read(data, name):
    problem = load(name, data)
    nodes = least_mean_cost(problem.objective.formula.args[0], problem.space.size[0])
    assert problem.objective(nodes + 1) == problem.best_known


def test_the_distances_follow_the_shuffled_sites(data):
    problem = load("pmed1_distances", data, seed=5)
    space, chosen = problem.space, [3, 17, 40, 41, 99]
    total = np.asarray(space.distances)[chosen].min(axis=0).sum()
    assert problem.objective([space.labels[i] for i in chosen]) == total
    assert (problem.name, problem.best_known) == ("pmed1_distances", 5819)


def test_the_water_networks_give_their_published_optima(data):
    assert load("ky4_water", data).best_known == pytest.approx(19.0575)
    assert load("net3_worst", data).best_known == 28_290


def test_the_concave_farm_gives_the_published_energy(data):
    layout = np.loadtxt(data / "iea37_concave/example.csv", delimiter=",", skiprows=1)
    assert load("iea37_concave", data).objective(layout) == pytest.approx(938_573.63, abs=0.01)


@pytest.mark.parametrize("name", ["iea37_windfarm", "iea37_36", "iea37_64", "iea37_concave"])
def test_the_turbines_energies_follow_their_order_and_add_up(data, name):
    problem = load(f"{name}_members", data)
    (layout,) = random_sets(problem, 1)
    energy = problem.objective(layout)["energy"]
    assert len(set(energy)) == len(layout)
    assert sum(energy) == pytest.approx(load(name, data).objective(layout))
    assert problem.objective(layout[::-1])["energy"] == pytest.approx(energy[::-1])
    assert 0.5 < problem.regret(problem.true_objective(layout)) < 1.5


@pytest.mark.parametrize("name", ["net3", "ozone2"])
def test_an_earlier_study_resembles_the_problem_unless_it_is_shuffled(data, name):
    problem, misled = load(f"{name}_earlier", data, seed=1), load(f"{name}_misled", data, seed=1)
    sets = random_sets(problem, 100)
    cheap, dear = ([f(s) for s in sets] for f in (problem.earlier.objective, problem.objective))
    assert 0.6 < np.corrcoef(cheap, dear)[0, 1] < 0.999
    study, shuffled = (replace(p.earlier, n_evals=8).result() for p in (problem, misled))
    assert list(study.values) == [problem.earlier.objective(s) for s in study.sets]
    assert list(shuffled.values) == list(study.values)
    assert not set(shuffled.sets) & set(study.sets)


@pytest.mark.parametrize(
    ("name", "file", "damage"),
    [
        ("maxsat28", "maxsat/maxsat28.wcnf", lambda text: text[: text.rindex("1 -21")]),
        ("maxsat28", "maxsat/maxsat28.wcnf", lambda text: text.replace("9 1 6 0", "9 1 29 0")),
        ("maxsat28", "maxsat/maxsat28.wcnf", lambda text: "\n"),
        ("pmed1", "orlib_pmed/pmed1.txt", lambda text: text[: text.rindex(" 15 69")]),
        ("pmed1", "orlib_pmed/pmed1.txt", lambda text: text.replace(" 1 2 30", " 0 2 30", 1)),
        ("pmed1", "orlib_pmed/pmed1.txt", lambda text: text.replace(" 1 2 30", " 1 2", 1)),
        ("net3_front", "net3_water/front.csv", lambda text: text.replace("8655.8", "8555.8")),
        ("net3_front", "net3_water/front.csv", lambda text: text.replace(",113", ",N113", 1)),
        ("net3_limit", "net3_water/mass.csv", lambda text: text.replace("10,15", "15,10", 1)),
        ("iea37_concave", "iea37_concave/windrose.csv", lambda text: text.replace("0.9,", "a,", 1)),
    ],
)
def test_a_damaged_file_is_named(data, tmp_path, refused, name, file, damage):
    path = data / file
    for source in path.parent.iterdir():
        shutil.copyfile(source, tmp_path / source.name)
    (tmp_path / path.name).write_text(damage(path.read_text()))
    error = refused(f"{path.name} is truncated or misshapen", load, name, tmp_path)
    assert isinstance(error, FileFormatError)
