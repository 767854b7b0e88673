"""A plume in a simulated confined aquifer: what pumping wells capture, and the drawdown they cause.

The aquifer is 1 km square, with fixed heads in the west and the east and closed sides. Fields are
(x, y) arrays over square cells. Units are metres and days.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from combiset.compiled import compiled

_CELLS, _CELL_METRES = 50, 20.0
_GEOMETRIC_MEAN_TRANSMISSIVITY, _LOG_STD, _SMOOTHING_IN_CELLS = 200.0, 0.6, 3
_WEST_HEAD = 2.0  # above the east's
# A particle that is still west of this line after its steps has been captured.
_PARTICLE_STEPS, _STEP_METRES, _ESCAPE_LINE = 90, 10.0, 900.0

CONTROL_POINTS = np.array(
    [
        *((x, 760) for x in (350, 450, 550, 650)),
        *((x, 220) for x in (300, 400, 500, 600)),
        *((820, y) for y in (380, 460, 540, 620)),
    ],
    dtype=float,
)
_ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
_PLUME_EDGE = np.column_stack([400 + 170 * np.cos(_ANGLES), 500 + 90 * np.sin(_ANGLES)])


class PlumeAquifer:
    """An aquifer holds its cells' factorised water balance, and the head without any pumping."""

    def __init__(self, transmissivity: np.ndarray) -> None:
        cell = np.arange(_CELLS**2).reshape(_CELLS, _CELLS)
        one = np.append(cell[:-1], cell[:, :-1])
        other = np.append(cell[1:], cell[:, 1:])
        # A face conducts as two half cells in series; a fixed head sits on the face itself.
        conductance = 2 / (1 / transmissivity.flat[one] + 1 / transmissivity.flat[other])
        links = sparse.coo_array((conductance, (one, other)), shape=(cell.size, cell.size))
        links = links + links.T
        to_fixed_head, inflow = np.zeros((2, _CELLS, _CELLS))
        to_fixed_head[[0, -1]] = 2 * transmissivity[[0, -1]]
        inflow[0] = to_fixed_head[0] * _WEST_HEAD
        outflows = sparse.diags_array(links.sum(axis=1) + to_fixed_head.ravel()) - links
        self._balance = splu(outflows.tocsc(), permc_spec="MMD_AT_PLUS_A")
        self._natural_head = self._balance.solve(inflow.ravel()).reshape(_CELLS, _CELLS)

    def pump(self, wells: np.ndarray) -> tuple[float, np.ndarray]:
        """The share of the plume's edge that is captured, and the drawdown at each control point.

        The rows of ``wells`` are x, y and the rate in m³/day.
        """
        drawdown = self._balance.solve(_pumped(wells).ravel()).reshape(_CELLS, _CELLS)
        slope_x, slope_y = np.gradient(self._natural_head - drawdown)
        at_control_points = np.array([_interpolated(drawdown, x, y) for x, y in CONTROL_POINTS])
        return _captured(slope_x, slope_y, _PLUME_EDGE), at_control_points


def draw_transmissivity(realisation: int) -> np.ndarray:
    """A smooth log-normal field, in m²/day."""
    noise = np.random.default_rng(realisation).normal(size=(_CELLS, _CELLS))
    smooth = ndimage.gaussian_filter(noise, _SMOOTHING_IN_CELLS, mode="wrap")
    standard = (smooth - smooth.mean()) / smooth.std()
    return _GEOMETRIC_MEAN_TRANSMISSIVITY * np.exp(_LOG_STD * standard)


def simulate(wells: np.ndarray, realisation: int) -> tuple[float, np.ndarray]:
    """``PlumeAquifer.pump`` in a drawn aquifer."""
    return _aquifer(realisation).pump(wells)


@lru_cache(maxsize=64)
def _aquifer(realisation: int) -> PlumeAquifer:
    return PlumeAquifer(draw_transmissivity(realisation))


def _pumped(wells: np.ndarray) -> np.ndarray:
    """Each well's rate, shared among the four cells around it."""
    pumped = np.zeros((_CELLS, _CELLS))
    for x, y, rate in wells:
        i, j, east, north = _corner(x, y)
        pumped[i : i + 2, j : j + 2] += rate * np.outer([1 - east, east], [1 - north, north])
    return pumped


@compiled
def _corner(x: float, y: float) -> tuple[int, int, float, float]:
    """The cell whose centre lies south-west of a place, and the offsets from it, in cells."""
    along_x = min(max(x / _CELL_METRES - 0.5, 0.0), _CELLS - 1.001)
    along_y = min(max(y / _CELL_METRES - 0.5, 0.0), _CELLS - 1.001)
    return int(along_x), int(along_y), along_x - int(along_x), along_y - int(along_y)


@compiled
def _interpolated(field: np.ndarray, x: float, y: float) -> float:
    i, j, east, north = _corner(x, y)
    western = (1 - north) * field[i, j] + north * field[i, j + 1]
    eastern = (1 - north) * field[i + 1, j] + north * field[i + 1, j + 1]
    return (1 - east) * western + east * eastern


@compiled
def _captured(slope_x: np.ndarray, slope_y: np.ndarray, starts: np.ndarray) -> float:
    """The share of the particles that never escape, as each moves down the head's slope."""
    stayed = 0
    for x, y in starts:
        for _ in range(_PARTICLE_STEPS):
            rise_x, rise_y = _interpolated(slope_x, x, y), _interpolated(slope_y, x, y)
            scale = _STEP_METRES / (np.hypot(rise_x, rise_y) + 1e-12)
            x, y = x - scale * rise_x, y - scale * rise_y
        stayed += x < _ESCAPE_LINE
    return stayed / len(starts)
