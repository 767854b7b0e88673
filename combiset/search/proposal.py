"""What a search answers when it is asked for the next run."""

from typing import NamedTuple

from combiset.spaces import Code


class Proposal(NamedTuple):
    """A proposal is a set, and the position of the scenario to run it in; None without any."""

    code: Code
    scenario: int | None = None


class NoJobLeftError(Exception):
    """There is nothing to evaluate, at least until pending runs are in. The message says why."""
