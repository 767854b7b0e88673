"""Choose the monitoring wells that best stand for all of them in locating a contaminant source.

With m[x, i] the misfit of well i for a source at x, g(x, S) = sqrt(Σ_{i∈S} m[x, i]) and the
objective is f(S) = Σ_x (g(x, all) - g(x, S))².
"""

import functools
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError, StorageError
from combiset.options import only_options
from combiset.problems.objectives import SiteObjective, digest
from combiset.problems.problem import Problem
from combiset.problems.published import well_files
from combiset.problems.published.data_files import Folder
from combiset.problems.reference.records import places
from combiset.problems.reference.search import reference, with_reference
from combiset.runner.cache.value_cache import ValueCache, has_table
from combiset.runner.exhaustive.ground_truth import GroundTruth
from combiset.runner.exhaustive.search import search_all
from combiset.search import Goal
from combiset.spaces import Subsets
from combiset.tables.distances import SAVE_AS_CSV
from combiset.tables.matrix import read_matrix
from combiset.tables.sites import read_sites

TableSource = ArrayLike | os.PathLike[str]


class _Misfit:
    """The formula f, from the (sources, wells) table m."""

    def __init__(self, table: np.ndarray) -> None:
        self._by_well = np.ascontiguousarray(table.T)
        self._all_wells = np.sqrt(self._by_well.sum(axis=0))

    def discrepancies(self, sets: np.ndarray) -> np.ndarray:
        total = self._by_well[sets[:, 0]]
        for wells in sets.T[1:]:
            total += self._by_well[wells]
        return np.subtract(self._all_wells, np.sqrt(total, out=total), out=total)

    def __call__(self, sets: np.ndarray) -> np.ndarray:
        values = np.empty(len(sets))
        step = 1 + 40_000 // len(self._all_wells)  # so that a block stays in the CPU's cache
        for start in range(0, len(sets), step):
            block = self.discrepancies(sets[start : start + step])
            values[start : start + step] = np.square(block, out=block).sum(axis=1)
        return values


@dataclass(frozen=True, eq=False)
class WellProblem(Problem):
    """A well selection is a ``Problem`` that can also be solved exactly and mapped.

    Attributes:
        sources: The ``(n_sources, 2)`` places of the candidate sources, or None if not known.
    """

    sources: np.ndarray | None = field(default=None, repr=False, kw_only=True)

    def discrepancy(self, a_set: Iterable[int]) -> np.ndarray:
        """Show where some wells stand badly for all of them.

        Args:
            a_set: The labels of the wells, which count from 1.

        Returns:
            ``g(x, all) - g(x, S)`` at each candidate source ``x``, with shape ``(n_sources,)``. The
            objective is the sum of its squares.
        """
        objective: Any = self.objective
        return objective.formula.discrepancies(objective.indices(a_set)[None])[0]

    def ground_truth(self) -> GroundTruth:
        """Evaluate every set. The values are computed once, and then read from a cache.

        Returns:
            The result of the exhaustive search, with ``best_set``, ``best_value`` and ``rank``.
        """
        objective: Any = self.objective
        space: Any = self.space
        shipped, own = places(self.name, objective.identity)
        try:
            # The shipped file is whole or of no use, and is never written to.
            path = shipped if has_table(shipped, objective, space) else own
            truth = search_all(objective, space, Goal(), ValueCache(path, objective, space, Goal()))
        except StorageError:
            truth = search_all(objective, space, Goal())
        # Another machine's last bits would keep the optimum from equalling its own value.
        return replace(truth, best_value=objective(truth.best_set))


