"""Which record a told result belongs to. Telling the same thing again changes nothing."""

import math
import operator
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces import Space
from combiset.store.study import Record

_LONGEST_REASON = 2000


@dataclass(frozen=True)
class Outcome:
    """A finite value, or NaN and the reason why there is none."""

    value: float = math.nan
    reason: str = ""
    seconds: float = math.nan

    @property
    def failed(self) -> bool:
        return math.isnan(self.value)


def as_outcome(value: Any, reason: str = "") -> Outcome:
    """None, NaN and infinities are failures; what is no number at all is refused."""
    if value is None:
        return Outcome(reason=reason or "no value was given")
    try:
        number = np.asarray(value).item() if hasattr(value, "shape") else value
        if isinstance(number, str | bytes):
            raise TypeError
        number = float(number)
    except (TypeError, ValueError, OverflowError):
        shown = " ".join(repr(value).split())
        raise InputError(f"a value must be one real number, not {shown:.80}") from None
    if math.isfinite(number):
        return Outcome(number)
    return Outcome(reason=reason or f"the value is {number}")


class Teller:
    """Enters outcomes into a list of records, in place."""

    def __init__(self, space: Space, records: list[Record], noisy: bool) -> None:
        self._space, self._records, self._noisy = space, records, noisy

    @cached_property
    def _positions(self) -> dict[bytes, list[int]]:
        positions = defaultdict(list)
        for position, record in enumerate(self._records):
            positions[self._space.key(record.code)].append(position)
        return positions

    def _same_set(self, code: np.ndarray) -> list[Record]:
        return [self._records[i] for i in self._positions[self._space.key(code)]]

    def _stands_for(self, code: np.ndarray, record: Record) -> bool:
        space = self._space
        return space.key(code) == space.key(record.code) or space.is_rounding_of(code, record.code)

    def tell(self, code: np.ndarray | None, id: int | None, outcome: Outcome) -> Record:
        """By id, unless a set is given that is not that id's: then the id is another study's."""
        record = self._with_id(id)
        if record is not None and (code is None or self._stands_for(code, record)):
            return self._tell_record(record, outcome)
        if code is not None:
            return self._tell_set(code, outcome)
        known = f"ids run from 1 to {len(self._records)}" if self._records else "ask for one first"
        raise InputError(f"there is no evaluation with id {id!r}; {known}")

    def _with_id(self, id: Any) -> Record | None:
        try:
            position = operator.index(id) - 1
        except TypeError:
            return None
        return self._records[position] if 0 <= position < len(self._records) else None

    def _tell_record(self, record: Record, outcome: Outcome) -> Record:
        if record.state == "pending" or (record.state == "failed" and not outcome.failed):
            return self._settle(record, outcome)
        if outcome.failed:
            return record
        for other in (record, *self._same_set(record.code)):
            if other.value == outcome.value:
                return other
        return self._append(record.code, outcome)

    def _tell_set(self, code: np.ndarray, outcome: Outcome) -> Record:
        same = self._same_set(code)
        for record in same:
            if record.state == "pending":
                return self._settle(record, outcome)
        # Two equal readings of a noisy objective are two observations, not one told twice.
        repeats = outcome.failed or not self._noisy
        for record in same:
            if repeats and _repeats(record, outcome):
                return record
        for record in self._records:
            if record.state == "pending" and self._stands_for(code, record):
                return self._settle(record, outcome)
        if repeats and not outcome.failed:
            for record in self._records:
                if record.value == outcome.value and self._stands_for(code, record):
                    return record
        return self._append(code, outcome)

    def _append(self, code: np.ndarray, outcome: Outcome) -> Record:
        self._positions[self._space.key(code)].append(len(self._records))
        self._records.append(Record(len(self._records) + 1, code.copy()))
        return self._settle(self._records[-1], outcome)

    def _settle(self, record: Record, outcome: Outcome) -> Record:
        now = time.time()
        # HDF5 text is UTF-8 without NULs, and a simulator's last words can be anything.
        reason = str(outcome.reason).replace("\0", " ").encode(errors="replace").decode()
        settled = self._records[record.id - 1] = replace(
            record,
            state="failed" if outcome.failed else "done",
            value=outcome.value,
            reason=reason[:_LONGEST_REASON],
            told_at=now,
            seconds=now - record.asked_at if math.isnan(outcome.seconds) else outcome.seconds,
        )
        return settled


def _repeats(record: Record, outcome: Outcome) -> bool:
    return record.state == "failed" if outcome.failed else record.value == outcome.value
