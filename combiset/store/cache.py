"""A file of objectives' outputs, with one table for each problem that has used it."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from combiset.store import sealed
from combiset.store.columns import (
    ABSENT,
    NUMBER,
    PER_MEMBER,
    Columns,
    joined,
    names_column,
    widened,
)
from combiset.store.entries import packed_names, unpacked_names
from combiset.store.locks import locked

Signature = dict[str, str]

# An earlier release knows neither entries' names nor scenarios. It may share a file without them.
_SHARED_VERSION = 2
# Long series hardly shrink, and packing them anew after each evaluation would take seconds.
_LONGEST_PACKED = 500


@dataclass(frozen=True, eq=False)
class CacheTable:
    """A table holds outputs under sorted, distinct keys, which are byte strings of one width.

    Where a key does not spell out its set, ``sets`` has the set's numbers, padded with NaN. In a
    table that ``has_scenarios``, each key begins with that of a scenario.
    """

    keys: np.ndarray
    outputs: Columns
    sets: np.ndarray
    has_scenarios: bool = False

    @classmethod
    def of_values(cls, keys: np.ndarray, values: np.ndarray) -> "CacheTable":
        return cls(keys, Columns.of_values(values), np.empty((len(keys), 0)))

    def find(self, keys: np.ndarray) -> np.ndarray:
        """The row of each key, or -1."""
        rows = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[rows] == keys, rows, -1)

    def in_scenario(self, scenario_key: bytes) -> "CacheTable":
        """These rows as those of one scenario. The empty key stands for no scenario."""
        if not scenario_key:
            return self
        front = np.tile(np.frombuffer(scenario_key, np.uint8), (len(self.keys), 1))
        keys = _as_keys(np.hstack([front, _as_bytes(self.keys)]))
        return CacheTable(keys, self.outputs, self.sets, has_scenarios=True)

    def of_scenario(self, scenario_key: bytes) -> "CacheTable":
        """The rows of one scenario, under the keys of their sets alone."""
        if not scenario_key:
            return self
        front, rest = np.hsplit(_as_bytes(self.keys), [len(scenario_key)])
        rows = np.flatnonzero((front == np.frombuffer(scenario_key, np.uint8)).all(axis=1))
        return CacheTable(_as_keys(rest[rows]), self.outputs.take(rows), self.sets[rows])


def _as_bytes(keys: np.ndarray) -> np.ndarray:
    """A row of bytes for each key."""
    return keys.view(np.uint8).reshape(-1, keys.itemsize)


def _as_keys(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rows).view(f"S{rows.shape[1]}").ravel()


def merge(tables: Sequence[CacheTable]) -> CacheTable:
    """All their keys, sorted; of two rows for one key, the earlier."""
    keys, first = np.unique(np.concatenate([t.keys for t in tables]), return_index=True)
    width = max(table.sets.shape[1] for table in tables)
    sets = np.concatenate([widened(table.sets, width) for table in tables])
    outputs = joined([table.outputs for table in tables]).take(first)
    return CacheTable(keys, outputs, sets[first], tables[0].has_scenarios)


def find(path: Path, accepts: Callable[[Signature], bool]) -> dict[str, CacheTable]:
    """The tables that have an accepted signature, by name, the last written first."""
    if not path.exists():
        return {}
    with sealed.parse(sealed.read(path, "cache")) as file:
        names = [name for name in file if any(map(accepts, _read_signatures(file[name])))]
        names.sort(key=lambda name: -file[name].attrs.get("written_at", 0.0))
        return {name: _read_table(file[name]) for name in names}


def extend(path: Path, name: str, signatures: Sequence[Signature], table: CacheTable) -> None:
    """Add rows to the named table, keeping all that others have written meanwhile."""
    with locked(path), ExitStack() as stack:
        old = stack.enter_context(sealed.parse(sealed.read(path, "cache"))) if path.exists() else {}
        if name in old:
            table = merge([table, _read_table(old[name])])
            signatures = [*_read_signatures(old[name]), *signatures]
        can_be_shared = not (table.outputs.entry_names or table.has_scenarios) and not any(
            "named" in old[other] or "has_scenarios" in old[other].attrs for other in old
        )
        version = _SHARED_VERSION if can_be_shared else None
        with sealed.replacing(path, "cache", version) as file:
            for other in old:
                if other != name:
                    file.copy(old[other], other)
            _write_table(file.create_group(name), _loosest(signatures), table)


def _loosest(signatures: Sequence[Signature]) -> list[Signature]:
    """A signature that contains another accepts nothing that the other does not."""
    kept: list[Signature] = []
    for signature in sorted(signatures, key=len):
        if not any(other.items() <= signature.items() for other in kept):
            kept.append(signature)
    return kept


def _read_signatures(group: h5py.Group) -> list[Signature]:
    return json.loads(group["signatures"][()])


def _read_table(group: h5py.Group) -> CacheTable:
    keys = _as_keys(group["keys"][()].T)
    if "values" in group:  # version 1
        return CacheTable.of_values(keys, group["values"][()])
    table = CacheTable(keys, Columns(len(keys)), group["sets"][()], "has_scenarios" in group.attrs)
    outputs = table.outputs
    for position, name in enumerate(json.loads(group["names"][()])):
        outputs.totals[name] = group[f"totals/{position}"][()]
        lists = group.get(f"lists/{position}", group.get(f"members/{position}"))
        if lists is not None:
            outputs.lists[name] = lists[()]
        if (named := group.get(f"named/{position}")) is not None:
            names = unpacked_names(group[f"entry_names/{position}"][()], named[()])
            outputs.entry_names[name] = names_column(names)
        forms = group.get(f"forms/{position}")
        outputs.forms[name] = _usual_forms(table, name) if forms is None else forms[()]
    return table


def _usual_forms(table: CacheTable, name: str) -> np.ndarray:
    """The forms that the numbers suggest. Forms are written only where they are other than that."""
    totals = table.outputs.totals[name]
    forms = np.where(np.isnan(totals), ABSENT, NUMBER).astype(np.int32)
    if name in table.outputs.lists:
        is_empty_set = np.isnan(table.sets).all(axis=1) if table.sets.size else table.keys == b""
        has_list = ~np.isnan(table.outputs.lists[name]).all(axis=1)
        forms[has_list | (is_empty_set & (totals == 0))] = PER_MEMBER
    return forms


def _write_table(group: h5py.Group, signatures: list[Signature], table: CacheTable) -> None:
    group.attrs["written_at"] = time.time()
    if table.has_scenarios:
        group.attrs["has_scenarios"] = 1
    group["signatures"] = json.dumps(signatures, sort_keys=True)
    group["names"] = json.dumps(list(table.outputs.totals))
    # Byte by byte, sorted subsets are long runs of one number and compress to almost nothing.
    arrays = {"keys": _as_bytes(table.keys).T}
    arrays["sets"] = table.sets
    for position, name in enumerate(table.outputs.totals):
        arrays[f"totals/{position}"] = table.outputs.totals[name]
        forms, lists = table.outputs.forms[name], table.outputs.lists.get(name)
        if lists is not None:
            # An earlier release takes every list here for the members', and drops the forms.
            members = lists if (forms == PER_MEMBER).any() else lists[:, :1]
            arrays[f"members/{position}"] = np.where(forms[:, None] == PER_MEMBER, members, np.nan)
            if (forms >= 0).any():
                arrays[f"lists/{position}"] = lists
        if name in table.outputs.entry_names:
            text, arrays[f"named/{position}"] = packed_names(table.outputs.entry_names[name])
            group[f"entry_names/{position}"] = text
        if not np.array_equal(forms, _usual_forms(table, name)):
            arrays[f"forms/{position}"] = forms
    for name, array in arrays.items():
        is_long = name.startswith("lists/") and array.shape[1] > _LONGEST_PACKED
        packing = {"compression": "gzip", "shuffle": True} if array.size and not is_long else {}
        group.create_dataset(name, data=array, **packing)
