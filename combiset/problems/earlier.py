"""A study of a cheaper objective, which a problem's optimiser may learn from."""

from dataclasses import dataclass

import numpy as np

from combiset.optimizer import Optimizer, Result
from combiset.optimizer.study.state import own_version
from combiset.problems.objectives import SiteObjective
from combiset.problems.reference.records import ReferenceRecord
from combiset.runner import minimize
from combiset.spaces import Subsets


@dataclass(frozen=True, eq=False)
class EarlierStudy:
    """An earlier study holds ``n_evals`` evaluations of ``objective`` by the default search.

    The study records site ``i`` of the space as site ``recorded_as[i]``. With a shuffle there, its
    values belong to other sets than it says, so it misleads.
    """

    objective: SiteObjective
    space: Subsets
    seed: int
    recorded_as: np.ndarray
    n_evals: int = 150

    def result(self) -> Result:
        """Build the study. Its search runs once, and is then kept in the user's cache folder.

        Returns:
            The finished study, to give to an optimiser in ``earlier=``.
        """
        identity = f"{self.n_evals} evaluations of {self.objective.instance}, seed {self.seed}"
        searched = ReferenceRecord(
            "earlier", f"{identity}, combiset {own_version()}", self._search
        ).get()
        study = Optimizer(self.space, seed=self.seed)
        for code in searched.astype(np.int64).reshape(self.n_evals, -1):
            recorded = self.space.decode(np.sort(self.recorded_as[code]))
            study.tell(recorded, self.objective(self.space.decode(code)))
        return study.result()

    def _search(self) -> np.ndarray:
        search = minimize(self.objective, self.space, self.n_evals, self.seed)
        return np.ravel([self.space.encode(a_set) for a_set in search.sets]).astype(float)
