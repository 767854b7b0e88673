"""A pickled `SetGP` loads and predicts, whichever version wrote it.

`record_pickles.py` made each folder of pickles. Never record one again: add one for a new format.
"""

import copy
import io
import json
import pickle
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pytest
from sklearn.base import clone

import combiset as cs

HERE = Path(__file__).parent
FOLDERS = {folder.parent.name: folder for folder in sorted(HERE.glob("*/pickles"))}
RECORDS = {name: json.loads((path / "cases.json").read_text()) for name, path in FOLDERS.items()}
STORED = [(version, name) for version, records in RECORDS.items() for name in records]
SPACES = runpy.run_path(str(HERE / "record_pickles.py"))["spaces"]()
# The default model of the first release was another one.
OTHER_DEFAULT = "0.1.0-dd39ba9"
# The default model has gained embeddings for these spaces since they were pickled.
OTHER_EMBEDDINGS = {f"default-{space}" for space in ("points", "region", "marks", "combined")}

PREDICT_ALL = """
import json, pathlib, pickle, sys
folder, found = pathlib.Path(sys.argv[1]), {}
for name, case in json.loads((folder / "cases.json").read_text()).items():
    with open(folder / f"{name}.pkl", "rb") as file:
        gp = pickle.load(file)
    if not case["fitted"]:
        gp.fit(case["sets"], case["y"])
    found[name] = [part.tolist() for part in gp.predict(case["test_sets"], return_std=True)]
print(json.dumps(found))
"""


def python(program, *arguments):
    return subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)


def load(version, name):
    return pickle.loads((FOLDERS[version] / f"{name}.pkl").read_bytes())


def modules_named_by(data):
    named = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    Listing(io.BytesIO(data)).load()
    return {module for module in named if not module.startswith("numpy")}


def fitted(space=None, model=None):
    sets = cs.Optimizer(space or cs.PointSets([(0, 9)] * 2, 3), model="random").ask(20)
    y = np.random.default_rng(0).normal(size=15)
    return (model or cs.SetGP()).fit(sets[:15], y, space), sets[15:]


def test_both_releases_and_the_present_format_have_pickles():
    assert {"0.1.0-dd39ba9", "0.1.0-8e0f1ca", "pickle-format-1"} <= set(FOLDERS)


@pytest.mark.parametrize("version", FOLDERS)
def test_a_fresh_process_loads_each_pickle_and_predicts_what_its_version_did(version):
    found = json.loads(python(PREDICT_ALL, FOLDERS[version]))
    assert list(found) == list(RECORDS[version])
    for name, case in RECORDS[version].items():
        if version != OTHER_DEFAULT and name in OTHER_EMBEDDINGS:
            changes = np.abs(np.subtract(found[name][0], case["mean"]))
            assert (changes < 2 * np.array(case["std"])).all(), name
        elif version != OTHER_DEFAULT or case["params"]["kernel"] != "default":
            np.testing.assert_allclose(
                found[name], [case["mean"], case["std"]], 0, 1e-5, True, name
            )


@pytest.mark.parametrize(("version", "name"), STORED)
def test_a_loaded_model_is_a_fresh_fit_to_the_same_data(version, name):
    case = RECORDS[version][name]
    is_other = version == OTHER_DEFAULT and case["params"]["kernel"] == "default" and case["fitted"]
    is_other |= version == "0.1.0-8e0f1ca" and name in OTHER_EMBEDDINGS
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", cs.CombisetWarning)
        gp = load(version, name)
    assert [each.category for each in said] == [cs.CombisetWarning] * is_other
    assert type(gp) is cs.SetGP
    assert gp.get_params() == case["params"]
    assert hasattr(gp, "noise_std_") == case["fitted"]
    if case["fitted"]:
        space = SPACES.get(name.partition("-")[2])
        fresh = cs.SetGP(**case["params"]).fit(case["sets"], case["y"], space)
        expected = fresh.predict(case["test_sets"], return_std=True)
        assert np.allclose(gp.predict(case["test_sets"], return_std=True), expected, 0, 1e-9)
    assert modules_named_by(pickle.dumps(gp)) == {"combiset"}


def load_changed(name, **attributes):
    """Load what the release would have pickled for a subclass, with these set after the fit."""

    class Subclass(cs.SetGP):
        def __setstate__(self, state):
            super().__setstate__(state | attributes)

    class AsSubclass(pickle.Unpickler):
        def find_class(self, module, name):
            return Subclass if name == "SetGP" else super().find_class(module, name)

    data = (FOLDERS["0.1.0-8e0f1ca"] / f"{name}.pkl").read_bytes()
    return AsSubclass(io.BytesIO(data)).load()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("de-arrays", {"note": "mine"}),
        ("de-sites", {"theta_x": 0.05}),
        ("ds-points", {"kernel": "default"}),
        ("default-arrays", {"kernel": "de"}),
    ],
)
def test_what_was_set_after_a_released_fit_is_kept_and_changes_no_prediction(name, attributes):
    case, gp = RECORDS["0.1.0-8e0f1ca"][name], load_changed(name, **attributes)
    for model in (gp, copy.deepcopy(gp)):
        assert {key: getattr(model, key) for key in attributes} == attributes
        np.testing.assert_allclose(model.predict(case["test_sets"]), case["mean"], 0, 1e-5)


