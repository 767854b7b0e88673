"""Place and size generators on a radial distribution feeder, for the least loss in its lines.

Bus 1 is the substation, held at 1 per unit. Every other bus is fed by one line, so arrays have one
entry for both. Loads have constant power, and generators a power factor of 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from combiset.errors import EvaluationError
from combiset.problems.objectives import digest, site_numbers
from combiset.problems.problem import Problem
from combiset.problems.published.data_files import Folder, read_table
from combiset.spaces import Subsets

# The number of lines, the largest generator in kW, and the best known kW at each bus.
PUBLISHED = {
    "case33bw": (32, 3000, {14: 754, 24: 1099, 30: 1071}),
    "case118zh": (
        117,
        5000,
        {29: 5000, 42: 1088, 50: 2517, 72: 2533, 80: 2095, 96: 1663, 109: 3120},
    ),
}
_SUBSTATION = 1
_MOST_SWEEPS, _VOLTAGE_TOLERANCE = 200, 1e-10


@dataclass(frozen=True, eq=False)
class Feeder:
    """A feeder maps ``{bus: {"size": kW}}`` to the loss in its lines, in kW.

    Attributes:
        buses: The numbers of the buses, without the substation.
        upstream: For each bus, the number of the bus that feeds it.
        ohms: The complex impedance of each bus's line.
        loads: The complex power that each bus draws, in kVA.
        kilovolts: The voltage of the substation, between phases.
    """

    buses: list[int]
    upstream: list[int]
    ohms: np.ndarray
    loads: np.ndarray
    kilovolts: float

    @cached_property
    def identity(self) -> str:
        numbers = (self.ohms.real, self.ohms.imag, self.loads.real, self.loads.imag)
        rounded = np.round(numbers, 5)
        return f"feeder {digest(self.buses, self.upstream, rounded, [self.kilovolts])}"

    @cached_property
    def _index(self) -> dict[int, int]:
        return {bus: position for position, bus in enumerate(self.buses)}

    @cached_property
    def shared_ohms(self) -> np.ndarray:
        """For each two buses, the impedance of the lines that their paths to the source share."""
        on_path = np.zeros((len(self.buses), len(self.buses)))
        for position, bus in enumerate(self.buses):
            while bus != _SUBSTATION:
                on_path[position, self._index[bus]] = 1.0
                bus = self.upstream[self._index[bus]]
        return (on_path * self.ohms) @ on_path.T

    @property
    def resistances(self) -> np.ndarray:
        """The resistance of the lines between each two buses, in ohms."""
        shared = (self.shared_ohms.real + self.shared_ohms.real.T) / 2
        return np.diag(shared)[:, None] + np.diag(shared) - 2 * shared

    def estimated_sizes(self, sets: np.ndarray) -> np.ndarray:
        """The sizes with the least loss at (m, p) positions, if all voltages were 1 per unit."""
        shared = self.shared_ohms.real
        among, to_loads = shared[sets[:, :, None], sets[:, None]], (shared @ self.loads.real)[sets]
        return np.linalg.solve(among, to_loads[..., None])[..., 0]

    def __call__(self, generators: Mapping[int, Mapping[str, float]]) -> float:
        sizes = [marks["size"] for marks in generators.values()]
        rows = np.column_stack([site_numbers(self._index, generators, takes_empty=True), sizes])
        return float(self.formula(rows[None])[0])

    def formula(self, sets: np.ndarray) -> np.ndarray:
        """The (m,) losses of (m, p, 2) generators, each a position in ``buses`` and a size.

        The power flow repeats ``V = 1 - Z conj(S / V)``, in per unit of 1 kVA.
        """
        drawn = np.tile(self.loads, (len(sets), 1))
        drawn[np.arange(len(sets))[:, None], sets[..., 0].astype(np.int64)] -= sets[..., 1]
        impedances = self.shared_ohms / (1000 * self.kilovolts**2)
        voltages = np.ones_like(drawn)
        for _ in range(_MOST_SWEEPS):
            currents = np.conj(drawn / voltages)
            previous, voltages = voltages, 1 - currents @ impedances
            if np.abs(voltages - previous).max() < _VOLTAGE_TOLERANCE:
                return ((1 - voltages) * np.conj(currents)).real.sum(axis=1)
        raise EvaluationError("the power flow does not converge for this set")


def _siting(
    name: str, feeder: Feeder, n_generators: int, largest: float, best_known: float | None = None
) -> Problem:
    marks, distances = {"size": (0, largest)}, feeder.resistances
    return Problem(
        name,
        feeder,
        Subsets(None, n_generators, labels=feeder.buses, marks=marks, distances=distances),
        budget=200,
        best_known=best_known,
        description="Loss in kW in the lines of a radial feeder; each generator has a size",
    )


def published_feeder(name: str, data: Folder | None) -> Problem:
    """One of MATPOWER's cases, from a table of its lines in service."""
    n_lines, largest, best = PUBLISHED[name]
    table = read_table(data, "feeders", f"{name}.csv", (n_lines, 6))
    fed, resistance, reactance, active, reactive, kilovolts = table.numbers.T
    table.expect(all(map(str.isdecimal, table.rows)), "the number of a bus in its first column")
    buses, upstream = fed.astype(int).tolist(), [int(bus) for bus in table.rows]
    is_tree = sorted(buses) == list(range(2, n_lines + 2)) and all(
        _SUBSTATION <= source < bus for source, bus in zip(upstream, buses, strict=True)
    )
    table.expect(is_tree, "one line to each bus from 2 on, from a bus with a lower number")
    table.expect(kilovolts.min() == kilovolts.max() > 0, "one base voltage, above 0")
    ohms, loads = resistance + 1j * reactance, active + 1j * reactive
    feeder = Feeder(buses, upstream, ohms, loads, float(kilovolts[0]))
    best_known = feeder({bus: {"size": size} for bus, size in best.items()})
    return _siting(name, feeder, len(best), largest, best_known)


def random_feeder(name: str, rng: Generator) -> Problem:
    """5 generators on 80 buses. A line goes on from the last bus, or else starts a branch."""
    buses = list(range(2, 82))
    upstream = [
        bus - 1 if rng.random() < 0.85 else int(rng.integers(1, bus // 2 + 1)) for bus in buses
    ]
    resistance, active = rng.lognormal(-1.8, 0.6, len(buses)), rng.lognormal(4.5, 0.9, len(buses))
    ohms = resistance * (1 + 1j * rng.uniform(0.3, 1.0, len(buses)))
    loads = active * (1 + 1j * rng.uniform(0.4, 0.8, len(buses)))
    # The voltage at which the farthest bus, without generators, lies about 10% below the source.
    shared = Feeder(buses, upstream, ohms, loads, 1.0).shared_ohms
    kilovolts = np.sqrt((shared @ np.conj(loads)).real.max() / 1000 / 0.1).round(2)
    return _siting(name, Feeder(buses, upstream, ohms, loads, float(kilovolts)), 5, 4000)
