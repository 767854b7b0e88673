import numpy as np

from benchmarks.report import checks, size, summary
from combiset import Optimizer, problems
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.analysis.surrogate import fit_surrogates
from combiset.report.analysis.swaps import BETTER, WORSE, predict_swaps


def test_an_error_is_within_the_widths_just_if_the_pages_range_holds_the_truth(tmp_path):
    found = checks.check("features_only", 1000, 30, None, tmp_path)
    problem = problems.load("features_only", seed=1000)
    ranking = RankedStudy(
        checks.after(Optimizer.open(tmp_path / "features_only-1000.h5").result(), 20)
    )
    swaps = predict_swaps(ranking, fit_surrogates(ranking))
    swaps = [swap for swap in swaps if not swap.measured]
    sign, best = problem.signs[0], ranking.result.best_value
    assert swaps
    for swap, error in zip(swaps, found.errors, strict=True):
        cost = sign * (problem.objective(problem.space.decode(swap.code)) - best)
        assert (swap.low <= cost <= swap.high) == (-BETTER <= error <= WORSE)
        assert np.sign(error) == np.sign(cost - swap.cost)
    assert checks.check("features_only", 1000, 30, None, tmp_path) == found


def test_the_tables_count_what_was_found():
    runs = [checks.Checked("a", [0, 9, -9, 1], [("likely", True), ("likely", False)])]
    assert "| all | 4 | 50.0% | 25.0% | 25.0% |" in summary.swaps(runs)
    assert "| likely | 2 | 50% |" in summary.advice(runs)


def test_the_size_is_that_of_a_real_page(monkeypatch):
    monkeypatch.setattr(size, "CASES", {"tiny": (2, {"objective": "reach"})})
    megabytes = float(size.table(n_evals=3, n_sites=10).split("|")[-2])
    assert 0.01 < megabytes < 0.5
