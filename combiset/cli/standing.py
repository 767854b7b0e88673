"""What `status` says of how surely an answer holds, over scenarios or under noise."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from combiset.cli import exchange

if TYPE_CHECKING:
    from combiset.goals.scenario_runs import ScenarioRuns
    from combiset.optimizer import Evaluation, Result
    from combiset.optimizer.verdict import Estimate
    from combiset.store.records import ScenarioName

Rows = list[tuple[str, str]]


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"


@dataclass(frozen=True)
class RunTally:
    """A tally says how one set has fared in the scenarios, or in the test scenarios."""

    share: float
    is_weighted: bool
    passed: "list[ScenarioName]"
    beyond_limits: "list[ScenarioName]"
    failed: "list[ScenarioName]"
    pending: "list[ScenarioName]"
    unasked: "list[ScenarioName]"

    @classmethod
    def of(cls, runs: "ScenarioRuns", result: "Result", answer: "Evaluation") -> "RunTally":
        names = [scenario.name for scenario in runs.ensemble.scenarios]
        is_weighted = len({scenario.weight for scenario in runs.ensemble.scenarios}) > 1
        place = runs.place_of(result.space.encode(answer.set))
        if place is None:
            return cls(0.0, is_weighted, [], [], [], [], names)
        done, failed, passed = runs.done[place], runs.failed[place], runs.passed[place]
        unasked = runs.unasked[place]
        masks = (passed, done & ~passed, failed, ~(done | failed | unasked), unasked)
        lists = ([name for name, on in zip(names, mask, strict=True) if on] for mask in masks)
        return cls(float(runs.reliability[place]), is_weighted, *lists)

    @property
    def n_lacking(self) -> int:
        return len(self.pending) + len(self.unasked)

    def __str__(self) -> str:
        n_all = len(self.passed) + len(self.beyond_limits) + len(self.failed) + self.n_lacking
        by_weight = " by weight" * self.is_weighted
        return f"{_percent(self.share)}{by_weight} ({len(self.passed)} of {n_all})"

    def facts(self) -> dict[str, Any]:
        return {
            key: getattr(self, key) for key in ("passed", "beyond_limits", "failed", "n_lacking")
        }

    def misses(self) -> Rows:
        from combiset.goals.series import some_of

        kinds = (("It breaks a limit in", self.beyond_limits), ("Its run failed in", self.failed))
        return [("", f"{what}: {some_of(map(str, names))}") for what, names in kinds if names]


def tally_of(result: "Result", answer: "Evaluation") -> RunTally:
    return RunTally.of(result.scenario_runs, result, answer)


def _test_tally(result: "Result") -> RunTally | None:
    if result.best is None or not result.goal.ensemble.test_scenarios:
        return None
    return RunTally.of(result.test_runs, result, result.best)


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
        "best_runs": best and tally_of(result, best).facts(),
        "test_runs": tested and tested.facts(),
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
        rows = [("Reliability", f"{tally} of the scenarios"), *tally.misses()]
    return rows + _test_rows(result, result.best)


def _test_rows(result: "Result", best: "Evaluation") -> Rows:
    if (tally := _test_tally(result)) is None:
        advice = "none. A set is flattered by the scenarios that chose it; see --test-scenarios."
        return [("Test", advice)]
    heading = f"Test of {best.id}" if result.goal.is_front else "Test"
    if tally.n_lacking:
        lacking = f"{tally.n_lacking} of the {len(result.goal.ensemble.test_scenarios)} test runs"
        if not tally.unasked:
            return [(heading, f"{lacking} are pending")]
        first = "Once the pending runs are in, give" if result.n_pending else "Give"
        budget = _n_asked(result) + len(tally.unasked)
        return [(heading, f"{lacking} are missing. {first} `run` or `ask` --evals {budget}")]
    said = []
    if result.test_interval is not None and (result.goal.limits or tally.failed):
        low, high = (f"{end:.0%}" for end in result.test_interval)
        said.append(f"{tally} of the test scenarios; 95% interval {low} to {high}")
    name = next(iter(result.goal.objectives))
    if result.test_value is not None and name not in result.space.known_names:
        value = f"{result.test_value:.10g} {result.units.get(name, '')}".rstrip()
        n_tests = len(result.goal.ensemble.test_scenarios)
        said.append(f"{name} {value} ({result.goal.ensemble.risk} over {n_tests} test scenarios)")
    rows = [(heading * (i == 0), text) for i, text in enumerate(said or [str(tally)])]
    return rows + tally.misses()


def chance_rows(result: "Result") -> Rows:
    """Under noise: for the best set, or else the leader or the nearest miss."""
    chances = [f"{name} {chance:.0%}" for name, chance in result.limit_chances.items()]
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


def _as_item(name: "ScenarioName") -> str:
    """A name as a list of scenarios takes it."""
    text = str(name)
    return text if re.fullmatch(r"[\w+-]+", text) else '"' + text.replace('"', '""') + '"'


def scenario_trouble_rows(result: "Result") -> Rows:
    from combiset.optimizer.sameness import SAME_IN_ALL, Sameness

    rows: Rows = []
    if broken := result.broken_scenarios:
        listed = shlex.quote(",".join(map(_as_item, broken)))
        rows += [
            ("Broken scenarios", f"every run has failed in {', '.join(map(str, broken))}."),
            ("", "Repair the model and `retry`, or drop them:"),
            ("", f"combiset amend {_study(result)} --drop-scenarios {listed}"),
        ]
    if Sameness(result).is_likely:
        rows.append(("Warning", SAME_IN_ALL))
    return rows
