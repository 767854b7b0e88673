"""Every evaluation as a row of a table, and the failures by their reason."""

import math
from dataclasses import dataclass

from combiset.optimizer import Evaluation
from combiset.report import text
from combiset.report.members import members_of, noun_for
from combiset.report.notation import Notation
from combiset.report.ranking import Ranking

MOST_ROWS = 5000
MOST_OUTPUTS = 6
MOST_REASONS = 20
_MOST_LETTERS = 1_000_000  # that all sets together may take
_LONGEST_REASON = 3000


@dataclass(frozen=True)
class Row:
    id: int
    state: str
    outputs: list[str]
    members: str
    remark: str
    seconds: str
    told_at: str


def rows(ranking: Ranking, notation: Notation) -> list[Row]:
    """Of a very long study, the last ones. Where sets would swell the page, their sizes only."""
    space, listed = ranking.space, ranking.result.evaluations[-MOST_ROWS:]
    codes = [space.encode(evaluation.set) for evaluation in listed]
    sets, letters = [], 0
    for code in codes:
        sets.append("; ".join(map(notation.member, members_of(space, code))) or "the empty set")
        if (letters := letters + len(sets[-1].encode())) > _MOST_LETTERS:
            sets = [text.counted(len(code), noun_for(space)) for code in codes]
            break
    names = notation.outputs[:MOST_OUTPUTS]
    return [
        Row(
            e.id,
            e.state,
            [_output(ranking, notation, e, name) for name in names],
            members,
            text.caption(_remark(ranking, e), 200),
            text.rounded(e.seconds, digits=2) if math.isfinite(e.seconds) else "",
            text.moment(e.told_at),
        )
        for e, members in zip(listed, sets, strict=True)
    ]


def _output(ranking: Ranking, notation: Notation, evaluation: Evaluation, name: str) -> str:
    if name not in evaluation.outputs:
        return ""
    # Aims come first, so an output that is both is given as the objective.
    if quantity := next((q for q in ranking.quantities if q.name == name), None):
        two_sided = quantity.ceiling is not None and None not in ranking.goal.limits[name]
        if not two_sided:
            return notation.score(quantity, quantity.of(evaluation.outputs))
    return notation.output(name, evaluation.outputs[name])


def _remark(ranking: Ranking, evaluation: Evaluation) -> str:
    if evaluation.state != "done":
        return ": ".join(filter(None, [evaluation.state, evaluation.note]))
    shortfall = ranking.result.shortfall(evaluation)
    return "breaks a limit" if shortfall.startswith("breaks a limit") else shortfall


def failures(ranking: Ranking) -> list[tuple[str, list[int]]]:
    """Each reason with its evaluations, the most frequent first."""
    found: dict[str, list[int]] = {}
    for evaluation in ranking.result.evaluations:
        if evaluation.state == "failed":
            reason = evaluation.reason
            if len(reason) > _LONGEST_REASON:
                reason = f"{reason[: _LONGEST_REASON // 2]}\n…\n{reason[-_LONGEST_REASON // 2 :]}"
            found.setdefault(reason, []).append(evaluation.id)
    return sorted(found.items(), key=lambda item: -len(item[1]))
