"""What the repeats of a noisy study say of one set, in the user's terms."""

from scipy.special import betaincinv

from combiset.goals.repeats import REQUIRED_CHANCE
from combiset.optimizer.verdict import Estimate, Leader
from combiset.search.noisy_ranking import NoisyRanking

_Z_90 = 1.644854  # standard deviations to each side of a 90% range


def noisy_leader(ranking: NoisyRanking) -> Leader | None:
    """The set that repeats are most likely to make the answer, if any can still be it."""
    if (place := ranking.most_promising()) is None:
        return None
    row, evidence = int(ranking.repeats.first_rows[place]), ranking.repeats.evidence[place]
    estimates = {}
    for column, aim in enumerate(ranking.goal.objective_terms):
        cost = float(ranking.costs[row, column])
        ends = [cost, cost]
        if column in ranking.posteriors:
            ends = [ranking.posteriors[column].value(place, z) for z in (-_Z_90, _Z_90)]
        estimates[aim.name] = _estimate(aim.sign * cost, [aim.sign * end for end in ends])
    reliability = Estimate(1.0, 1.0, 1.0)
    if ranking.repeats.noisy_limits:
        n_passed = evidence.n_runs - evidence.n_missed
        shares = betaincinv(n_passed + 1, evidence.n_missed + 1, [0.05, 0.95])
        chance = min(evidence.chance, *ranking.limit_chances(row).values())
        reliability = _estimate(chance, shares.tolist())
    a_set = ranking.space.decode(ranking.history.codes[row].copy())
    return Leader(a_set, evidence.lacking, estimates, reliability)


def _estimate(value: float, ends: list[float]) -> Estimate:
    return Estimate(value + 0.0, min(value, *ends) + 0.0, max(value, *ends) + 0.0)


def lack_of_proof(ranking: NoisyRanking, row: int) -> str:
    """Why the set of a run that meets the limits is not called within them; empty if it is."""
    place = ranking.repeats.set_of_run[row]
    if place < 0 or ranking.repeats.is_within_limits[place]:
        return ""
    evidence = ranking.repeats.evidence[place]
    n_passed, n_runs = evidence.n_runs - evidence.n_missed, evidence.n_runs
    said = f"is not confirmed: it has met the limits in {n_passed} of {n_runs} run"
    said += "s" * (n_runs > 1)
    if evidence.hope < 0.5 and not evidence.n_missed:
        return f"{said}, but too narrowly for a chance of {REQUIRED_CHANCE:.0%} to do so again"
    return f"{said}, and needs at least {evidence.lacking} more"
