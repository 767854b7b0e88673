"""What the runs of a study with scenarios say of a set, and of the study as a whole."""

from dataclasses import dataclass

import numpy as np

from combiset.goals.goal import Quantity, tolerated
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.report import text
from combiset.report.analysis.ranked_study import RankedSet, RankedStudy
from combiset.store.records import ScenarioName


@dataclass(frozen=True)
class ScenarioTally:
    """A tally says how one set fared in the scenarios, or in the test scenarios.

    ``share`` is by weight. ``missed`` names those in which it broke a limit, and ``failed`` those
    in which its run failed.
    """

    n_scenarios: int
    n_lacking: int
    n_passed: int
    share: float
    missed: list[ScenarioName]
    failed: list[ScenarioName]


def tally(runs: ScenarioRuns, entry: RankedSet) -> ScenarioTally:
    scenarios = runs.ensemble.scenarios
    if (place := runs.place_of(entry.code)) is None:
        return ScenarioTally(len(scenarios), len(scenarios), 0, 0.0, [], [])
    missed, failed = runs.done[place] & ~runs.passed[place], runs.failed[place]
    return ScenarioTally(
        len(scenarios),
        int(runs.lacking[place]),
        int(runs.passed[place].sum()),
        float(runs.reliability[place]),
        [scenarios[k].name for k in np.flatnonzero(missed)],
        [scenarios[k].name for k in np.flatnonzero(failed)],
    )


def n_scenarios_within(ranked_study: RankedStudy, entry: RankedSet, side: Quantity) -> int:
    """In how many scenarios the set keeps this bound."""
    runs = ranked_study.result.scenario_runs
    (values,) = runs.values(runs.set_of_run[[entry.row]])
    return int((values[ranked_study.quantities.index(side)] <= tolerated(side)).sum())


def sets_text(ranked_study: RankedStudy) -> str:
    """Such as ``of 12 sets, 2 of them in every scenario``."""
    runs = ranked_study.result.scenario_runs
    n_confirmed = int((runs.lacking == 0).sum())
    return (
        f"of {text.counted(len(ranked_study.rows_of), 'set')}; "
        f"{n_confirmed or 'none'} run in every scenario"
    )
