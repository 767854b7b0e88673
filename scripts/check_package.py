"""Build the package and try it as a user would, in clean environments outside the checkout.

The wheel and the sdist are built from the working tree; the git install takes the last commit.
Needs only Python, git and a package index.
"""

import argparse
import ast
import email
import hashlib
import json
import os
import re
import shutil
import stat
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
METADATA_FIELDS = (
    "Name",
    "Version",
    "Summary",
    "Author",
    "Keywords",
    "Classifier",
    "License-Expression",
    "License-File",
    "Requires-Python",
    "Requires-Dist",
    "Description-Content-Type",
)
WELLS_KEYS = {"best_set", "best_value", "optimum_set", "optimum_value", "rank"}
TESTED_EXTRAS = ("dask", "paper", "reservoir", "test")
# Other optimisers, and the packages under scripts/ that compare with them.
BENCHMARK_IMPORTS = {"bayeso", "botorch", "gpytorch", "optuna", "pymoo", "torch"}
BENCHMARK_IMPORTS |= {"benchmarks", "paper"}
# The only experiments that a command of the package runs.
SHIPPED_EXPERIMENTS = ("__init__.py", "conditioning.py", "wells.py")


class CheckError(Exception):
    """The package is not fit to ship."""


def run(*command: str | Path, cwd: Path, **variables: str) -> str:
    """Standard output of a command that cannot see the checkout through the environment."""
    print("+", *command, file=sys.stderr, flush=True)
    # With bytecode writing on, as users have it, a write into the install cannot hide.
    hidden = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "NUMBA_CACHE_DIR", "VIRTUAL_ENV")
    env = {name: value for name, value in os.environ.items() if name not in hidden} | variables
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode:
        raise CheckError(f"status {done.returncode}:\n{done.stdout[-8000:]}{done.stderr[-8000:]}")
    return done.stdout


def install(venv: Path, *requirements: str | Path) -> Path:
    """Make a virtual environment that holds the requirements; returns its Python."""
    run(sys.executable, "-m", "venv", venv, cwd=venv.parent)
    python = venv / "bin" / "python"
    run(python, "-m", "pip", "install", "--quiet", *requirements, cwd=venv.parent)
    return python


def build(work: Path) -> tuple[Path, Path]:
    """The wheel and the sdist. The wheel is built from the sdist, which proves that complete."""
    python = install(work / "builder", "build")
    run(python, "-m", "build", "--outdir", work / "dist", ROOT, cwd=work)
    return next((work / "dist").glob("*.whl")), next((work / "dist").glob("*.tar.gz"))


def package_files() -> list[str]:
    """The package's modules, templates and data in the checkout."""
    paths = sorted(path for path in (ROOT / "combiset").rglob("*") if path.is_file())
    names = [path.relative_to(ROOT).as_posix() for path in paths]
    return [name for name in names if "__pycache__" not in name and "/." not in name]


def wheel_faults(wheel: Path) -> list[str]:
    """What the wheel lacks, or holds without need."""
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        info = next(name for name in names if name.endswith(".dist-info/METADATA"))
        metadata = email.message_from_bytes(archive.read(info))
    info = info.removesuffix("METADATA")
    needed = (*package_files(), f"{info}licenses/LICENSE", f"{info}entry_points.txt")
    faults = [f"the wheel lacks {name}" for name in needed if name not in names]
    faults += [f"the wheel holds {n}" for n in names if not n.startswith(("combiset/", info))]
    faults += [f"the metadata lacks {name}" for name in METADATA_FIELDS if not metadata[name]]
    if metadata["License-Expression"] != "MIT":
        faults.append("the licence is not MIT")
    if not str(metadata.get_payload()).strip():
        faults.append("the metadata lacks the README")
    return faults + benchmark_faults(wheel)


def imported_packages(source: bytes) -> set[str]:
    """The top-level packages that a module imports, also inside its functions."""
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            modules.append(node.module)
    return {module.partition(".")[0] for module in modules}


def benchmark_faults(wheel: Path) -> list[str]:
    """The wheel's modules that are benchmarks, or that import a benchmark or a peer."""
    with zipfile.ZipFile(wheel) as archive:
        sources = {name: archive.read(name) for name in archive.namelist() if name.endswith(".py")}
    faults = []
    for name, source in sources.items():
        experiment = name.partition("combiset/experiments/")[2]
        if experiment and experiment not in SHIPPED_EXPERIMENTS:
            faults.append(f"the wheel holds the benchmark {name}")
        for package in sorted(imported_packages(source) & BENCHMARK_IMPORTS):
            faults.append(f"{name} imports {package}")
    return faults


