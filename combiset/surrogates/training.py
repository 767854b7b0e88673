"""What a ``SetGP`` was fitted to, and the way from a user's sets to the unit box."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError
from combiset.sets import IndexedSets, SetBatch, as_batch
from combiset.spaces import Code, Space, from_dict
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.geometry import box, to_unit

MAX_OBSERVATIONS = 10_000


class Training:
    """A training holds a fit's parameters and its own copy of the data, in the user's terms.

    Sets are scaled to the space's unit box or, without a space, to that of the training points.
    """

    def __init__(
        self, params: dict[str, Any], sets: Iterable[Any], y: ArrayLike, space: Space | None
    ) -> None:
        self.params, self.space = params, space
        self._sites: np.ndarray | None = None
        if space is None:
            batch = as_batch(sets)
            self.sets = np.split(batch.points.copy(), batch.offsets[1:-1])
            self._bounds = box(batch.points)
            distinct = np.unique(to_unit(batch.points, self._bounds) + 0.0, axis=0)
            if len(distinct) <= 0.75 * len(batch.points):  # The points recur: they are sites.
                self._sites = distinct
        else:
            self.sets = [space.decode(code) for code in _encoded(space, sets)]
        self.y = checked_values(y, len(self.sets))
        if len(self.y) > MAX_OBSERVATIONS:
            raise InputError(
                f"{len(self.y):,} sets are above the limit of {MAX_OBSERVATIONS:,}; thin them"
            )
        self.normalized = self.normalize(self.sets)

    def schema(self) -> InputSchema:
        if self.space is None:
            return InputSchema.of_sets(self.normalized, finite=self._sites is not None)
        return self.space.input_schema()

    def normalize(self, sets: Iterable[Any]) -> IndexedSets:
        if self.space is not None:
            return self.space.normalize(_encoded(self.space, sets))
        batch = as_batch(sets)
        if batch.points.shape[1] != len(self._bounds):
            raise InputError(
                f"set 0 has points of dimension {batch.points.shape[1]}, but the model was "
                f"fitted on dimension {len(self._bounds)}"
            )
        batch = SetBatch(to_unit(batch.points, self._bounds), batch.offsets)
        return batch.indexed() if self._sites is None else _on_sites(batch, self._sites)

    def to_dict(self) -> dict[str, Any]:
        """Plain values and arrays. Only a space of the user's own class stays an object."""
        space: Any = self.space
        if type(space).__module__.partition(".")[0] == "combiset":
            space = space.to_dict()
        return {"params": self.params, "sets": self.sets, "y": self.y, "space": space}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Training":
        space = from_dict(stored["space"]) if isinstance(stored["space"], dict) else stored["space"]
        return cls(stored["params"], stored["sets"], stored["y"], space)


def _encoded(space: Space, sets: Iterable[Any]) -> list[Code]:
    codes = []
    for i, a_set in enumerate(sets):
        try:
            codes.append(space.encode(a_set))
        except InputError as error:
            raise InputError(f"set {i}: {error}") from None
    if not codes:
        raise InputError("the list of sets is empty; give at least one set")
    return codes


def _on_sites(batch: SetBatch, sites: np.ndarray) -> IndexedSets:
    """The sets as rows of ``sites``; points that are none of them are appended to the table."""
    rows = {site.tobytes(): i for i, site in enumerate(sites + 0.0)}
    found = np.array([rows.setdefault(point.tobytes(), len(rows)) for point in batch.points + 0.0])
    if len(rows) > len(sites):
        sites = np.frombuffer(b"".join(rows)).reshape(len(rows), -1).copy()
    return IndexedSets(sites, np.append(found, -1)[batch.indexed().members])


def checked_values(y: ArrayLike, n: int) -> np.ndarray:
    try:
        values = np.array(y, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("the values must be numbers, one per set") from None
    values = values[:, 0] if values.shape == (n, 1) else values
    if values.ndim != 1:
        raise InputError(f"the values have shape {values.shape}; give one number per set, ({n},)")
    if len(values) != n:
        odd = f"set {len(values)} has no value" if len(values) < n else f"there is no set {n}"
        raise InputError(f"{n} sets but {len(values)} values: {odd}; give one value per set")
    if not np.isfinite(values).all():
        i = np.isfinite(values).argmin()
        raise InputError(f"the value of set {i} is {values[i]}; drop that set or give a number")
    return values
