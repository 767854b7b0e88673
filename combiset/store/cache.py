"""A file of objective values, with one table for each problem that has used it."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from combiset.store import sealed

Signature = dict[str, str]


@dataclass(frozen=True)
class Table:
    """Values under sorted, distinct keys, which are byte strings of one width."""

    keys: np.ndarray
    values: np.ndarray

    def lookup(self, keys: np.ndarray) -> np.ndarray:
        """The value of each key, NaN where there is none."""
        if not len(self.keys):
            return np.full(len(keys), np.nan)
        at = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[at] == keys, self.values[at], np.nan)


EMPTY = Table(np.empty(0, "S1"), np.empty(0))


def merge(tables: Sequence[Table]) -> Table:
    """All their keys; of two values for one key, the earlier table's."""
    keys, first = np.unique(np.concatenate([t.keys for t in tables]), return_index=True)
    return Table(keys, np.concatenate([t.values for t in tables])[first])


def find(path: Path, accepts: Callable[[Signature], bool]) -> tuple[str, Table] | None:
    """The name and content of the first table that has an accepted signature."""
    if not path.exists():
        return None
    with sealed.parse(sealed.read(path, "cache")) as file:
        for name, group in file.items():
            if any(map(accepts, _read_signatures(group))):
                return name, _read_table(group)
    return None


def extend(path: Path, name: str, signatures: Sequence[Signature], table: Table) -> None:
    """Add values to the named table, keeping all that others have written meanwhile."""
    with sealed.locked(path), ExitStack() as stack:
        old = stack.enter_context(sealed.parse(sealed.read(path, "cache"))) if path.exists() else {}
        if name in old:
            table = merge([_read_table(old[name]), table])
            signatures = [*_read_signatures(old[name]), *signatures]
        with sealed.replacing(path, "cache") as file:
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


def _read_table(group: h5py.Group) -> Table:
    rows = np.ascontiguousarray(group["keys"][()].T)
    return Table(rows.view(f"S{rows.shape[1]}").ravel(), group["values"][()])


def _write_table(group: h5py.Group, signatures: list[Signature], table: Table) -> None:
    group["signatures"] = json.dumps(signatures, sort_keys=True)
    # Byte by byte, sorted subsets are long runs of one number and compress to almost nothing.
    columns = table.keys.view(np.uint8).reshape(len(table.keys), table.keys.itemsize).T
    group.create_dataset("keys", data=columns, compression="gzip")
    group.create_dataset("values", data=table.values, compression="gzip", shuffle=True)
