"""The settings that decide which sets a run asks for."""

from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from combiset.acquisition.base import REGISTERED
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.surrogates import SetGP

MODELS = ("default", "de", "ds", "random")


@dataclass(frozen=True)
class Strategy:
    """A strategy holds the settings that decide which sets a study asks for.

    Attributes:
        seed: The seed of every random choice.
        n_init: The number of sets in the initial design.
        model: A name from ``MODELS``, or a ``SetGP``'s parameters. A ``SetGP`` is turned into one.
        acquisition: The acquisition's name.
        noisy: Whether one set may give different values.
    """

    seed: int = 0
    n_init: int = 10
    model: Any = "default"
    acquisition: str = "ei"
    noisy: bool = False

    def __post_init__(self) -> None:
        for name in ("seed", "n_init"):
            if not isinstance(value := getattr(self, name), Integral) or value < 0:
                raise InputError(f"{name} must be a whole number, zero or more; got {value!r}")
        if not isinstance(self.acquisition, str) or self.acquisition not in REGISTERED:
            raise InputError(
                f"unknown acquisition {self.acquisition!r}; choose from {', '.join(REGISTERED)}"
            )
        object.__setattr__(self, "model", _plain_model(self.model))

    def regressor(self) -> "SetGP":
        """The unfitted model; random search gets the default one, for reports."""
        from combiset.surrogates import SetGP

        if isinstance(self.model, dict):
            gp = SetGP(**self.model)
        else:
            gp = {"de": SetGP.paper_de, "ds": SetGP.paper_ds}.get(self.model, SetGP)()
        return gp.set_params(nugget="estimate") if self.noisy and gp.nugget is None else gp

    def to_dict(self) -> dict[str, Any]:
        return {
            "seed": int(self.seed),
            "n_init": int(self.n_init),
            "model": self.model,
            "acquisition": self.acquisition,
            "noisy": bool(self.noisy),
        }

    @classmethod
    def from_dict(cls, description: dict[str, Any]) -> "Strategy":
        return cls(**description)


def _plain_model(model: Any) -> str | dict[str, Any]:
    """A preset's name, or else the parameters that differ from the defaults, as JSON values."""
    if model is None:
        return "default"
    if isinstance(model, dict) or (isinstance(model, str) and model in MODELS):
        return model
    from combiset.surrogates import SetGP
    from combiset.surrogates.settings import check

    if not isinstance(model, SetGP):
        raise InputError(f"unknown model {model!r}; give a SetGP or one of {', '.join(MODELS)}")
    check(model)
    params = {name: np.asarray(value).tolist() for name, value in model.get_params().items()}
    for preset in ("default", "de", "ds"):
        if params == Strategy(model=preset).regressor().get_params():
            return preset
    defaults = SetGP().get_params()
    return {name: value for name, value in params.items() if value != defaults[name]}
