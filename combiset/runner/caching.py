"""Serving and saving the values of one objective on one space."""

import json
import logging
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import StorageError
from combiset.optimizer.arguments import PathLike, real_path
from combiset.optimizer.telling import Outcome
from combiset.runner.fingerprint import PINNED, OpaqueError, digest, fingerprint
from combiset.spaces import Space, Subsets
from combiset.store import cache
from combiset.store.cache import Signature, Table

Codes = Sequence[np.ndarray] | np.ndarray


def set_keys(space: Space, codes: Codes) -> np.ndarray:
    """A fixed-width byte string for each set. Subsets given together have one size."""
    if not isinstance(space, Subsets):
        return np.array([bytes.fromhex(digest(space.key(code))) for code in codes], "S16")
    members = np.asarray(codes)
    index = np.dtype(np.min_scalar_type(space.n_sites)).newbyteorder(">")
    rows = np.zeros((len(members), space.size[1]), index)
    rows[:, : members.shape[1]] = members + 1
    return rows.view(f"S{rows.shape[1] * index.itemsize}").ravel()


def open_cache(
    path: PathLike | None, f: Any, space: Space, goal: Any = None
) -> "ValueCache | None":
    if path is None:
        return None
    try:
        return ValueCache(real_path(path), f, space)
    except OpaqueError as error:
        warnings.warn(
            f"the cache is not used: the objective depends on {error}, whose content cannot be "
            "checked. Set f.identity to a text that changes whenever its values would.",
            stacklevel=3,
        )
        return None


class ValueCache:
    """The table of a cache file whose signature fits this objective and space.

    An objective may change itself as it runs. A part of it that changes with the first evaluation
    and again later is a tally or a log, and is left out of the signature. One that changes only
    with the first was set up on first use, so both its states are signed. Any other part is data.
    """

    def __init__(self, path: Path, f: Any, space: Space) -> None:
        self._path, self._f, self._space = path, f, space
        # Constraints written in Python choose among sets, and change no set's value.
        described = {k: v for k, v in space.to_dict().items() if k != "has_predicate"}
        self._space_digest = digest(json.dumps(described, sort_keys=True).encode())
        now = self._look()
        self._states = [now]
        self._tallies: set[str] = set()
        self._n_additions = 0
        self._unsaved: list[Table] = []
        self._has_saved = False
        self.n_served = self.n_checked = 0
        # A part that has gone shows as a change in the part that held it.
        found = cache.find(path, lambda old: all(now.get(k, v) == v for k, v in old.items()))
        name = digest(json.dumps(now, sort_keys=True).encode())
        self._name, self._table = found or (name, cache.EMPTY)

    def _look(self) -> Signature:
        return {**fingerprint(self._f), "space": self._space_digest}

    def lookup(self, codes: Codes) -> np.ndarray:
        """The values that the file held when it was opened, NaN for the others."""
        return self._table.lookup(set_keys(self._space, codes))

    def serve(self, code: np.ndarray, evaluate: Callable[[np.ndarray], Outcome]) -> Outcome | None:
        """The stored outcome of a set, if there is one."""
        value = float(self.lookup([code])[0])
        if np.isnan(value):
            return None
        self.n_served += 1
        return Outcome(value, seconds=0.0)

    def keep(self, codes: Sequence[np.ndarray], outcomes: Sequence[Outcome]) -> None:
        """Add new outcomes, and write them."""
        self.add(codes, [outcome.value for outcome in outcomes])
        self.save()

    def report(self) -> None:
        logging.getLogger("combiset").warning("combiset: %d values served", self.n_served)

    def add(self, codes: Codes, values: Sequence[float] | np.ndarray) -> None:
        """Note newly computed values. Failures are left out: they may not happen again."""
        values = np.asarray(values, float)
        if isinstance(codes, np.ndarray):
            keys = set_keys(self._space, codes)
        else:
            keys = np.concatenate([set_keys(self._space, [code]) for code in codes])
        if (good := np.isfinite(values)).any():
            self._unsaved.append(Table(keys[good], values[good]))
        self._n_additions += 1
        if self._n_additions.bit_count() == 1:  # ever more rarely, as the data may be large
            self._watch()

    def _watch(self) -> None:
        try:
            now = self._look()
        except OpaqueError:
            return
        if self._n_additions == 1:
            self._states.append(now)
        elif len(self._states) == 2:
            before, first = self._states
            self._tallies |= {
                part
                for part, state in first.items()
                if before.get(part) != state != now.get(part) and not part.endswith(PINNED)
            }

    def save(self) -> None:
        """Write what was added. A file that fails only later is not worth stopping the run for."""
        if not self._unsaved:
            return
        table = cache.merge(self._unsaved)
        signatures = [{k: v for k, v in s.items() if k not in self._tallies} for s in self._states]
        try:
            cache.extend(self._path, self._name, signatures, table)
        except StorageError as error:
            if not self._has_saved:
                shown = ", ".join(map(repr, table.values[:8].tolist()))
                raise StorageError(f"{error} Not cached: {shown}") from None
            warnings.warn(f"{error} The run goes on.", stacklevel=2)
        else:
            self._unsaved, self._has_saved = [], True
