"""Serving and saving the outputs of one objective on one space."""

import json
import logging
import uuid
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import CombisetWarning, StorageError
from combiset.goals.ensemble import Scenario
from combiset.goals.goal import Goal
from combiset.goals.judge import Judge
from combiset.goals.outcome import Outcome
from combiset.optimizer.arguments import PathLike, real_path
from combiset.runner.cache.file_states import digest
from combiset.runner.cache.fingerprint import PINNED, OpaqueError, fingerprint, own_attribute
from combiset.runner.cache.recheck import Evaluate, Rechecker
from combiset.runner.cache.set_keys import (
    Codes,
    as_table,
    chosen,
    own_copies,
    scenario_key,
    set_keys,
)
from combiset.spaces import Code, Space
from combiset.spaces.config.prices import without_prices
from combiset.store import cache, sealed
from combiset.store.cache import CacheTable, Signature
from combiset.store.columns import ABSENT, PER_MEMBER, Columns

_WANTED_SHOWN = 1000  # of the sets about to be served, so many are offered to the check


def open_cache(path: PathLike | None, f: Any, space: Space, goal: Goal) -> "ValueCache | None":
    if path is None:
        return None
    try:
        return ValueCache(real_path(path), f, space, goal)
    except OpaqueError as error:
        warnings.warn(
            f"the cache is not used: the objective depends on {error}, whose content cannot be "
            "checked. Set f.identity to a string that changes whenever its values would.",
            CombisetWarning,
            stacklevel=3,
        )
        return None


def has_table(path: Path, f: Any, space: Space) -> bool:
    """Whether the file holds a table that is signed for this objective and space."""
    return bool(cache.find(path, _Signer(f, space).fits))


@dataclass
class _Section:
    """A section is what the cache knows in one scenario, or in a problem without any.

    ``trusted`` and ``doubted`` hold its rows of the file's tables, by the tables' names.
    """

    scenario: Scenario | None
    rechecker: Rechecker
    trusted: dict[str, CacheTable] = field(default_factory=dict)
    doubted: dict[str, CacheTable] = field(default_factory=dict)
    written_name: str | None = None