def test_a_released_fit_that_cannot_be_repeated_says_so():
    with pytest.warns(cs.CombisetWarning, match="set_params followed the fit"):
        load_changed("default-arrays", nugget=0.5)


def test_a_validation_pickled_beside_a_released_model_keeps_its_class():
    validation = fitted()[0].leave_one_out()
    data = pickle.dumps(validation, protocol=0)
    old = data.replace(b"combiset.surrogates.validation", b"combiset.gp.validation")
    assert old != data
    assert pickle.loads(old).q2 == validation.q2


def test_a_released_pickle_loads_after_the_classes_that_it_names_are_renamed():
    program = """
import pickle, sys, combiset.spaces.pool as pool, combiset.surrogates
del pool.Pool
print(pickle.load(open(sys.argv[1], "rb")).leave_one_out().observed.tolist())
print(hasattr(pool, "Anything"), "Pool" in vars(pool))
"""
    version, name = "0.1.0-8e0f1ca", "default-pool"
    values, leaks = python(program, FOLDERS[version] / f"{name}.pkl").splitlines()
    assert json.loads(values) == RECORDS[version][name]["y"]
    assert leaks == "False False"


def test_stand_ins_replace_nothing_in_the_modules_that_exist():
    program = """
import sys, combiset as cs
cs.SetGP, cs.Combined
live = {name: (m, dict(vars(m))) for name, m in sys.modules.items() if name.startswith("combiset.")}
import combiset.gp
for name, (module, before) in live.items():
    assert sys.modules[name] is module
    changed = [key for key, value in vars(module).items() if before.get(key, ...) is not value]
    print(*(key for key in changed if f"{name}.{key}" not in sys.modules))
"""
    assert set(python(program).split()) <= {"__getattr__"}


@pytest.mark.parametrize("name", [None, *SPACES])
def test_a_copy_predicts_exactly_the_same_and_a_pickle_names_only_the_package(name, tmp_path):
    gp, new = fitted(SPACES.get(name))
    joblib.dump(gp, tmp_path / "gp.joblib")
    data = pickle.dumps(gp)
    assert modules_named_by(data) == {"combiset"}
    for again in (pickle.loads(data), copy.deepcopy(gp), joblib.load(tmp_path / "gp.joblib")):
        assert np.array_equal(again.predict(new, return_std=True), gp.predict(new, return_std=True))
        assert again.shares_ == gp.shares_
    assert not hasattr(clone(gp), "shares_")


def test_a_lambda_as_the_predicate_does_not_stop_a_pickle():
    points = cs.PointSets([(0, 1)] * 2, 2, feasible=lambda points: points[0, 0] < 0.5)
    sites = cs.Subsets(None, 2, labels=range(12), feasible=lambda sites: 3 not in sites)
    for space in (points, sites, cs.Combined({"a": points, "b": sites})):
        gp, new = fitted(space)
        assert np.array_equal(pickle.loads(pickle.dumps(gp)).predict(new), gp.predict(new))


def test_what_is_changed_after_a_fit_does_not_change_the_pickled_fit():
    sets, y = np.random.default_rng(0).random((20, 3, 2)), np.arange(20.0)
    gp = cs.SetGP().fit(sets, y).set_params(kernel="de")
    new, expected = sets + 0.1, gp.predict(sets + 0.1)
    sets[:], y[:], gp.leave_one_out().observed[:] = 0, 0, 0
    again = pickle.loads(pickle.dumps(gp))
    assert again.kernel == "de"
    assert np.array_equal(again.predict(new), expected)


class OwnSites(cs.Subsets):
    def encode(self, a_set):
        return super().encode([abs(site) for site in a_set])


def test_a_space_of_the_users_own_class_keeps_its_class():
    gp, _ = fitted(OwnSites(None, 2, labels=range(12)))
    assert pickle.loads(pickle.dumps(gp)).predict([(-1, -2)]) == gp.predict([(1, 2)])


def test_a_newer_format_is_named_as_such(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("combiset.surrogates.estimator.PICKLE_FORMAT", 99)
        data = pickle.dumps(cs.SetGP())
    with pytest.raises(cs.FileFormatError, match=r"newer combiset, in format 99.*upgrade"):
        pickle.loads(data)
