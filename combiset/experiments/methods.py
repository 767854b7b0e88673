"""The methods that the benchmarks compare."""

from importlib.util import find_spec
from typing import Any, Protocol

from combiset.errors import InputError
from combiset.search import History, Proposer, Strategy
from combiset.spaces import Code, Space

# A name, and the SetGP arguments that take one part out of the default model.
ABLATIONS: dict[str, dict[str, Any]] = {}

MODELS = ("default", "de", "ds", "random")
ACQUISITIONS = ("ucb", "thompson", "kg", "mes")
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
    "peers": (*MODELS, "swap", "botorch", "optuna_gp", "optuna_tpe"),
    "acquisitions": ("default", *ACQUISITIONS),
    "ablations": ("default", *ABLATIONS),
}
NAMES = (*MODELS, *PEERS, *ACQUISITIONS, *ABLATIONS)


class Searcher(Protocol):
    """What a trial needs of a method. Lower values are better."""

    def propose(self, history: History) -> Code: ...

    def recommend(self, history: History) -> tuple[int, float]: ...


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
        from combiset.experiments.peers.swap import SwapSearch

        return SwapSearch(space, seed)
    if method in ("botorch", "botorch_full"):
        from combiset.experiments.peers.botorch_gp import BoTorchSearch

        return BoTorchSearch(space, seed, noisy, full=method == "botorch_full")
    if method in PEERS:
        from combiset.experiments.peers.optuna_samplers import OptunaSearch

        return OptunaSearch(space, seed, noisy, method.split("_")[1], "categorical" in method)
    if method in ACQUISITIONS:
        return Proposer(space, Strategy(seed, acquisition=method, noisy=noisy))
    if method in ABLATIONS:
        from combiset.gp import SetGP

        return Proposer(space, Strategy(seed, model=SetGP(**ABLATIONS[method]), noisy=noisy))
    # Random search stays free of any model, also in what it recommends.
    return Proposer(space, Strategy(seed, model=method, noisy=noisy and method != "random"))
