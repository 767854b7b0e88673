"""The fixed-width byte strings under which sets are cached, and the way back to the sets."""

import json
from collections.abc import Sequence

import numpy as np

from combiset.goals.ensemble import Scenario
from combiset.runner.cache.file_states import digest
from combiset.spaces import Code, Space
from combiset.store.cache import CacheTable
from combiset.store.columns import Columns, padded

Codes = Sequence[Code] | np.ndarray
"""Codes in a list, or those of one size in one array."""


def set_keys(space: Space, codes: Codes) -> np.ndarray:
    """Plain sites are spelt out, each as its position plus 1. Any other set is hashed."""
    if space.n_ranked_sites is None:
        return np.array([bytes.fromhex(digest(space.key(code))) for code in codes], "S16")
    if not isinstance(codes, np.ndarray):
        return np.concatenate([set_keys(space, code[None]) for code in codes])
    rows = np.zeros((len(codes), max(space.size[1], 1)), _site_type(space.n_ranked_sites))
    rows[:, : codes.shape[1]] = codes + 1
    return rows.view(f"S{rows.shape[1] * rows.itemsize}").ravel()


def scenario_key(scenario: Scenario | None) -> bytes:
    """A digest of the name and the columns; empty without a scenario. A weight changes no run."""
    if scenario is None:
        return b""
    described = json.dumps([str(scenario.name), dict(scenario.columns)], sort_keys=True)
    return bytes.fromhex(digest(described.encode()))


def _site_type(n_sites: int) -> np.dtype:
    return np.dtype(np.min_scalar_type(n_sites)).newbyteorder(">")


def as_table(space: Space, codes: Codes, outputs: Columns) -> CacheTable:
    """In the order given; `merge` sorts it."""
    is_spelt_out = space.n_ranked_sites is not None
    sets = np.empty((len(codes), 0)) if is_spelt_out else padded(list(codes))
    return CacheTable(set_keys(space, codes), outputs, sets)


def stored_code(space: Space, table: CacheTable, row: int, like: Code) -> Code | None:
    """The set of a row, with the type and width of ``like``. Version 1 kept no hashed sets."""
    if space.n_ranked_sites is not None:
        sites = table.keys[row : row + 1].view(_site_type(space.n_ranked_sites))
        return sites[sites > 0].astype(np.int64) - 1
    numbers = table.sets[row]
    code = numbers[~np.isnan(numbers)].reshape(-1, *like.shape[1:]).astype(like.dtype)
    return code if set_keys(space, [code])[0] == table.keys[row] else None


def own_copies(space: Space, codes: Codes) -> Codes:
    """Codes that an objective may change, and in full width if they were kept compact."""
    if space.n_ranked_sites is not None and isinstance(codes, np.ndarray):
        return codes.astype(np.int64)
    return [code.copy() for code in codes]


def chosen(codes: Codes, positions: np.ndarray) -> Codes:
    return codes[positions] if isinstance(codes, np.ndarray) else [codes[i] for i in positions]
