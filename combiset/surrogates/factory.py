"""The one place where the choice between the default surrogate and the paper's is made."""

from collections.abc import Sequence

from combiset.goals.ranking import Ranking
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates.base import Surrogate
from combiset.surrogates.default.surrogate import DefaultSurrogate
from combiset.surrogates.paper.surrogate import PaperSurrogate
from combiset.surrogates.settings import Settings, check


def build_surrogate(
    settings: Settings, schema: InputSchema, earlier: Sequence[Ranking] = ()
) -> Surrogate:
    """The surrogate that the settings describe, such as those of a ``SetGP``.

    The paper's method stays as its authors defined it, without transfer.
    """
    check(settings)
    if settings.kernel == "default":
        return DefaultSurrogate(settings, schema, earlier)
    return PaperSurrogate(settings, schema)
