"""Optuna's GP and TPE samplers, with one group of parameters for each member of the set."""

import warnings
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks.peers import moves
from benchmarks.peers.swap import lowest_value
from combiset.search import History
from combiset.spaces import Code, Space, Subsets

# Free repeats a step. Each costs the GP sampler a whole fit, and TPE next to nothing.
REPEATS = {"gp": 3, "tpe": 10}


class Encoding:
    """Sets as Optuna parameters, which Optuna has no type for.

    A member is a point. On a finite base set it takes the nearest free site, or, if the sites have
    neither coordinates nor features or ``categorical`` is set, it is a choice of site. A varying
    size is an integer that says how many members count.
    """

    def __init__(self, space: moves.Movable, categorical: bool) -> None:
        self._space = space
        self._coords = None
        axes: list[Any]
        if not isinstance(space, Subsets):
            axes = [FloatDistribution(*span) for span in zip(*moves.box(space), strict=True)]
            for column, levels in moves.mark_levels(space).items():
                axes[column] = CategoricalDistribution(levels.tolist())
        elif categorical or not space.columns:
            axes = [CategoricalDistribution(range(space.n_sites))]
        else:
            self._coords = space.part.normalized_sites
            axes = [FloatDistribution(column.min(), column.max()) for column in self._coords.T]
        self._names = [[f"{i}.{k}" for k in range(len(axes))] for i in range(space.size[1])]
        self.distributions = {n: a for row in self._names for n, a in zip(row, axes, strict=True)}
        if space.size[0] < space.size[1]:
            self.distributions["size"] = IntDistribution(*space.size)

    def members(self, params: dict[str, Any], rng: np.random.Generator) -> Code:
        """The set that the parameters stand for, in their order, perhaps infeasible."""
        rows = np.array([[params[n] for n in row] for row in self._names[: params.get("size")]])
        if not isinstance(self._space, Subsets):
            return rows
        sites: list[int] = []
        for row in rows:
            if self._coords is None:
                distances = 1.0 + rng.random(self._space.n_sites)
                distances[row[0]] = 0.0
            else:
                distances = np.square(self._coords - row).sum(axis=1)
            distances[sites] = np.inf
            sites.append(int(distances.argmin()))
        return np.array(sites)

    def params(self, code: Code) -> dict[str, Any]:
        """Parameters that stand for the set. Sorted members give each slot a stable meaning."""
        rows = code.reshape(len(code), -1) if self._coords is None else self._coords[code]
        rows = np.resize(rows[np.lexsort(rows.T[::-1])], (len(self._names), rows.shape[1]))
        names = (name for row in self._names for name in row)
        params = dict(zip(names, rows.ravel().tolist(), strict=True))
        return params | {"size": len(code)} if "size" in self.distributions else params


class OptunaSearch:
    """A sampler (``"gp"`` or ``"tpe"``) driven by ask and tell.

    An infeasible suggestion is repaired, and a repeated set is answered with its known value, as
    Optuna's FAQ advises; neither is charged. When repeats persist, a neighbour is evaluated.
    """

    def __init__(
        self, space: Space, seed: int, noisy: bool, sampler: str, categorical: bool = False
    ) -> None:
        self._space = moves.movable(space)
        self._encoding = Encoding(self._space, categorical)
        self._noisy = noisy
        self._repeats = REPEATS[sampler]
        self._rng = np.random.default_rng(seed)
        self._n_told = 0
        self._asked: optuna.Trial | None = None
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        # The shared initial design takes the place of the samplers' own random start.
        shared = {"seed": seed, "n_startup_trials": 1}
        with warnings.catch_warnings(action="ignore"):
            self.study = optuna.create_study(
                sampler=optuna.samplers.GPSampler(deterministic_objective=not noisy, **shared)
                if sampler == "gp"
                else optuna.samplers.TPESampler(multivariate=True, **shared)
            )

    def propose(self, history: History) -> Code:
        space, rng = self._space, self._rng
        self._tell(history)
        keys = [] if self._noisy else [space.key(code) for code in history.codes]
        known = dict(zip(keys, history.values, strict=False))
        anchor = history.codes[lowest_value(history)[0]]
        for _ in range(self._repeats):
            with warnings.catch_warnings(action="ignore"):
                trial = self.study.ask(self._encoding.distributions)
            code = moves.repair(space, self._encoding.members(trial.params, rng), anchor)
            if space.key(code) not in known:
                self._asked = trial
                return code
            self.study.tell(trial, known[space.key(code)])
        nearby = moves.open_neighbour(space, code, known, rng)
        return space.sample(rng, known) if nearby is None else nearby

    recommend = staticmethod(lowest_value)

    def _tell(self, history: History) -> None:
        for i in range(self._n_told, len(history.values)):
            if self._asked is not None:
                self.study.tell(self._asked, history.values[i])
                self._asked = None
            else:
                self.study.add_trial(
                    optuna.trial.create_trial(
                        params=self._encoding.params(history.codes[i]),
                        distributions=self._encoding.distributions,
                        value=history.values[i],
                    )
                )
        self._n_told = len(history.values)
