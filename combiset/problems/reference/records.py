"""Results that are slow to compute: shipped in a checkout's ``cache/``, else kept for the user.

Each is a value cache whose signature spells out what was computed, so a result for anything else
is never served. With nowhere to write, the only loss is the time to compute it again.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combiset.errors import StorageError
from combiset.folders import cache_folder
from combiset.store import cache

SHIPPED = Path(__file__).resolve().parents[3] / "cache"


def places(name: str, identity: str) -> tuple[Path, Path]:
    """The shipped file of a result, and the user's own. Neither need exist."""
    fingerprint = hashlib.sha256(identity.encode()).hexdigest()[:16]
    return SHIPPED / f"{name}.h5", cache_folder() / "problems" / f"{name}-{fingerprint}.h5"


@dataclass(frozen=True)
class ReferenceRecord:
    """The computation of a vector of floats, its file's name and the identity of its inputs."""

    name: str
    identity: str
    compute: Callable[[], np.ndarray]

    def find(self) -> np.ndarray | None:
        """The stored values, if a whole file holds them."""
        for path in places(self.name, self.identity):
            with suppress(StorageError, OSError):
                found = cache.find(path, lambda signature: signature == {"record": self.identity})
                if found:
                    return next(iter(found.values())).outputs.totals["value"]
        return None

    def get(self) -> np.ndarray:
        """The stored values, computed and stored first if need be."""
        values = self.find()
        if values is None:
            values = self.compute()
            with suppress(StorageError, OSError):
                self.write(places(self.name, self.identity)[1], values)
        return values

    def write(self, path: Path, values: np.ndarray) -> None:
        """Make ``path`` hold these values alone, keyed by their positions."""
        path.unlink(missing_ok=True)
        keys = np.array([b"%06d" % i for i in range(len(values))])
        table = cache.CacheTable.of_values(keys, values)
        cache.extend(path, "record", [{"record": self.identity}], table)
