"""Every evaluation as a row of a table, and the failures by their reason."""

from dataclasses import dataclass

from combiset.optimizer import Evaluation
from combiset.report import text
from combiset.report.analysis.ranked_study import RankedStudy

MOST_ROWS = 5000
MOST_OUTPUTS = 6
MOST_REASONS = 20
_MOST_LETTERS = 1_000_000  # that all sets together may take
_LONGEST_REASON = 3000


@dataclass(frozen=True)
class EvaluationRow:
    """A row is an evaluation with the cells that take more than its own fields to write."""

    evaluation: Evaluation
    outputs: list[str]
    members: str
    scenario: str
    remark: str


def rows(ranked_study: RankedStudy) -> list[EvaluationRow]:
    """Of a very long study, the last ones. Where sets would swell the page, their sizes only."""
    space, notation = ranked_study.space, ranked_study.notation
    listed = ranked_study.result.evaluations[-MOST_ROWS:]
    codes = [space.encode(evaluation.set) for evaluation in listed]
    sets, letters = [], 0
    for code in codes:
        sets.append("; ".join(map(notation.member, space.members(code))) or "the empty set")
        if (letters := letters + len(sets[-1].encode())) > _MOST_LETTERS:
            sets = [text.counted(len(code), notation.noun) for code in codes]
            break
    return [
        EvaluationRow(
            e,
            [_output(ranked_study, e, name) for name in notation.outputs[:MOST_OUTPUTS]],
            members,
            _scenario(ranked_study, e),
            text.caption(_remark(ranked_study, e), 200),
        )
        for e, members in zip(listed, sets, strict=True)
    ]


def _output(ranked_study: RankedStudy, evaluation: Evaluation, name: str) -> str:
    if name not in evaluation.outputs:
        return ""
    # Aims come first, so an output that is both is given as the objective.
    if quantity := next((q for q in ranked_study.quantities if q.name == name), None):
        two_sided = quantity.upper_bound is not None and None not in ranked_study.goal.limits[name]
        if not two_sided:
            return ranked_study.notation.score(quantity, quantity.of(evaluation.outputs))
    return ranked_study.notation.output(name, evaluation.outputs[name])


def _remark(ranked_study: RankedStudy, evaluation: Evaluation) -> str:
    if evaluation.state != "done":
        return ": ".join(filter(None, [evaluation.state, evaluation.note]))
    space, goal = ranked_study.space, ranked_study.goal
    if evaluation.flaw or space.violation(space.encode(evaluation.set)):
        return ranked_study.result.shortfall(evaluation)
    return "breaks a limit" if goal.broken(evaluation.outputs) else ""


def _scenario(ranked_study: RankedStudy, evaluation: Evaluation) -> str:
    """Its name, and why it does not count towards the answer if that is so."""
    ensemble, name = ranked_study.goal.ensemble, evaluation.scenario
    if name is None:
        return "–"
    if ensemble.position(name) is not None:
        return str(name)
    return f"{name} ({'dropped' if ensemble.get(name) is None else 'test'})"


def failures(ranked_study: RankedStudy) -> list[tuple[str, list[int]]]:
    """Each reason with its evaluations, the most frequent first."""
    found: dict[str, list[int]] = {}
    for evaluation in ranked_study.result.evaluations:
        if evaluation.state == "failed":
            reason = evaluation.reason
            if len(reason) > _LONGEST_REASON:
                reason = f"{reason[: _LONGEST_REASON // 2]}\n…\n{reason[-_LONGEST_REASON // 2 :]}"
            found.setdefault(reason, []).append(evaluation.id)
    return sorted(found.items(), key=lambda item: -len(item[1]))