def wells(
    data: Folder | None = None,
    case: str = "A1",
    *,
    download: bool = False,
    misfit: TableSource | None = None,
    coords: TableSource | None = None,
    size: int = 5,
) -> WellProblem:
    """Make the problem of choosing monitoring wells. With no data, the aquifer is a simulated one.

    Give at most one of ``data``, ``download`` and ``misfit``.

    Args:
        data: The folder that holds the paper's files.
        case: The paper's case: ``"A1"``, ``"A2"``, ``"B1"`` or ``"B2"``.
        download: Whether to fetch the paper's files into the user's cache folder.
        misfit: Your own summed squared misfits: an ``(n_sources, n_wells)`` array, or a file of
            one. It needs ``coords``.
        coords: The wells' places in the order of the columns: an ``(n_wells, d)`` array, or the
            file of a site list.
        size: How many wells to choose.

    Returns:
        The problem, to be minimised. Its wells are labelled from 1.

    Raises:
        InputError: If the arguments clash, a file cannot be read, a misfit is negative, or the
            numbers of wells differ.

    Example:
        >>> problem = wells()
        >>> problem.ground_truth().rank((1, 2, 3, 4, 5)) > 1
        True
    """
    _check_origin(data, case, download, misfit, coords)
    sources, geographic = None, False
    if misfit is not None:
        name, about = "wells", "Well selection on your own misfit table"
        table = _misfit_table(misfit)
        instance = f"wells {digest(table)}"
    elif data is not None or download:
        name, about = f"wells_{case}", f"Well selection, the paper's case {case}"
        folder = well_files.download_case(case) if data is None else data
        table, sources = well_files.read_case(folder, case)
        _check_misfits(table, f"{well_files.CASES[case]} in {folder}")
        instance, positions = f"wells {digest(table)}", well_files.assumed_lattice()
    else:
        name, about = "aquifer", "Well selection in a simulated aquifer"
        instance, table, positions, sources = _simulated()
    if coords is not None:
        positions, geographic = _positions(coords, table.shape[1])
    labels = list(range(1, table.shape[1] + 1))
    problem = WellProblem(
        name,
        SiteObjective(_Misfit(table), labels, instance),
        Subsets(positions, size, labels=labels, geographic=geographic),
        description=about,
        sources=None if sources is None else sources.copy(),
    )
    found = reference(problem).find()
    return problem if found is None else with_reference(problem, found)


def _check_origin(data: object, case: str, download: bool, misfit: object, coords: object) -> None:
    if case not in well_files.CASES:
        raise InputError(f"there is no case {case!r}: choose {', '.join(well_files.CASES)}")
    given = {"data": data is not None, "download": download, "misfit": misfit is not None}
    origins = [name for name in given if given[name]]
    if len(origins) > 1:
        raise InputError(f"{' and '.join(origins)} each supply the misfits: give only one")
    if case != "A1" and origins in ([], ["misfit"]):
        raise InputError(f"case {case} needs the paper's files: give a data folder, or download")
    if misfit is not None and coords is None:
        raise InputError("a misfit table needs the wells' coordinates: give coords too")
    if coords is not None and not origins:
        raise InputError("the simulated aquifer has its own wells: give a misfit table with coords")


@functools.cache
def _simulated() -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    from combiset.problems.aquifer import Survey

    survey = Survey()
    return repr(survey), *survey.simulate()


def _numbers(given: object, what: str) -> np.ndarray:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not a table of numbers: give rows of equal length") from None


def _misfit_table(misfit: TableSource) -> np.ndarray:
    if isinstance(misfit, str | os.PathLike):
        with only_options((), SAVE_AS_CSV):
            table, origin = read_matrix(misfit), str(misfit)
    else:
        table, origin = _numbers(misfit, "misfit"), "misfit"
    _check_misfits(table, origin)
    return table


def _check_misfits(table: np.ndarray, origin: str) -> None:
    if table.ndim != 2 or not table.size:
        raise InputError(
            f"{origin} has shape {table.shape}: give one row per source and one column per well"
        )
    bad = np.argwhere(~(np.isfinite(table) & (table >= 0)))
    if len(bad):
        row, column = bad[0]
        raise InputError(
            f"{origin} holds {table[row, column]} for source {row + 1} and well {column + 1}: "
            "squared misfits must be finite and not negative"
        )


def _positions(coords: TableSource, n_wells: int) -> tuple[np.ndarray, bool]:
    if isinstance(coords, str | os.PathLike):
        with only_options((), "save it as CSV with only the columns id, x and y"):
            sites = read_sites(coords)
        positions, geographic, origin = np.asarray(sites.coords), sites.geographic, str(coords)
    else:
        positions, geographic, origin = np.atleast_1d(_numbers(coords, "coords")), False, "coords"
    if len(positions) != n_wells:
        raise InputError(
            f"{origin} places {len(positions)} wells but the misfit table has {n_wells} columns: "
            "give one position for each column"
        )
    return positions, geographic
