"""Whether a told result says what a record already holds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset.goals.goal import Goal
from combiset.goals.series import same_entries, without_undeclared
from combiset.store.entries import SeriesEntries
from combiset.store.records import Record


@dataclass(frozen=True)
class Agreement:
    """An agreement compares two records in the outputs that both have and that the user sees."""

    goal: Goal

    def agrees(self, record: Record, result: Record) -> bool:
        """Whether both are done, with the same numbers."""
        return record.state == result.state == "done" and self._same_numbers(record, result)

    def repeats(self, record: Record, result: Record) -> bool:
        """Whether a record, withdrawn or not, already says what is told."""
        if result.state == "failed":
            return bool(record.reason)
        return self.shares_numbers(record, result) and self._same_numbers(record, result)

    def shares_numbers(self, record: Record, result: Record) -> bool:
        """Whether they have outputs in common, which are equal but for the members' order."""
        pairs = self._pairs(record, result)
        return bool(pairs) and all(_same_in_any_order(a, b) for a, b in pairs)

    def _same_numbers(self, record: Record, result: Record) -> bool:
        return all(_same_output(a, b) for a, b in self._pairs(record, result))

    def _pairs(self, record: Record, result: Record) -> list[tuple[Any, Any]]:
        told = without_undeclared(result.outputs, self.goal)
        return [(record.outputs[name], told[name]) for name in told if name in record.outputs]


def _same_output(a: Any, b: Any) -> bool:
    """One member's number is that of its set."""
    if isinstance(a, SeriesEntries) and isinstance(b, SeriesEntries):
        return same_entries(a, b)
    return np.array_equal(np.ravel(a), np.ravel(b), equal_nan=True)


def _same_in_any_order(a: Any, b: Any) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return a == b or math.isnan(a)
    if isinstance(a, SeriesEntries) and isinstance(b, SeriesEntries):
        return same_entries(a, b)
    return np.array_equal(np.sort(a, None), np.sort(b, None), equal_nan=True)
