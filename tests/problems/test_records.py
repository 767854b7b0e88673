"""The shipped cache against a recomputation, and life without it."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from combiset.problems import load, suite_names, wells
from combiset.problems.reference import records
from combiset.problems.reference import search as reference_search
from combiset.problems.reference.records import SHIPPED, ReferenceRecord
from combiset.problems.reference.search import Effort, reference, search, with_reference
from combiset.problems.suite import build, recorded_names

SCRIPT = SHIPPED.parent / "scripts" / "ground_truth.py"
# These get a shorter search, which must come close to the stored set and not beat it.
SLOW = {"large_facility", "ozone2", "marked_points", "concave_region"}


def test_the_shipped_cache_is_small_and_holds_nothing_else():
    files = {path.name: path.stat().st_size for path in SHIPPED.iterdir()}
    references = {f"reference-{name}.h5" for name in recorded_names()}
    assert set(files) == references | {"aquifer.h5", "inclusions_stand_in.h5"}
    assert sum(files.values()) < 2_000_000


# The wells are searched exhaustively in their own tests.
@pytest.mark.parametrize("name", [n for n in suite_names() if not n.startswith("wells_")])
def test_a_stored_reference_is_found_again(name, request):
    data = None if name in suite_names(with_data=False) else request.getfixturevalue("data")
    effort = Effort(random_sets=300, swap_descents=2 if name in SLOW else 40, point_descents=2)
    stored, problem = load(name, data), build(name, data)
    again = with_reference(problem, search(problem, effort))
    assert -1e-9 <= stored.regret(again.best_known) <= (0.05 if name in SLOW else 1e-9)
    assert stored.regret(again.random_median) == pytest.approx(1, abs=0.1)


def test_swap_descents_reach_the_exhaustive_optimum(monkeypatch):
    problem = wells(misfit=np.random.default_rng(0).random((20, 14)) ** 8, coords=np.eye(14))
    exhaustive = reference(problem).compute()
    monkeypatch.setattr(reference_search, "MAX_EXHAUSTIVE", 0)
    assert reference(problem).compute()[1:].tolist() == exhaustive[1:].tolist()


def test_an_installed_package_recomputes_the_shipped_ground_truth(user_cache, monkeypatch):
    shipped = wells().ground_truth()
    assert shipped.n_evaluated == 0
    assert not user_cache.exists()
    monkeypatch.setattr(records, "SHIPPED", user_cache.parent / "absent")
    first, second = wells().ground_truth(), wells().ground_truth()
    assert (first.n_evaluated, second.n_evaluated) == (53130, 0)
    np.testing.assert_allclose(first.values, shipped.values, rtol=1e-8)
    assert not records.SHIPPED.exists()


def test_another_size_leaves_the_shipped_file_alone():
    before = (SHIPPED / "aquifer.h5").read_bytes()
    assert wells(size=2).ground_truth().n_evaluated == 300
    assert (SHIPPED / "aquifer.h5").read_bytes() == before


def test_a_record_is_computed_once_and_again_if_damaged_or_different(user_cache):
    draws = iter([np.array([1.0, 2.0]), np.array([3.0]), np.array([4.0])])
    record = ReferenceRecord("example", "one", lambda: next(draws))
    assert record.get().tolist() == record.get().tolist() == [1, 2]
    assert replace(record, identity="two").get().tolist() == [3]
    path = records.places("example", "one")[1]
    path.write_bytes(path.read_bytes()[:-10])
    assert record.get().tolist() == record.get().tolist() == [4]


def test_everything_works_with_nowhere_to_write(user_cache):
    user_cache.write_text("a file, so that no folder can be made here")
    assert ReferenceRecord("example", "one", lambda: np.ones(2)).get().tolist() == [1, 1]
    assert wells(size=1).ground_truth().n_evaluated == 25


def test_the_script_rebuilds_a_file_and_names_a_mistake(tmp_path, monkeypatch):
    command = [sys.executable, SCRIPT, "--output", tmp_path / "out", "labels_only", "ozone2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("error: ozone2 needs its data")
    record = reference(build("labels_only", None))
    shipped = record.find()
    monkeypatch.setattr(records, "SHIPPED", tmp_path / "out")
    assert record.find() == pytest.approx(shipped)
