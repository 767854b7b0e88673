import csv
import pickle
import shutil

import numpy as np
import pytest

from combiset.problems import HELD_OUT, Problem, load, suite_names
from combiset.problems.reference.search import best_set, reference
from combiset.spaces import Subsets, formatting

DATA_FREE = suite_names(with_data=False)


@pytest.fixture
def folder(name, request):
    return None if name in DATA_FREE else request.getfixturevalue("data")


def best_known_set(problem):
    return best_set(problem, reference(problem).find())


@pytest.mark.parametrize("name", suite_names())
def test_the_seed_changes_the_order_and_not_the_instance(name, folder, user_cache):
    one, other = load(name, folder, seed=1), pickle.loads(pickle.dumps(load(name, folder, seed=2)))
    assert not user_cache.exists()  # every reference came from the shipped cache
    assert (one.name, one.best_known) == (name, other.best_known)
    rng = np.random.default_rng(0)
    codes = [one.space.sample(rng) for _ in range(100)]
    sets = [one.space.decode(code) for code in codes]
    values = np.array([one.true_objective(a_set) for a_set in sets])
    assert values.tolist() == [other.true_objective(a_set) for a_set in sets]
    assert one.regret(values).min() >= 0
    assert 0.7 < np.median(one.regret(values)) < 1.3
    if isinstance(one.space, Subsets):
        assert one.space.labels != other.space.labels
        assert one.true_objective.identity != other.true_objective.identity
        assert one.true_objective.batch(codes[0][None]) == values[0]
        for label in one.space.labels:
            rows = [formatting.rows(p.space, p.space.encode([label])) for p in (one, other)]
            assert rows[0] == rows[1]


def test_a_third_of_the_generated_problems_is_held_out():
    assert {"irish_wind", "aquifer"} < set(HELD_OUT) < set(suite_names())
    assert 3 * (len(HELD_OUT) - 2) == len(DATA_FREE) - 1


@pytest.mark.parametrize(
    ("name", "value", "sites"),
    [
        ("net3_water", 8655.8064, ("113", "121", "141", "163", "209")),
        ("irish_wind", 2.745828, ("BEL", "SHA", "MAL", "ROS")),
    ],
)
def test_known_optima(data, name, value, sites):
    problem = load(name, data)
    assert problem.best_known == problem.objective(sites) == pytest.approx(value, rel=2e-7)


def test_the_best_known_ozone_network(data):
    assert load("ozone2", data / "ozone2").best_known == pytest.approx(63.135198, abs=1e-6)


def test_the_wind_farm_gives_the_published_energies(data):
    problem = load("iea37_windfarm", data)
    with (data / "iea37_windfarm/layouts.csv").open() as file:
        turbines = list(csv.DictReader(file))
    with (data / "iea37_windfarm/results.csv").open() as file:
        published = {row["layout"]: float(row["reported_aep_mwh"]) for row in csv.DictReader(file)}
    assert len(published) == 13
    for name, energy in published.items():
        layout = [[float(t["x"]), float(t["y"])] for t in turbines if t["layout"] == name]
        assert problem.objective(layout) == pytest.approx(energy, abs=1e-4)
    assert problem.best_known == 424_132 > max(published.values())
    assert (problem.maximize, problem.space.min_distance) == (True, 260)


@pytest.mark.parametrize("name", ["variable_size", "variable_coverage"])
def test_the_best_size_is_neither_end(name):
    problem = load(name)
    least, most = problem.space.size
    assert least + 1 < len(best_known_set(problem)) < most - 1


@pytest.mark.parametrize("name", ["marked_points", "concave_region"])
def test_the_best_known_points_are_feasible(name):
    problem = load(name)
    assert problem.space.violation(problem.space.encode(best_known_set(problem))) is None


def test_the_marks_matter():
    problem = load("marked_points")
    best = best_known_set(problem)
    for column, value in [(2, 0.05), (2, 0.4), (3, 0), (3, 1), (3, 2)]:
        uniform = best.copy()
        uniform[:, column] = value
        assert problem.regret(problem.objective(uniform)) > 0.2


@pytest.mark.parametrize("name", ["noisy_coverage", "noisy_pairs"])
def test_noise_is_seeded_and_fresh_at_each_repeat(name):
    a_set = ("s1", "s2", "s3", "s4", "s5")
    one, same, other = load(name, seed=1), load(name, seed=1), load(name, seed=2)
    draws = np.array([one.objective(a_set) for _ in range(400)])
    same.objective(("s6", "s7", "s8", "s9", "s10"))
    assert [same.objective(a_set[::-1]) for _ in range(3)] == draws[:3].tolist()
    assert other.objective(a_set) != draws[0]
    errors = one.regret(draws) - one.regret(one.true_objective(a_set))
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.15), abs=0.025)
    assert not hasattr(one.objective, "identity")


def test_regret_runs_from_the_best_to_the_median(refused):
    space = Subsets(np.eye(3), 2)
    problem = Problem("p", sum, space, maximize=True, best_known=10.0, random_median=6.0)
    assert problem.regret(np.array([10, 9, 6, 11])).tolist() == [0, 0.25, 1, -0.25]
    refused("no regret", Problem("p", sum, space).regret, 1.0)
    refused("no regret", Problem("p", sum, space, best_known=1.0, random_median=1.0).regret, 1.0)


def test_bad_arguments_are_named(refused, tmp_path):
    refused("no problem 'ozone'.*ozone2", load, "ozone")
    refused("seed is 0.5", load, "coverage", seed=0.5)
    for name in set(suite_names()) - set(DATA_FREE):
        refused(f"{name} needs its data", load, name)
        refused("is missing", load, name, tmp_path)


@pytest.mark.parametrize(
    ("name", "file", "pattern", "damage"),
    [
        ("ozone2", "values.csv", "truncated", lambda text: text[:-3]),
        ("ozone2", "values.csv", "89 rows", lambda text: text[:5000] + "\n"),
        ("ozone2", "values.csv", "finite", lambda text: text.replace("35.25", "inf", 1)),
        ("ozone2", "sites.csv", "not a CSV table", lambda text: text.replace("-91.404", "W")),
        ("ozone2", "sites.csv", "finite", lambda text: text.replace("-91.404", "")),
        ("ozone2", "sites.csv", "not a CSV table", lambda text: "\n"),
        ("irish_wind", "values.csv", "each id", lambda text: text.replace("VAL,BEL", "BEL,VAL")),
        ("iea37_windfarm", "parameters.csv", "CT", lambda text: text.replace("CT", "ct")),
        ("iea37_windfarm", "windrose.csv", "degrees", lambda text: text.replace("22.5", "NNE")),
    ],
)
def test_a_damaged_file_is_named(data, tmp_path, refused, name, file, pattern, damage):
    for source in (data / name).iterdir():
        shutil.copyfile(source, tmp_path / source.name)
    (tmp_path / file).write_text(damage((data / name / file).read_text()))
    refused(f"{file}.*{pattern}", load, name, tmp_path)
