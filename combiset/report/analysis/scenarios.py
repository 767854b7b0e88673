"""What the runs of a study with scenarios say of a set, and of the study as a whole."""

from combiset.goals.goal import Quantity, tolerated
from combiset.report import text
from combiset.report.analysis.ranked_study import RankedSet, RankedStudy


def n_scenarios_within(ranked_study: RankedStudy, entry: RankedSet, side: Quantity) -> int:
    """In how many scenarios the set keeps this bound."""
    runs = ranked_study.result.scenario_runs
    (values,) = runs.values(runs.set_of_run[[entry.row]])
    return int((values[ranked_study.quantities.index(side)] <= tolerated(side)).sum())


def sets_text(ranked_study: RankedStudy) -> str:
    """Such as ``12 sets tried, 2 in every scenario``."""
    runs = ranked_study.result.scenario_runs
    n_confirmed = int((runs.lacking == 0).sum())
    tried = text.counted(len(ranked_study.rows_of), "set")
    return f"{tried} tried, {n_confirmed or 'none'} in every scenario"