def sdist_faults(sdist: Path) -> list[str]:
    """What the sdist lacks."""
    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    needed = ("PKG-INFO", "pyproject.toml", "README.md", "LICENSE", "combiset/py.typed")
    return [f"the sdist lacks {name}" for name in needed if name not in names]


def fingerprint(folder: Path) -> dict[Path, str]:
    """A hash of every file under the folder, and an empty text for every other entry."""
    return {
        path: hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
        for path in folder.rglob("*")
    }


def set_writable(folder: Path, writable: bool) -> None:
    for path in (folder, *folder.rglob("*")):
        if not path.is_symlink():
            mode = path.stat().st_mode
            path.chmod(mode | stat.S_IWUSR if writable else mode & ~0o222)


def select_wells(venv: Path) -> dict[str, object]:
    """The answer of the installed ``combiset wells``, from an empty folder and an empty cache."""
    with tempfile.TemporaryDirectory() as cwd, tempfile.TemporaryDirectory() as cache:
        command = (venv / "bin" / "combiset", "wells", "--json")
        answer = json.loads(run(*command, cwd=Path(cwd), COMBISET_CACHE=cache))
        if litter := list(Path(cwd).iterdir()):
            raise CheckError(f"combiset wells left {litter[0].name} in the working folder")
    if missing := WELLS_KEYS - answer.keys():
        raise CheckError(f"combiset wells did not report {sorted(missing)}")
    return {key: answer[key] for key in sorted(WELLS_KEYS)}


def select_wells_read_only(venv: Path) -> dict[str, object]:
    """The same without write permission. Root ignores permissions, so contents are compared too."""
    before = fingerprint(venv)
    set_writable(venv, False)
    try:
        answer = select_wells(venv)
    finally:
        set_writable(venv, True)
    if changed := before.items() ^ fingerprint(venv).items():
        raise CheckError(f"combiset wells changed its install, first at {min(changed)[0]}")
    return answer


def lowest_pins(pyproject: Path) -> list[str]:
    """``name==bound`` for each ``name>=bound`` that the package and its tests declare."""
    project = tomllib.loads(pyproject.read_text())["project"]
    declared = list(project["dependencies"])
    for extra in TESTED_EXTRAS:
        declared += project["optional-dependencies"][extra]
    pins = []
    for requirement in declared:
        if bounded := re.match(r"([\w.\[\]-]+)\s*>=\s*([\w.]+)", requirement):
            pins.append("==".join(bounded.groups()))
        elif not requirement.startswith(f"{project['name']}["):
            raise CheckError(f"{requirement} has no lower bound: declare one")
    return pins


def check_lowest(work: Path) -> str:
    """Run the tests of the checkout on the lowest declared versions; returns pytest's last line."""
    python = install(work / "lowest", "--editable", ROOT, *lowest_pins(ROOT / "pyproject.toml"))
    output = run(python, "-m", "pytest", "-q", "-n", "auto", cwd=ROOT)
    return output.strip().splitlines()[-1]


def check_installs(work: Path, keep: Path | None) -> None:
    wheel, sdist = build(work)
    if faults := wheel_faults(wheel) + sdist_faults(sdist):
        raise CheckError("; ".join(faults))
    print(f"built {wheel.name} and {sdist.name}, with py.typed, the licence and full metadata")
    install(work / "wheel", wheel)
    print("from the wheel, read-only:", select_wells_read_only(work / "wheel"))
    print("from the wheel:", select_wells(work / "wheel"))
    install(work / "git", f"git+{ROOT.as_uri()}")
    print("from git, read-only:", select_wells_read_only(work / "git"))
    if keep:
        shutil.copytree(work / "dist", keep, dirs_exist_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--lowest", action="store_true", help="also run the tests on the lowest declared versions"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the wheel and sdist here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="combiset-package-") as work:
        try:
            check_installs(Path(work), arguments.keep)
            if arguments.lowest:
                print("on the lowest versions:", check_lowest(Path(work)))
        except CheckError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
