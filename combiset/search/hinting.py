"""Which hints each quantity's model is offered."""

from collections.abc import Sequence
from typing import Any

from combiset.search.earlier import Earlier
from combiset.search.modelling import Modeller
from combiset.search.standings import Standings


class Hinter:
    def __init__(self, modeller: Modeller, earlier: Sequence[Earlier]) -> None:
        self._modeller, self._earlier = modeller, earlier

    def hints(self, standings: Standings, column: int) -> list[Any]:
        return []

    def trust(self, posterior: Any) -> dict[Earlier, float]:
        return {}