class ValueCache:
    """The cache is those tables of a file that belong to this objective and space.

    A table must have a signature that fits. Unless the objective names itself, the table is also
    in doubt until some of its sets have been evaluated again, which happens when it is first
    needed. A table in doubt is neither served nor added to. Doubt is settled for each scenario
    apart, since each has data of its own that may have changed.

    Only what ``judge`` accepts is served. A runner keeps it up to date with the series it has seen.
    """

    def __init__(self, path: Path, f: Any, space: Space, goal: Goal) -> None:
        self.path, self.space, self.n_served = path, space, 0
        self.has_scenarios = bool(goal.ensemble)
        self.judge, self._signer = Judge(space, goal), _Signer(f, space, self.has_scenarios)
        self._goal, self._found = goal, cache.find(path, self._signer.fits)
        is_named = isinstance(own_attribute(f, "identity"), str)
        self._is_trusted = is_named and not getattr(f, "identity_is_partial", False)
        self._new_name = self._signer.name if self._is_trusted else uuid.uuid4().hex
        self._sections: dict[bytes, _Section] = {}
        self._check_seconds: list[float] = []
        self._unsaved: list[tuple[_Section, CacheTable]] = []
        self._is_writable = self._has_warned = self._has_warned_of_change = False
        if not self._found:
            self._check_writable()

    @property
    def n_checked(self) -> int:
        """How many calls of the objective went into checking the cache."""
        return len(self._check_seconds)

    def _section(self, scenario: Scenario | None) -> _Section:
        assert (scenario is not None) == self.has_scenarios
        key = scenario_key(scenario)
        if key not in self._sections:
            section = _Section(scenario, Rechecker(self.space, self._goal, self._check_seconds))
            tables = section.trusted if self._is_trusted else section.doubted
            for name, table in self._found.items():
                if len((own := table.of_scenario(key)).keys):
                    tables[name] = own
            self._sections[key] = section
        return self._sections[key]

    def _check_writable(self) -> None:
        """Before the first new evaluation: a read-only file that has every set is of use."""
        if not self._is_writable:
            sealed.check_writable(self.path)
            self._is_writable = True

    def lookup(
        self, codes: Codes, evaluate: Evaluate, scenario: Scenario | None = None
    ) -> tuple[np.ndarray, Columns]:
        """Which of these sets are served, and the outputs of all, with NaN for the others."""
        keys, section = set_keys(self.space, codes), self._section(scenario)
        is_served, outputs = np.zeros(len(keys), bool), Columns(len(keys))
        for name, table in (section.trusted | section.doubted).items():
            rows = table.find(keys)
            hits = np.flatnonzero((rows >= 0) & ~is_served)
            if len(hits):
                stored = table.outputs.take(rows[hits])
                hits = hits[self._servable(chosen(codes, hits), stored)]
            if len(hits) and name in section.doubted:
                some = hits[:_WANTED_SHOWN]
                sets = own_copies(self.space, chosen(codes, some))
                wanted = dict(zip(rows[some].tolist(), sets, strict=True))
                self._settle_doubt(section, name, wanted, evaluate)
            if len(hits) and name in section.trusted:
                outputs.put(hits, table.outputs.take(rows[hits]))
                is_served[hits] = True
        if not is_served.all():
            self._check_writable()
        self.n_served += int(is_served.sum())
        return is_served, outputs

    def _servable(self, codes: Codes, stored: Columns) -> np.ndarray:
        is_servable = self.judge.accepted(codes, stored)
        for name in self.judge.goal.summaries:
            # What was read as members' numbers may have had keys, which a series would keep.
            is_servable &= ~np.isin(stored.forms.get(name, ABSENT), (ABSENT, PER_MEMBER))
        return is_servable

    def serve(
        self, code: Code, evaluate: Evaluate, scenario: Scenario | None = None
    ) -> Outcome | None:
        """The stored outcome of a set. ``evaluate`` may check other sets, in the same scenario."""
        is_served, outputs = self.lookup([code], evaluate, scenario)
        return Outcome(outputs.row(0, len(code)), seconds=0.0) if is_served[0] else None

    def _settle_doubt(
        self, section: _Section, name: str, wanted: dict[int, Code], evaluate: Evaluate
    ) -> None:
        rechecker = section.rechecker
        n_before = len(rechecker.fresh)
        difference = rechecker.difference(section.doubted[name], wanted, evaluate)
        table = section.doubted.pop(name)
        if difference is None:
            section.trusted[name] = table
        elif len(rechecker.fresh) > n_before:
            if not section.trusted:
                self._warn_of_change(section.scenario, difference)
            for code, outcome in list(rechecker.fresh.values())[n_before:]:
                self._note(section, code, outcome)

    def _warn_of_change(self, scenario: Scenario | None, difference: str) -> None:
        """Of scenarios, only the first that has changed is named."""
        if scenario is not None:
            if self._has_warned_of_change:
                return
            difference = f"in the scenario {scenario.name!r}, {difference}"
        self._has_warned_of_change = True
        warnings.warn(
            f"the cache {self.path} holds values of another problem, which are not served: "
            f"{difference}. If the objective has not changed, its values vary from call to call, "
            "and a cache is of no use.",
            CombisetWarning,
            stacklevel=3,
        )

    def keep(self, evaluated: Sequence[tuple[Code, Scenario | None, Outcome]]) -> None:
        """Add new outcomes, and write them."""
        for code, scenario, outcome in evaluated:
            self._note(self._section(scenario), code, outcome)
        self._signer.watch()
        self.save()

    def _note(self, section: _Section, code: Code, outcome: Outcome) -> None:
        self._append(section, [code], Columns.of([outcome.outputs], [len(code)]))

    def add(self, codes: Codes, outputs: Columns) -> None:
        """Add new outputs of a problem without scenarios, to be written by ``save``."""
        self._append(self._section(None), codes, outputs)
        self._signer.watch()

    def _append(self, section: _Section, codes: Codes, outputs: Columns) -> None:
        # Failures are left out: they may not happen again.
        good = np.flatnonzero(outputs.has_outputs)
        if len(good):
            table = as_table(self.space, chosen(codes, good), outputs.take(good))
            self._unsaved.append((section, table.in_scenario(scenario_key(section.scenario))))

    def _name_for(self, section: _Section) -> str:
        """The table to which a section's new rows go."""
        return section.written_name or next(iter(section.trusted), self._new_name)

    def save(self) -> None:
        """Write what was added. A file that fails now is not worth stopping the run for."""
        try:
            for name in dict.fromkeys(self._name_for(section) for section, _ in self._unsaved):
                self._save_to(name)
        except StorageError as error:
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"{error} The run goes on without caching.", CombisetWarning, stacklevel=2
                )

    def _save_to(self, name: str) -> None:
        due = [
            (section, rows) for section, rows in self._unsaved if self._name_for(section) == name
        ]
        table = cache.merge([rows for _, rows in due])
        cache.extend(self.path, name, self._signer.signatures(), table)
        self._unsaved = [pair for pair in self._unsaved if self._name_for(pair[0]) != name]
        for section, _ in due:
            section.written_name = name

    def report(self) -> None:
        """Say how many values were served."""
        served = "1 value" if self.n_served == 1 else f"{self.n_served:,} values"
        checks = f"; {self.n_checked} evaluated again to check it" if self.n_checked else ""
        logging.getLogger("combiset").info(
            "combiset: %s served from the cache %s%s", served, self.path.name, checks
        )


def _digest(described: dict[str, Any]) -> str:
    return digest(json.dumps(described, sort_keys=True).encode())


class _Signer:
    """The signer gives the signatures of an objective, which may change itself as it runs.

    A part of it that changes with the first evaluation and again later is a tally or a log, and is
    left out. One that changes only with the first was set up on first use, so both its states are
    signed. Any other part is data.
    """

    def __init__(self, f: Any, space: Space, has_scenarios: bool = False) -> None:
        # Constraints written in Python choose among sets, and change no set's value.
        described = {k: v for k, v in space.identity().items() if k != "has_predicate"}
        if has_scenarios:  # such a table has other keys, and must fit no problem without them
            described["has_scenarios"] = True
        # Nor do prices, although tables of version 0.1.0 were signed with those of the sites.
        self._f, self._space = f, _digest(without_prices(described))
        self._priced_space = _digest(described)
        self._states = [self._look()]
        self.name = digest(json.dumps(self._states[0], sort_keys=True).encode())
        self._tallies: set[str] = set()
        self._n_watches = 0

    def _look(self) -> Signature:
        return {**fingerprint(self._f), "space": self._space}

    def fits(self, signature: Signature) -> bool:
        # A part that has gone shows as a change in the part that held it.
        now = self._states[0]
        if signature.get("space") == self._priced_space:
            now = {**now, "space": self._priced_space}
        return "space" in signature and all(now.get(k, v) == v for k, v in signature.items())

    def watch(self) -> None:
        """Call after evaluations. It looks ever more rarely, as the data may be large."""
        self._n_watches += 1
        if self._n_watches.bit_count() > 1:
            return
        try:
            now = self._look()
        except OpaqueError:
            return
        if self._n_watches == 1:
            self._states.append(now)
        elif len(self._states) == 2:
            before, first = self._states
            self._tallies |= {
                part
                for part, state in first.items()
                if before.get(part) != state != now.get(part) and not part.endswith(PINNED)
            }

    def signatures(self) -> list[Signature]:
        return [{k: v for k, v in s.items() if k not in self._tallies} for s in self._states]
