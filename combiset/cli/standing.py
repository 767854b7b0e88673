"""What `status` says of how surely an answer holds, over scenarios or under noise."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from combiset.cli import exchange
from combiset.options import option

if TYPE_CHECKING:
    from combiset.optimizer import Evaluation, Result
    from combiset.optimizer.tally import RunTally
    from combiset.optimizer.verdict import Estimate
    from combiset.store.records import ScenarioName

Rows = list[tuple[str, str]]


def tally_of(result: "Result", answer: "Evaluation", in_test: bool = False) -> "RunTally":
    from combiset.optimizer.tally import RunTally

    runs = result.test_runs if in_test else result.scenario_runs
    return RunTally.of(runs, result.space.encode(answer.set))


def _test_tally(result: "Result") -> "RunTally | None":
    if result.best is None or not result.goal.ensemble.test_scenarios:
        return None
    return tally_of(result, result.best, in_test=True)


def passes_text(tally: "RunTally") -> str:
    return f"{tally.share_in_words} ({len(tally.passed)} of {tally.n_scenarios})"


def _tally_facts(tally: "RunTally") -> dict[str, Any]:
    return {key: getattr(tally, key) for key in ("passed", "beyond_limits", "failed", "n_lacking")}


def _named(names: "list[ScenarioName]") -> str:
    """A bare 3 would read as a count."""
    from combiset.goals.series import some_of

    return f"scenario{'s' * (len(names) > 1)} {some_of(map(str, names))}"


def _miss_rows(tally: "RunTally") -> Rows:
    kinds = (("It breaks a limit in", tally.beyond_limits), ("Its run failed in", tally.failed))
    return [("", f"{what} {_named(names)}") for what, names in kinds if names]


def _n_asked(result: "Result") -> int:
    return result.n_done + result.n_failed + result.n_pending + result.n_queued


def _study(result: "Result") -> str:
    """The study's file as it is typed in the current folder."""
    path = result.study or Path("STUDY")
    if path.is_relative_to(Path.cwd()) and not path.name.startswith("-"):
        path = path.relative_to(Path.cwd())
    return shlex.quote(str(path))


def scenario_facts(result: "Result") -> dict[str, Any]:
    """The keys that --json has for a study with scenarios."""
    from combiset.optimizer.sameness import Sameness

    if not result.goal.ensemble:
        return {}
    keys = ("reliability", "test_reliability", "test_interval", "test_value", "broken_scenarios")
    best, tested = result.best, _test_tally(result)
    return {key: getattr(result, key) for key in keys} | {
        "best_runs": best and _tally_facts(tally_of(result, best)),
        "test_runs": tested and _tally_facts(tested),
        "same_in_all_scenarios": Sameness(result).is_likely,
    }


def leader_facts(result: "Result") -> dict[str, Any] | None:
    if (leader := result.leader) is None:
        return None
    return {
        "set": exchange.members(result.space, leader.set),
        "n_lacking": leader.n_lacking,
        "estimates": {name: estimate._asdict() for name, estimate in leader.estimates.items()},
        "reliability": leader.reliability and leader.reliability._asdict(),
    }


def reliability_rows(result: "Result") -> Rows:
    """How the best set has fared in the scenarios, and beside that in the test scenarios."""
    if not result.goal.ensemble or result.best is None:
        return []
    rows: Rows = []
    tally = tally_of(result, result.best)
    # Each set of a front has its reliability in the table.
    if not result.goal.is_front and (result.goal.limits or tally.failed):
        rows = [("Reliability", f"{passes_text(tally)} of the scenarios"), *_miss_rows(tally)]
    return rows + _test_rows(result, result.best)


def _test_rows(result: "Result", best: "Evaluation") -> Rows:
    if (tally := _test_tally(result)) is None:
        advice = "none. A set is flattered by the scenarios that chose it; see --test-scenarios."
        return [("Test", advice)]
    heading = f"Test of {best.id}" if result.goal.is_front else "Test"
    tests = f"{tally.n_scenarios} test scenario{'s' * (tally.n_scenarios > 1)}"
    if tally.n_lacking:
        lacking = f"in {tally.n_lacking} of {tests}"
        if not tally.unasked:
            return [(heading, f"pending {lacking}")]
        first = "Once the pending runs are in, give" if result.n_pending else "Give"
        budget = _n_asked(result) + len(tally.unasked)
        return [(heading, f"no result yet {lacking}. {first} `run` or `ask` --evals {budget}")]
    said = []
    if result.goal.limits or tally.failed or not tally.values:
        interval = f"95% interval {tally.interval_in_words}"
        said.append(f"{passes_text(tally)} of the test scenarios; {interval}")
    risk = f"{result.goal.ensemble.risk} over {tests}"
    for name, value in tally.values.items():
        with_unit = f"{value:.10g} {result.units.get(name, '')}".rstrip()
        said.append(f"{name} {with_unit} ({risk})")
    return [(heading * (i == 0), text) for i, text in enumerate(said)] + _miss_rows(tally)


def chance_rows(result: "Result") -> Rows:
    """Under noise: for the best set, or else the leader or the nearest miss."""
    from combiset.optimizer.tally import share_text

    chances = [f"{name} {share_text(chance)}" for name, chance in result.limit_chances.items()]
    if not chances:
        return []
    return [("Limits hold", f"{', '.join(chances)} (the chance in one more run of that set)")]


def _estimate_text(estimate: "Estimate", form: str, unit: str = "") -> str:
    value, low, high = (format(number, form) for number in estimate)
    return f"about {f'{value} {unit}'.rstrip()} (90% range {low} to {high})"


def leader_rows(result: "Result") -> Rows:
    """While no set is the answer: the one that is nearest to being it."""
    if (leader := result.leader) is None:
        return []
    rows = [("Leader", exchange.as_text(result.space, leader.set))]
    for name, estimate in leader.estimates.items():
        rows.append(("", f"{name}: {_estimate_text(estimate, '.5g', result.units.get(name, ''))}"))
    if leader.reliability is not None:
        rows.append(("", f"reliability: {_estimate_text(leader.reliability, '.0%')}"))
    runs = f"{leader.n_lacking} more run{'s' * (leader.n_lacking != 1)}"
    return [*rows, ("", f"It needs {runs} before it can be the answer.")]


def scenario_trouble_rows(result: "Result") -> Rows:
    from combiset.optimizer.sameness import SAME_IN_ALL, Sameness

    rows: Rows = []
    if broken := result.broken_scenarios:
        rows += [
            ("Broken scenarios", f"every run has failed in {_named(broken)}."),
            ("", "Repair the simulator and `retry`, or drop them:"),
            ("", f"combiset amend {_study(result)} {option('drop_scenarios', broken)}"),
        ]
    if Sameness(result).is_likely:
        rows.append(("Warning", SAME_IN_ALL))
    return rows
