"""The scenarios in which a set is run, and how its runs become one verdict."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.goals.summary import Summary
from combiset.options import option
from combiset.store.records import ScenarioName

MOST_SCENARIOS = 10_000
# A power of 2, which rounds nothing: the largest floats can be added up once divided by it.
_HEADROOM = 2.0 ** MOST_SCENARIOS.bit_length()
WEIGHT_ROUNDING = 1e-9  # so that 18 of 20 scenarios are a share of 0.9

ScenariosLike = Iterable[Any] | Mapping[Any, float]
"""Names or numbers, or ``{name: weight}``."""


@dataclass(frozen=True)
class Scenario:
    """A scenario is one realisation. ``columns`` holds the rest of its row in a table."""

    name: ScenarioName
    weight: float = 1.0
    columns: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Ensemble:
    """An ensemble holds a study's scenarios. A study without any runs each set once.

    Attributes:
        scenarios: those that choose the answer.
        test_scenarios: those that are run only on the answer.
        risk: the name of the summary of each objective over the scenarios.
        reliability: the share of the weight in which all limits must hold together.
    """

    scenarios: tuple[Scenario, ...] = ()
    test_scenarios: tuple[Scenario, ...] = ()
    risk: str = "mean"
    reliability: float = 1.0

    @classmethod
    def read(
        cls,
        scenarios: ScenariosLike | None = None,
        test_scenarios: ScenariosLike | None = None,
        risk: str = "mean",
        reliability: float = 1.0,
    ) -> "Ensemble":
        """From the arguments of ``Optimizer``, whose lists may hold ``Scenario`` objects too."""
        is_share = isinstance(reliability, numbers.Real) and not isinstance(reliability, bool)
        if not is_share or not 0 < reliability <= 1:
            raise InputError(
                f"{option('reliability')} is a share above 0 and up to 1, such as 0.9 for nine "
                f"scenarios in ten; got {reliability!r}"
            )
        ensemble = cls(
            read_scenarios(scenarios, "scenarios"),
            read_scenarios(test_scenarios, "test_scenarios"),
            str(Summary.read(risk, f"the scenarios ({option('risk')})")),
            float(reliability),
        )
        ensemble._check_together()
        return ensemble

    def _check_together(self) -> None:
        if not self.scenarios and self != Ensemble():
            name = next(k for k, v in vars(Ensemble()).items() if getattr(self, k) != v)
            raise InputError(
                f"{option(name)} has no meaning without scenarios; give {option('scenarios')} "
                "too, or leave it out"
            )
        if shared := [s.name for s in self.test_scenarios if self.position(s.name) is not None]:
            raise InputError(
                f"{shared[0]!r} is both a scenario and a test scenario; a test is fair only on "
                "scenarios that did not choose the answer, so give each to one list"
            )

    def __len__(self) -> int:
        return len(self.scenarios)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(scenario.name): i for i, scenario in enumerate(self.scenarios)}

    @cached_property
    def _by_text(self) -> dict[str, Scenario]:
        return {str(each.name): each for each in (*self.scenarios, *self.test_scenarios)}

    def position(self, name: ScenarioName | None) -> int | None:
        """Where a scenario stands among ``scenarios``; None if it is not one of them."""
        return None if name is None else self._positions.get(str(name))

    def get(self, name: Any) -> Scenario | None:
        """The scenario or test scenario of this name. The number 7 and the text "7" are one."""
        return None if name is None else self._by_text.get(str(_plain(name)))

    @cached_property
    def given_weights(self) -> np.ndarray:
        return np.array([scenario.weight for scenario in self.scenarios])

    @cached_property
    def weights(self) -> np.ndarray:
        """Each scenario's share. They add up to 1."""
        return self.given_weights / self.given_weights.sum()

    @property
    def summary(self) -> Summary:
        return Summary.read(self.risk, "the scenarios")

    @cached_property
    def of_tests(self) -> "Ensemble":
        """The same verdict, passed on the test scenarios."""
        return Ensemble(self.test_scenarios, (), self.risk, self.reliability)

    def risk_of(self, costs: np.ndarray) -> np.ndarray:
        """The summary of an objective along the last axis, which has each scenario's value."""
        return self.summary.weighted(costs / _HEADROOM, self.given_weights) * _HEADROOM

    def kept(self, excess: np.ndarray) -> np.ndarray:
        """The scenarios that decide whether a set is reliable, as a mask along the last axis.

        They are the least ``excess`` beyond the limits that make up the share ``reliability``. So
        a set is reliable exactly if it meets every limit in all of them.
        """
        if self.reliability == 1:
            return np.ones(excess.shape, bool)
        needed = self.reliability - WEIGHT_ROUNDING
        if np.ptp(self.weights):
            order = np.argsort(excess, axis=-1)
            last = (self.weights[order].cumsum(axis=-1) < needed).sum(axis=-1, keepdims=True)
            edge = np.take_along_axis(excess, np.take_along_axis(order, last, -1), -1)
        else:
            edge = np.sort(excess, axis=-1)[..., [max(math.ceil(needed * len(self)) - 1, 0)]]
        return excess <= edge

    def to_dict(self) -> dict[str, Any]:
        def rows(scenarios: tuple[Scenario, ...]) -> list[list[Any]]:
            return [[each.name, each.weight, dict(each.columns)] for each in scenarios]

        return {
            "scenarios": rows(self.scenarios),
            "test_scenarios": rows(self.test_scenarios),
            "risk": self.risk,
            "reliability": self.reliability,
        }

    @classmethod
    def from_dict(cls, description: dict[str, Any]) -> "Ensemble":
        lists = (description[key] for key in ("scenarios", "test_scenarios"))
        scenarios, tests = (tuple(Scenario(*row) for row in rows) for rows in lists)
        return cls(scenarios, tests, description["risk"], description["reliability"])


