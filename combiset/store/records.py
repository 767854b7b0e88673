"""What a study holds: its evaluations, and the notes on how they came about."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from combiset.store.entries import EntryName, SeriesEntries

Outputs = dict[str, float | np.ndarray | SeriesEntries]
"""Named numbers. An array has one number per member of the set, unless its length differs."""
ShownOutputs = dict[str, float | np.ndarray | dict[EntryName, float]]
"""Outputs as the user gets them, with each series as an array or a dict."""

ScenarioName = str | int | float
"""What a scenario is called. Names with the same text, such as 7 and "7", are one name."""

State = Literal["pending", "done", "failed", "queued", "replaced", "dropped", "retried"]
"""A study's file holds each state as its position here, so a new one goes last."""
WITHDRAWN: tuple[State, ...] = ("replaced", "dropped", "retried")
"""The states of evaluations that stay on record and no longer count."""


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """A record is a stored evaluation. Members' numbers are in the order of ``code``'s rows.

    ``run`` names the run that took it on, if one did. An ``excused`` failure was not the set's
    fault, so the set is tried again once that run has ended. ``reordered`` says that its lists may
    have been told with the members in another order than the space now gives them in.
    ``scenario`` is None in a study without scenarios, and for what it held before it got any.
    """

    id: int
    code: np.ndarray
    state: State = "pending"
    outputs: Outputs = field(default_factory=dict)
    asked_at: float = math.nan
    told_at: float = math.nan
    seconds: float = math.nan
    reason: str = ""
    run: str = ""
    note: str = ""
    excused: bool = False
    reordered: bool = False
    scenario: ScenarioName | None = None


@dataclass(frozen=True)
class Correction:
    """A correction is a change that the user made to a study.

    Attributes:
        at: its Unix time.
        action: ``"replace"``, ``"drop"``, ``"retry"`` or ``"amend"``.
        text: what changed, in words.
    """

    at: float
    action: str
    text: str


@dataclass(frozen=True)
class RunNote:
    """A run note says how some of a study's evaluations came about.

    Attributes:
        name: the run's name in the study.
        started_at: the Unix time when it began.
        command: the command or the function that it called.
        version: the version of combiset that ran it.
    """

    name: str
    started_at: float
    command: str
    version: str


@dataclass(frozen=True)
class DroppedScenario:
    """A dropped scenario is remembered, so that its runs mean the same if it comes back."""

    name: ScenarioName
    columns: Mapping[str, Any]
    was_test: bool
    weight: float = 1.0


@dataclass(frozen=True)
class Contents:
    """The contents are a whole study at one moment. ``problem`` is JSON; record i has id i + 1.

    ``created_at`` is NaN and ``version`` empty for a study that began in format 1.
    """

    problem: str
    created_at: float = math.nan
    version: str = ""
    records: tuple[Record, ...] = ()
    corrections: tuple[Correction, ...] = ()
    runs: tuple[RunNote, ...] = ()
    dropped_scenarios: tuple[DroppedScenario, ...] = ()


class Draft:
    """A draft is a study while it is being changed."""

    def __init__(self, contents: Contents) -> None:
        self._before = contents
        self.problem = contents.problem
        self.records = list(contents.records)
        self.corrections = list(contents.corrections)
        self.runs = list(contents.runs)
        self.dropped_scenarios = list(contents.dropped_scenarios)

    def finished(self) -> Contents:
        return Contents(
            self.problem,
            self._before.created_at,
            self._before.version,
            tuple(self.records),
            tuple(self.corrections),
            tuple(self.runs),
            tuple(self.dropped_scenarios),
        )
