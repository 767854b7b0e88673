"""A simulated confined aquifer: Darcy flow, advection and dispersion, by finite volumes.

Fields are (nx, ny) arrays over square cells of unit thickness. Units are metres and days. Water
flows from west to east between two fixed heads; the north and south sides are closed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu


@dataclass(frozen=True)
class Aquifer:
    """The parameters of the simulation. Their ``repr`` identifies its results."""

    seed: int = 0
    shape: tuple[int, int] = (96, 64)
    cell: float = 2.5
    conductivity: float = 10.0  # geometric mean, m/day
    log_std: float = 1.2
    smoothing: tuple[float, float] = (12.0, 6.0)  # of the log-conductivity along x and y, m
    gradient: float = 0.01
    porosity: float = 0.25
    # At least half a cell, which keeps central differences free of oscillations.
    dispersivity: float = 1.5
    step: float = 15.0
    steps_per_sample: int = 4
    n_samples: int = 10

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """The (n, 2) coordinates of flat cell indices."""
        return (np.column_stack(np.unravel_index(cells, self.shape)) + 0.5) * self.cell

    def conductivities(self) -> np.ndarray:
        """A log-normal field: smoothed white noise."""
        noise = np.random.default_rng(self.seed).standard_normal(self.shape)
        smooth = ndimage.gaussian_filter(noise, np.divide(self.smoothing, self.cell), mode="wrap")
        return self.conductivity * np.exp(self.log_std * (smooth - smooth.mean()) / smooth.std())

    def flows(self) -> tuple[np.ndarray, np.ndarray]:
        """Steady discharges in m²/day through the (nx + 1, ny) and the (nx, ny + 1) faces."""
        k = self.conductivities()
        # A face conducts as two half cells in series; a fixed head sits on the face itself.
        half_x = np.pad(0.5 / k, ((1, 1), (0, 0)))
        half_y = np.pad(0.5 / k, ((0, 0), (1, 1)), constant_values=np.inf)
        along, across = 1 / (half_x[:-1] + half_x[1:]), 1 / (half_y[:, :-1] + half_y[:, 1:])
        west = self.gradient * self.cell * self.shape[0]
        inflow = np.zeros(self.shape)
        inflow[0] = along[0] * west
        head = splu(_balance(along, along, across, across)).solve(inflow.ravel())
        head = head.reshape(self.shape)
        return (
            -along * np.diff(head, axis=0, prepend=west, append=0.0),
            -across * np.diff(head, axis=1, prepend=0.0, append=0.0),
        )

    def transport(self) -> sparse.csc_array:
        """The matrix A of ``porosity · cell² · dc/dt + A c = source``; dispersion is isotropic."""
        qx, qy = self.flows()
        qy_on_x = np.pad((qy[:, :-1] + qy[:, 1:]) / 2, ((1, 1), (0, 0)), mode="edge")
        qx_on_y = np.pad((qx[:-1] + qx[1:]) / 2, ((0, 0), (1, 1)), mode="edge")
        scale = self.dispersivity / self.cell
        mix_x = scale * np.hypot(qx, (qy_on_x[:-1] + qy_on_x[1:]) / 2)
        mix_y = scale * np.hypot(qy, (qx_on_y[:, :-1] + qx_on_y[:, 1:]) / 2)
        # Clean water enters, solute leaves with the flow alone, and nothing crosses the sides.
        mix_x[[0, -1]] = np.abs(qx[[0, -1]]) / 2
        mix_y[:, [0, -1]] = 0.0
        return _balance(mix_x + qx / 2, mix_x - qx / 2, mix_y + qy / 2, mix_y - qy / 2)

    def plumes(self, cells: np.ndarray, adjoint: bool = False) -> np.ndarray:
        """(n_samples, nx · ny, len(cells)) concentrations, by Crank-Nicolson steps.

        Forward: everywhere, when a source in each of ``cells`` releases a unit mass per day.
        Adjoint: in each of ``cells``, for such a source anywhere. The scheme is a rational
        function of A, so transposing A transposes the whole map from sources to readings.
        """
        half = (self.transport().T if adjoint else self.transport()) / 2
        storage = sparse.eye_array(half.shape[0]) * (self.porosity * self.cell**2 / self.step)
        implicit = splu((storage + half).tocsc(), permc_spec="MMD_AT_PLUS_A")
        explicit = (storage - half).tocsr()
        release = np.zeros((half.shape[0], len(cells)))
        release[cells, np.arange(len(cells))] = 1.0
        concentration, samples = np.zeros_like(release), []
        for _ in range(self.n_samples):
            for _ in range(self.steps_per_sample):
                concentration = implicit.solve(explicit @ concentration + release)
            samples.append(concentration)
        return np.stack(samples)


def _balance(
    east: np.ndarray, west: np.ndarray, north: np.ndarray, south: np.ndarray
) -> sparse.csc_array:
    """The matrix of net outflows, given each face's rate of transfer in each direction."""
    nx, ny = north.shape[0], east.shape[1]
    cell = np.arange(nx * ny).reshape(nx, ny)
    entries = [
        (cell, cell, east[1:] + west[:-1] + north[:, 1:] + south[:, :-1]),
        (cell[1:], cell[:-1], -east[1:-1]),
        (cell[:-1], cell[1:], -west[1:-1]),
        (cell[:, 1:], cell[:, :-1], -north[:, 1:-1]),
        (cell[:, :-1], cell[:, 1:], -south[:, 1:-1]),
    ]
    to, origin, rate = (np.concatenate([entry[i].ravel() for entry in entries]) for i in range(3))
    return sparse.csc_array((rate, (to, origin)), shape=(nx * ny, nx * ny))


@dataclass(frozen=True)
class Survey:
    """Where the wells, the candidate sources and the real leak are, in cells along x and y."""

    aquifer: Aquifer = Aquifer()
    wells: tuple[range, range] = (range(60, 85, 6), range(12, 53, 10))
    sources: tuple[range, range] = (range(4, 45), range(12, 53))
    leak: tuple[int, int] = (24, 30)

    def simulate(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (sources, wells) summed squared misfits, the wells' and the sources' coordinates."""
        cell = np.arange(np.prod(self.aquifer.shape)).reshape(self.aquifer.shape)
        wells, sources = cell[np.ix_(*self.wells)].ravel(), cell[np.ix_(*self.sources)].ravel()
        readings = self.aquifer.plumes(wells, adjoint=True)
        errors = readings[:, sources] - readings[:, [cell[self.leak]]]
        return (errors**2).sum(axis=0), self.aquifer.centres(wells), self.aquifer.centres(sources)