def _plain(name: Any) -> Any:
    """NumPy's numbers and strings as Python's. A whole number is an ``int``, whatever its type."""
    name = name.item() if isinstance(name, np.generic) else name
    return int(name) if isinstance(name, float) and name.is_integer() else name


def read_scenarios(given: Any, argument: str) -> tuple[Scenario, ...]:
    if given is None:
        return ()
    if isinstance(given, str | bytes | set | frozenset) or not np.iterable(given):
        raise InputError(
            f"{argument} takes a list of names or numbers, such as range(20), or "
            f"{{name: weight}}; got {given!r:.80}"
        )
    if hasattr(given, "items") and not isinstance(given, Mapping):
        raise InputError(
            f"a {type(given).__name__} could hold the names or the weights; give {argument} as "
            "a list of names, or as a dict of each name's weight"
        )
    is_weighted = isinstance(given, Mapping)
    listed = list(
        islice(given.items() if isinstance(given, Mapping) else given, MOST_SCENARIOS + 1)
    )
    if len(listed) > MOST_SCENARIOS:
        raise InputError(
            f"{option(argument)} has more than the limit of {MOST_SCENARIOS:,} scenarios, and the "
            "answer must be run in each; draw a sample of them, for which 20 to 100 are usual"
        )
    if not listed and argument == "scenarios":
        raise InputError(f"{option(argument)} is empty; name some, or leave it out")
    scenarios = tuple(_checked(Scenario(*each) if is_weighted else each) for each in listed)
    for text, count in Counter(str(scenario.name) for scenario in scenarios).items():
        if count > 1:
            raise InputError(
                f"{option(argument)} names {text!r} {count} times; name it once, with a larger "
                "weight if it is to count for more"
            )
    return scenarios


def _checked(given: Any) -> Scenario:
    scenario = given if isinstance(given, Scenario) else Scenario(given)
    name, weight = _plain(scenario.name), scenario.weight
    is_number = isinstance(name, int | float) and not isinstance(name, bool) and math.isfinite(name)
    if not is_number and not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(
            f"a scenario is named by a number or a line of text, not by {name!r:.80}; keep its "
            "data in the objective, and look them up by name"
        )
    if not isinstance(weight, numbers.Real) or not 0 < float(weight) < math.inf:
        raise InputError(
            f"the weight of scenario {name!r} must be a positive number, not {weight!r:.80}; "
            "leave out a scenario that is not to count"
        )
    return Scenario(name, float(weight), dict(scenario.columns))
