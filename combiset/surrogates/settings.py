"""The checked parameters of a ``SetGP``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from numpy.typing import ArrayLike

from combiset.errors import InputError
from combiset.kernels.inner import InnerKernel

KernelName = Literal["default", "de", "ds"]
FAMILIES = ("location", "identity", "coverage", "pairs", "attributes")


@dataclass(frozen=True)
class Settings:
    """The settings are ``SetGP``'s parameters, checked alone and against each other."""

    kernel: KernelName
    embeddings: Sequence[str] | None
    warp: bool
    nugget: float | Literal["estimate"] | None
    inner: InnerKernel
    anisotropic: bool
    theta_x: ArrayLike | None
    theta_h: float | None
    jitter: float | None

    def __post_init__(self) -> None:
        if self.kernel not in ("default", "de", "ds"):
            raise InputError(f"unknown kernel {self.kernel!r}; choose from default, de, ds")
        if self.inner not in ("gaussian", "matern32", "matern52"):
            raise InputError(f"unknown inner {self.inner!r}; choose gaussian, matern32 or matern52")
        if not self.families or not set(self.families) <= set(FAMILIES):
            raise InputError(f"embeddings must list some of {', '.join(FAMILIES)}")
        if self.nugget not in (None, "estimate", 0) and not _positive(self.nugget):
            raise InputError(f"nugget must be None, 'estimate' or at least 0; got {self.nugget!r}")
        for name in ("theta_h", "jitter"):
            if (value := getattr(self, name)) is not None and not _positive(value):
                raise InputError(f"{name} must be a positive number or None; got {value!r}")
        given = {
            "embeddings": (self.embeddings is not None, ["default"]),
            "inner": (self.inner != "gaussian", ["de", "ds"]),
            "anisotropic": (self.anisotropic, ["de", "ds"]),
            "theta_x": (self.theta_x is not None, ["de", "ds"]),
            "theta_h": (self.theta_h is not None, ["de"]),
            "jitter": (self.jitter is not None, ["de", "ds"]),
        }
        for name, (is_set, kernels) in given.items():
            if is_set and self.kernel not in kernels:
                raise InputError(
                    f"{name} has no meaning for kernel={self.kernel!r}; "
                    f"drop it, or use kernel={kernels[0]!r}"
                )

    @property
    def fixed_nugget(self) -> float | None:
        return None if isinstance(self.nugget, str) else self.nugget

    @property
    def families(self) -> Sequence[str]:
        return FAMILIES if self.embeddings is None else self.embeddings


def _positive(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf
