"""A study that is driven with plain data, through names that every release of combiset has.

A process that runs another version of the package imports this file, so it needs nothing else.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import combiset
from combiset.errors import InputError
from combiset.spaces import Space, from_dict

# A set as the objective gets it, and its outputs or None for a failure.
Told = tuple[Any, Any]


def takes_series() -> bool:
    """Whether this version can be told a series."""
    return "summaries" in inspect.signature(combiset.Optimizer).parameters


class PublicStudy:
    """A public study is an ``Optimizer`` in memory.

    Args:
        space: The space's ``identity()``.
        arguments: The optimiser's other arguments. A dict as ``model`` holds those of a ``SetGP``.
        earlier: The sets and values of an earlier study in the same space, if there is one.
    """

    def __init__(
        self, space: dict[str, Any], arguments: Mapping[str, Any], earlier: Sequence[Told]
    ) -> None:
        rebuilt, given = _rebuilt(space), dict(arguments)
        if isinstance(given.get("model"), dict):
            given["model"] = combiset.SetGP(**given["model"])
        if earlier:
            source = combiset.Optimizer(rebuilt)
            _tell(source, earlier)
            given["earlier"] = [source.result()]
        if unknown := given.keys() - inspect.signature(combiset.Optimizer).parameters.keys():
            raise InputError(f"this version takes no {min(unknown)}: leave the problem out")
        self._optimizer = combiset.Optimizer(rebuilt, **given)

    def ask(self, news: Sequence[Told]) -> Any:
        """Tell the new results, and give the next set."""
        _tell(self._optimizer, news)
        return self._optimizer.ask()

    def best_set(self, news: Sequence[Told]) -> Any:
        """Tell the new results, and give the set that the study recommends."""
        _tell(self._optimizer, news)
        return self._optimizer.result().best_set


def _rebuilt(description: dict[str, Any]) -> Space:
    """The space, unless this version lacks a part of it, which it might ignore without a word."""
    remedy = "leave the problem out"
    try:
        space = from_dict(description)
    except (TypeError, KeyError, ValueError, combiset.CombisetError) as error:
        raise InputError(f"this version cannot build the space ({error}): {remedy}") from None
    if lost := {key for key, value in description.items() if value} - space.to_dict().keys():
        raise InputError(f"this version's spaces have no {min(lost)}: {remedy}")
    return space


def _tell(optimizer: combiset.Optimizer, results: Sequence[Told]) -> None:
    for a_set, outputs in results:
        if outputs is None:
            optimizer.tell_failed(a_set, "the objective raised")
        else:
            optimizer.tell(a_set, outputs)
