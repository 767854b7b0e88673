"""The parameters of a ``SetGP``, and their checks."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Literal

from numpy.typing import ArrayLike

from combiset.errors import InputError
from combiset.kernels.inner import InnerKernel

FAMILIES = ("location", "identity", "coverage", "pairs", "attributes")


@dataclass(eq=False, repr=False)
class Settings:
    """The settings are a surrogate's parameters, as ``SetGP`` documents them."""

    kernel: Literal["default", "de", "ds"] = "default"
    _: KW_ONLY
    embeddings: Sequence[str] | None = None
    warp: bool = True
    nugget: float | Literal["estimate"] | None = None
    inner: InnerKernel = "gaussian"
    anisotropic: bool = False
    theta_x: ArrayLike | None = None
    theta_h: float | None = None
    jitter: float | None = None


def check(settings: Settings) -> None:
    """Refuse a parameter that is wrong alone, or has no meaning for the kernel."""
    if settings.kernel not in ("default", "de", "ds"):
        raise InputError(f"unknown kernel {settings.kernel!r}; choose from default, de, ds")
    if settings.inner not in ("gaussian", "matern32", "matern52"):
        raise InputError(f"unknown inner {settings.inner!r}; choose gaussian, matern32 or matern52")
    families = FAMILIES if settings.embeddings is None else settings.embeddings
    if not families or not set(families) <= set(FAMILIES):
        raise InputError(f"embeddings must list some of {', '.join(FAMILIES)}")
    if settings.nugget not in (None, "estimate", 0) and not _positive(settings.nugget):
        raise InputError(f"nugget must be None, 'estimate' or at least 0; got {settings.nugget!r}")
    for name in ("theta_h", "jitter"):
        if (value := getattr(settings, name)) is not None and not _positive(value):
            raise InputError(f"{name} must be a positive number or None; got {value!r}")
    given = {
        "embeddings": (settings.embeddings is not None, ["default"]),
        "inner": (settings.inner != "gaussian", ["de", "ds"]),
        "anisotropic": (settings.anisotropic, ["de", "ds"]),
        "theta_x": (settings.theta_x is not None, ["de", "ds"]),
        "theta_h": (settings.theta_h is not None, ["de"]),
        "jitter": (settings.jitter is not None, ["de", "ds"]),
    }
    for name, (is_set, kernels) in given.items():
        if is_set and settings.kernel not in kernels:
            raise InputError(
                f"{name} has no meaning for kernel={settings.kernel!r}; "
                f"drop it, or use kernel={kernels[0]!r}"
            )


def _positive(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf
