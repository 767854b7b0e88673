"""A simulated waterflood in OPM Flow: place two injectors and three producers, with their rates."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from combiset import spaces
from combiset.errors import EvaluationError, InputError
from combiset.problems.problem import Problem

# The seed of each permeability field. The first is not drawn, but read from a file.
GEOLOGIES = {"waterflood": None, **{f"waterflood_{seed}": seed for seed in range(1, 7)}}
HELD_OUT = ("waterflood_4", "waterflood_5", "waterflood_6")

_FILES = Path(__file__).with_name("reservoir")
_CELLS, _CELL_METRES = 20, 40.0
_GEOMETRIC_MEAN_MD, _LOG_STD, _LENGTHSCALES_IN_CELLS = 150.0, 1.1, (7.0, 3.0)
# Money per cubic metre, the discount per year, and millions per well.
_PRICES = {"FOPT": 400.0, "FWPT": -40.0, "FWIT": -20.0}
_DISCOUNT, _WELL_COST = 1.1, 5.0
# An injector stops at 400 bar, and a producer at 120.
_PHASES = {"inj": "WATER", "prod": "OIL"}
_CONTROLS = {
    "inj": "WCONINJE\n{name} WATER OPEN RATE {rate} 1* 400 /\n/",
    "prod": "WCONPROD\n{name} OPEN LRAT 3* {rate} 1* 120 /\n/",
}
# Flow is an MPI program. Told that it is alone, it starts no daemon and probes no network.
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_btl": "self", "OMPI_MCA_pml": "ob1"}
_FLAGS = ("--threads-per-process=1", "--output-mode=none", "--enable-async-ecl-output=false")


def permeability(seed: int | None) -> np.ndarray:
    """Each cell's permeability in mD, x fastest: log-normal, with exponential correlation."""
    if seed is None:
        return np.loadtxt(_FILES / "permeability.txt")
    row, column = np.divmod(np.arange(_CELLS**2), _CELLS)
    cells = np.column_stack([column, row]) / _LENGTHSCALES_IN_CELLS
    correlation = np.exp(-np.linalg.norm(cells[:, None] - cells, axis=-1))
    normal = np.random.default_rng(seed).standard_normal(len(cells))
    field = _GEOMETRIC_MEAN_MD * np.exp(_LOG_STD * np.linalg.cholesky(correlation) @ normal)
    return field.round(1)


@dataclass(frozen=True, eq=False)
class Reservoir:
    """Maps ``{"inj": rows, "prod": rows}`` of x, y and rate to ``npv`` and each well's
    highest ``pressure``, injectors first."""

    permeability: np.ndarray

    def __call__(self, wells: Mapping[str, ArrayLike]) -> dict[str, Any]:
        if not (shutil.which("flow") and find_spec("opm")):
            raise InputError(
                "the waterflood needs OPM Flow and its reader: install Debian's "
                "libopm-simulators-bin, and combiset[reservoir]"
            )
        from opm.io.ecl import ESmry

        names, deck = self._deck(wells)
        with tempfile.TemporaryDirectory(prefix="combiset-flow-") as folder:
            Path(folder, "CASE.DATA").write_text(deck)
            _run_flow(folder)
            summary = ESmry(str(Path(folder, "CASE.SMSPEC")))
            cash = sum(price * np.array(summary[key], float) for key, price in _PRICES.items())
            years = np.array(summary["TIME"], float) / 365
            pressure = [float(summary[f"WBHP:{name}"].max()) for name in names]
        present = np.sum(np.diff(cash, prepend=0) / _DISCOUNT**years) / 1e6
        return {"npv": float(present - _WELL_COST * len(names)), "pressure": pressure}

    def _deck(self, wells: Mapping[str, ArrayLike]) -> tuple[list[str], str]:
        """The wells' names, and the simulator's input."""
        names, specs, completions, controls = [], [], [], []
        for kind, phase in _PHASES.items():
            for number, (x, y, rate) in enumerate(np.asarray(wells[kind], float).tolist(), 1):
                name = f"{kind.upper()}{number}"
                i, j = (min(int(metres // _CELL_METRES), _CELLS - 1) + 1 for metres in (x, y))
                names.append(name)
                specs.append(f"{name} G {i} {j} 2000 {phase} /")
                completions.append(f"{name} {i} {j} 1 1 OPEN 2* 0.2 /")
                controls.append(_CONTROLS[kind].format(name=name, rate=rate))
        deck = (_FILES / "template.DATA").read_text()
        cells = map(str, self.permeability.tolist())
        filled = {"PERM": cells, "SPECS": specs, "COMP": completions, "CONTROLS": controls}
        for slot, lines in filled.items():
            deck = deck.replace(f"@{slot}@", "\n".join(lines))
        return names, deck


def _run_flow(folder: str) -> None:
    done = subprocess.run(
        ["flow", "CASE.DATA", *_FLAGS],
        cwd=folder,
        env=os.environ | _ALONE | {"TMPDIR": folder},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        last_words = " ".join((done.stdout + done.stderr).split())[-300:]
        raise EvaluationError(f"flow ended with status {done.returncode}: {last_words}")


def waterflood(name: str) -> Problem:
    """The most net present value in one geology, with no well above 260 bar."""
    bounds, marks = [(0.0, _CELLS * _CELL_METRES)] * 2, {"rate": (20, 300)}
    parts = {
        "inj": spaces.PointSets(bounds, 2, marks=marks, totals={"rate": (None, 500)}),
        "prod": spaces.PointSets(bounds, 3, marks=marks, totals={"rate": (None, 600)}),
    }
    return Problem(
        name,
        Reservoir(permeability(GEOLOGIES[name])),
        spaces.Combined(parts, min_distance=100),
        maximize=True,
        budget=120,
        objectives={"npv": "max"},
        limits={"pressure": (None, 260)},
        description="Net present value of a simulated waterflood, within a pressure limit",
    )
