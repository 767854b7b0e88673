"""The methods that the benchmarks compare."""

from importlib.util import find_spec
from typing import Any, Protocol

from combiset.acquisition.base import REGISTERED
from combiset.errors import InputError
from combiset.search import MODELS, History, Proposer, Strategy
from combiset.spaces import Code, Space
from combiset.surrogates.settings import FAMILIES


def _without(family: str) -> dict[str, Any]:
    return {"embeddings": [other for other in FAMILIES if other != family]}


# What takes one part out of the default: SetGP arguments, or constants by their dotted names.
# compare_variants.py runs them. It copies a lambda's text into the module that it changes.
ABLATIONS: dict[str, dict[str, Any]] = {
    **{f"no_{family}": _without(family) for family in FAMILIES},
    "no_warp": {"warp": False},
    "no_additive": {"combiset.surrogates.default.kernel.ADDITIVE": 1e-9},
    "no_plateau_margin": {"combiset.acquisition.constrained.PLATEAU_MARGIN": 0.0},
    "no_deep_climbs": {"combiset.spaces.moves.swaps._DEPTH": 2},
    "no_priors": {"combiset.surrogates.default.kernel.WEIGHT_SPREAD": 100.0},
    "no_axis_scales": {"combiset.surrogates.embeddings.metrics.ELONGATED_LENGTHSCALES": []},
    "no_total_coverage": {"combiset.surrogates.embeddings.metrics.TOTAL_COVERAGE_LENGTHSCALES": []},
    "no_weights": {"combiset.surrogates.default.catalogue._MOST_WEIGHTS": 0},
    "no_newton_steps": {"combiset.spaces.moves.ascent.MOST_CURVED": 0},
    "no_worst_member": {"combiset.surrogates.tails.worst_member.LARGEST_SIZE": 0},
    "no_annealing": {"combiset.surrogates.posterior.Posterior.linearised": lambda self, here: []},
}

_OTHER_ACQUISITIONS = tuple(REGISTERED)[1:]
# Each peer with the packages that it needs. Those that need torch are the slow ones.
PEERS = {
    "swap": (),
    "botorch": ("torch", "botorch"),
    "botorch_full": ("torch", "botorch"),
    "optuna_gp": ("torch", "optuna", "greenlet"),
    "optuna_tpe": ("optuna",),
    "optuna_gp_categorical": ("torch", "optuna", "greenlet"),
    "optuna_tpe_categorical": ("optuna",),
}
GROUPS = {
    "peers": (
        "default",
        "de",
        "botorch",
        "optuna_gp",
        "optuna_tpe",
        "optuna_tpe_categorical",
        "swap",
        "random",
    ),
    "acquisitions": ("default", *_OTHER_ACQUISITIONS),
}
NAMES = (*MODELS, *PEERS, *_OTHER_ACQUISITIONS)


class Searcher(Protocol):
    """What a trial needs of a method. Lower values are better."""

    def propose(self, history: History) -> Code: ...

    def recommend(self, history: History) -> Any:
        """A tuple that starts with the row of the best evaluation and its value."""


class _Own(Proposer):
    """combiset's own search as a ``Searcher``."""

    def recommend(self, history: History) -> tuple[int, float] | None:
        ranking = self.ranking(history)
        return None if ranking.leader is None else (ranking.leader, ranking.value(ranking.leader))


def is_slow(method: str) -> bool:
    return "torch" in PEERS.get(method, ())


def missing_packages(method: str) -> list[str]:
    return [package for package in PEERS.get(method, ()) if find_spec(package) is None]


def expand(names: list[str]) -> list[str]:
    """The methods that names of methods and of groups stand for, each once."""
    methods = list(dict.fromkeys(method for name in names for method in GROUPS.get(name, [name])))
    for method in methods:
        if method not in NAMES:
            raise InputError(f"no method {method!r}: choose from {', '.join((*NAMES, *GROUPS))}")
    return methods


def searcher(method: str, space: Space, seed: int, noisy: bool = False) -> Searcher:
    """A new searcher. Each imports only its own libraries, which count in its memory."""
    if method == "swap":
        from benchmarks.peers.swap import SwapSearch

        return SwapSearch(space, seed)
    if method in ("botorch", "botorch_full"):
        from benchmarks.peers.botorch_gp import BoTorchSearch

        return BoTorchSearch(space, seed, noisy, full=method == "botorch_full")
    if method in PEERS:
        from benchmarks.peers.optuna_samplers import OptunaSearch

        return OptunaSearch(space, seed, noisy, method.split("_")[1], "categorical" in method)
    if method in _OTHER_ACQUISITIONS:
        return _Own(space, Strategy(seed, acquisition=method, noisy=noisy))
    # Random search stays free of any model, also in what it recommends.
    return _Own(space, Strategy(seed, model=method, noisy=noisy and method != "random"))
