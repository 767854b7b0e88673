import runpy
import sys
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path
from types import SimpleNamespace

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]
script = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "check_package.py")))


def test_every_declared_dependency_has_a_lowest_version():
    names = {pin.split("==")[0] for pin in script.lowest_pins(ROOT / "pyproject.toml")}
    assert {"numpy", "numba", "distributed", "pytest"} <= names


def test_every_library_that_the_package_imports_is_declared():
    declared = {pin.split("==")[0].lower() for pin in script.lowest_pins(ROOT / "pyproject.toml")}
    sources = (path.read_bytes() for path in (ROOT / "combiset").rglob("*.py"))
    imported = set().union(*map(script.imported_packages, sources))
    # Optional: scikit-learn's own tags, when it asks for them, and Dask under `distributed`.
    libraries = imported - sys.stdlib_module_names - {"combiset", "sklearn", "dask"}
    providers = packages_distributions()
    names = {
        providers.get(library, [library])[0].lower().replace("_", "-") for library in libraries
    }
    assert {"numpy", "moocore"} <= names
    assert names - declared == set()


def test_a_bare_wheel_is_faulted(tmp_path):
    with zipfile.ZipFile(tmp_path / "bare.whl", "w") as wheel:
        wheel.writestr("combiset-1.dist-info/METADATA", "Name: combiset\n")
        wheel.writestr("tests/test_it.py", "")
    faults = script.wheel_faults(tmp_path / "bare.whl")
    assert "the wheel lacks combiset/py.typed" in faults
    assert "the wheel lacks combiset/problems/reservoir/template.DATA" in faults
    assert "the wheel holds tests/test_it.py" in faults
    assert "the metadata lacks Summary" in faults
    assert "the metadata lacks Name" not in faults


def test_the_wheel_holds_no_benchmark_and_imports_no_peer(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    assert "combiset/experiments/wells.py" in zipfile.ZipFile(wheel).namelist()
    assert script.wheel_faults(Path(wheel)) == []


def test_a_benchmark_or_a_peer_in_the_wheel_is_faulted(tmp_path):
    with zipfile.ZipFile(tmp_path / "laden.whl", "w") as wheel:
        wheel.writestr("combiset/experiments/speed.py", "import numpy")
        wheel.writestr("combiset/gp/fit.py", "def fit():\n    from botorch.fit import fit")
    assert script.benchmark_faults(tmp_path / "laden.whl") == [
        "the wheel holds the benchmark combiset/experiments/speed.py",
        "combiset/gp/fit.py imports botorch",
    ]


def fake_install(folder, action):
    command = folder / "bin" / "combiset"
    command.parent.mkdir()
    answer = dict.fromkeys(script.WELLS_KEYS, 1)
    command.write_text(
        f"#!{sys.executable}\nimport json, os\n{action}\nprint(json.dumps({answer}))"
    )
    command.chmod(0o755)
    return folder


def test_a_tidy_install_passes(tmp_path):
    assert script.select_wells_read_only(fake_install(tmp_path, ""))["rank"] == 1


def test_a_write_into_the_install_is_caught_whoever_runs_it(tmp_path):
    action = f"os.chmod({str(tmp_path)!r}, 0o755); os.mkdir({str(tmp_path / 'cache')!r})"
    with pytest.raises(script.CheckError, match="changed its install"):
        script.select_wells_read_only(fake_install(tmp_path, action))
