"""How the many numbers of a series become one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from combiset.errors import InputError


@dataclass(frozen=True)
class Summary:
    """A summary is a mean, a sum, the worst entry, or the mean of the worst share (CVaR).

    It takes numbers of which less is better, so the worst are the highest.

    >>> Summary.read("cvar:0.5", "drawdown")(np.array([1.0, 4.0, 2.0, 3.0])).item()
    3.5
    """

    name: str
    share: float = 1.0  # of the entries, for "cvar"

    @classmethod
    def read(cls, text: object, output: str) -> "Summary":
        name, colon, rest = text.partition(":") if isinstance(text, str) else ("", "", "")
        if name in ("mean", "sum", "worst") and not colon:
            return cls(name)
        try:
            share = float(rest)
        except ValueError:
            share = 0.0
        if name != "cvar" or not 0 < share <= 1:
            raise InputError(
                f"the summary of {output} must be 'mean', 'sum', 'worst', or 'cvar:0.1' for the "
                f"mean of the worst tenth (any share above 0, up to 1); got {text!r}"
            )
        return cls(name, share)

    def __str__(self) -> str:
        return f"cvar:{self.share!r}" if self.name == "cvar" else self.name

    @property
    def is_tail(self) -> bool:
        """Whether only the worst entries count."""
        return self.name == "worst" or self.share < 1

    def weights(self, n: int) -> np.ndarray:
        """What each of ``n`` entries counts for, the worst first. A tail may end inside one."""
        if self.name == "sum":
            return np.ones(n)
        in_tail = 1.0 if self.name == "worst" else max(self.share * n, 1.0)
        return np.clip(in_tail - np.arange(n), 0, 1) / in_tail

    def __call__(self, entries: np.ndarray) -> np.ndarray:
        """The summary along the last axis."""
        if self.name == "sum":
            return entries.sum(axis=-1)
        if not self.is_tail:
            return entries.mean(axis=-1)
        if self.name == "worst":
            return entries.max(axis=-1)
        weights = _tail_weights(self, entries.shape[-1])
        tail = np.partition(entries, -len(weights), axis=-1)[..., -len(weights) :]
        return (np.sort(tail, axis=-1)[..., ::-1] * weights).sum(axis=-1)

    def weighted(self, entries: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The same where each entry has a weight. A sum takes them as given, the rest as shares."""
        if self.name == "sum":
            return entries @ weights
        if self.name == "worst" or not np.ptp(weights):
            return self(entries)
        order = np.argsort(-entries, axis=-1)
        shares = weights[order] / weights.sum()
        in_tail = np.clip(self.share - (shares.cumsum(axis=-1) - shares), 0, shares)
        return (np.take_along_axis(entries, order, -1) * in_tail).sum(axis=-1) / self.share

    def in_words(self, end: str) -> str:
        """What it makes of a series, whose ``"highest"`` or ``"lowest"`` entries are the worst."""
        if self.name == "worst":
            return end
        if self.is_tail:
            return f"mean of the {end} {100 * self.share:g}% of"
        return "total" if self.name == "sum" else "mean"


@lru_cache(maxsize=64)
def _tail_weights(summary: Summary, n: int) -> np.ndarray:
    """The weights that are not 0. A ranking needs the same ones for every evaluation."""
    weights = summary.weights(n)
    return weights[weights > 0]
