"""The page, the figures and the outlook of studies with scenarios or with noisy limits."""

import html
import re

import numpy as np
import pytest

from combiset import InputError, Optimizer, Subsets
from combiset.errors import SpaceExhaustedError
from combiset.report import (
    html_report,
    outlook,
    plot_map,
    plot_progress,
    plot_swaps,
    plot_validation,
)

pytestmark = pytest.mark.filterwarnings("error")

SPACE = Subsets(np.random.default_rng(0).random((6, 2)), (1, 2))
SCENARIOS = ["dry", "wet", "<b>flood</b>", "mild"]
TESTS = [101, 102, 103, 104, 105]
GOAL = {"limits": {"head": (None, 5)}, "summaries": {"head": "worst"}, "reliability": 0.75}


def words(page, element):
    """The text of the section, paragraph or tile with this id."""
    found = re.search(rf'<(\w+)[^<>]* id="{element}"[^>]*>(.*?)</\1>', page, re.S)
    return found and " ".join(html.unescape(re.sub(r"<[^>]*>", " ", found[2])).split())


def run(opt, a_set, values, heads, scenarios=SCENARIOS):
    """None stands for a run that failed."""
    for scenario, value, head in zip(scenarios, values, heads, strict=False):
        if value is None:
            opt.tell_failed(a_set, "diverged", scenario=scenario)
        else:
            outputs = {"value": value, "head": {"MW1": 0.0, "MW2": head}, "other": value + 1000}
            opt.tell(a_set, outputs, scenario=scenario)


def ensemble(**goal):
    return Optimizer(SPACE, scenarios=SCENARIOS, test_scenarios=TESTS, **(GOAL | goal))


@pytest.fixture(scope="module")
def answered():
    opt = ensemble()
    run(opt, (0,), [30, 31, 32, 35], [1, 1, 1, 1])
    run(opt, (1, 2), [10, 20, 30, 40], [2, 4, 9, 3])
    run(opt, (3,), [-70], [1])
    run(opt, (1, 2), [21, 22, 23, 24, 45], [1, 6, 1, 7, 1], TESTS)
    return opt.result()


@pytest.fixture(scope="module")
def page(answered):
    return html_report(answered, baseline=1)


def test_the_page_states_the_ensemble_and_what_it_measured(page):
    assert "4 scenarios. A set's value is the mean of its runs" in words(page, "goal")
    assert "hold together in 75% of them" in words(page, "goal")
    assert float(words(page, "best-value")) == 25
    assert "from 32" in words(page, "gain")
    assert "75% 60% in the test scenarios (95% interval 23.1% to 88.2%)" in words(
        page, "reliability"
    )
    assert (
        "3 of the 4 scenarios, which is 75%. It breaks a limit in scenario <b>flood</b>."
        in words(page, "tally")
    )
    assert "its value is 27" in words(page, "tested")
    assert "breaks a limit in scenarios 102 and 104" in words(page, "tested")
    assert "at most 5 4 1 (20%) to spare 3 of 4" in words(page, "limits")
    assert "3 sets tried, 2 in every scenario" in page


def test_the_test_says_that_it_is_weighted_and_gives_each_measured_objective():
    goal = {"objectives": dict.fromkeys(["size", "value", "other"], "min"), "scenarios": ["dry"]}
    opt = Optimizer(SPACE, test_scenarios={1: 1, 2: 3}, **goal, **GOAL)
    run(opt, (0,), [5, 10, 30], [1, 1, 9], ["dry", 1, 2])
    tested = words(html_report(opt.result()), "tested")
    assert re.search(r"its value is 25[.0]*, and its other is 1,025[.0]*\. ", tested)
    assert "in 1 of them, which is 25% by weight" in tested


def test_no_single_run_stands_for_a_set(page):
    above_the_list = page.partition("<body>")[2].partition('<section id="evaluations"')[0]
    assert not re.search(r">-70|1,040|entry 1|MW2", above_the_list)
    assert not any(words(page, name) for name in ("swaps", "trust", "runners-up", "sizes"))
    assert "leaves out alternatives, sizes, swaps" in words(page, "left-out")
    assert "3 <b>flood</b> 32" in words(page, "evaluations")
    assert "10 101 (test) 21" in words(page, "evaluations")
    assert "<b>flood" not in page


def test_the_chart_counts_runs_and_follows_confirmed_sets(answered):
    lines = {line.get_label(): line for line in plot_progress(answered).axes[0].lines}
    assert lines["best so far"].get_xydata().tolist() == [[4, 32], [8, 25], [9, 25]]
    assert len(lines["single run"].get_xdata()) == 9
    for plot in (plot_swaps, plot_validation):
        assert "With scenarios" in plot(answered).texts[0].get_text()
    assert plot_map(answered).axes


def test_a_baseline_must_have_been_run_in_every_scenario(answered):
    with pytest.raises(InputError, match="lacks 3 of the 4 scenarios; `queue` it"):
        html_report(answered, baseline=9)


def test_without_an_answer_the_page_names_the_leader():
    opt = ensemble()
    run(opt, (4,), [1, 2, 3], [1, 1, 1])
    page = html_report(opt.result())
    assert words(page, "best-value") == "none yet"
    assert "The leader lacks 1 run before it can be the answer. It is 4" in words(page, "leader")
    assert outlook(opt.result()).verdict == "early"
    assert "at least 1 more evaluation." in words(page, "outlook")
    run(opt, (5,), [1, 2, 3, 4], [9, 9, 1, 1])
    page = html_report(opt.result())
    assert "meets the limits in 2 of 4 scenarios, where 75% are needed" in words(page, "best")
    assert "lacks 1 run" in words(page, "leader")


def test_a_broken_scenario_is_named_and_going_on_is_not_advised():
    opt = ensemble()
    for site in range(3):
        run(opt, (site,), [1, None, 3, 4], [1, 1, 1, 1])
    page = html_report(opt.result())
    assert "Every run has failed in scenario wet" in words(page, "broken")
    assert outlook(opt.result()).verdict == "unlikely"
    opt.amend(drop_scenarios=["wet"])
    assert outlook(opt.result()).verdict == "possible"
    assert "wet (dropped)" in words(html_report(opt.result()), "evaluations")


def test_noise_leaves_nothing_to_run_once_every_set_is_confirmed():
    opt = Optimizer(Subsets(None, 1, labels=["a", "b"]), scenarios=[1, 2], noisy=True)
    for value, (site, scenario) in enumerate([("a", 1), ("a", 2), ("b", 1), ("b", 2)]):
        opt.tell((site,), value, scenario=scenario)
    with pytest.raises(SpaceExhaustedError):
        opt.ask_evaluations(1)
    assert outlook(opt.result()).verdict == "exhausted"


def test_a_front_with_a_known_objective_and_a_failed_run():
    opt = ensemble(objectives={"size": "min", "value": "min"}, risk="cvar:0.5")
    run(opt, (0,), [30, 31, 32, 35], [1, 1, 1, 9])
    run(opt, (1, 2), [10, 20, 30, 32], [2, 4, 1, 3])
    run(opt, (3,), [1, 1, 1, None], [1, 1, 1, 1])
    page = html_report(opt.result())
    assert "mean of the worst 50% of its runs" in words(page, "goal")
    assert "4 75% mild 8 100% none" in words(page, "scenarios")
    assert "has yet to be run in 5 of the 5 test scenarios" in words(page, "tested")


def test_a_space_is_exhausted_only_when_no_set_lacks_a_run():
    opt = Optimizer(Subsets(None, 1, labels=["a", "b"]), scenarios=[1, 2])
    for a_set, scenario in (("a", 1), ("b", 1), ("a", 2), ("b", 2)):
        assert outlook(opt.result()).verdict != "exhausted"
        opt.tell([a_set], 1.0, scenario=scenario)
    assert outlook(opt.result()).verdict == "exhausted"


def test_a_noisy_page_gives_each_limits_chance():
    opt, rng = Optimizer(SPACE, noisy=True, limits={"head": (None, 5)}), np.random.default_rng(0)
    for site in range(6):
        opt.tell((site,), {"value": site, "head": 1.0 + 2 * site})
    page = html_report(opt.result())
    assert "leads, but it is not confirmed" in words(page, "best")
    for _ in range(18):
        opt.tell((0,), {"value": rng.normal(0, 0.1), "head": rng.normal(1, 0.1)})
    page = html_report(opt.result(), baseline=2)
    assert opt.result().limit_chances == {"head": pytest.approx(19 / 20)}
    assert "Chance to hold" in words(page, "limits")
    assert "to spare 95% 21 of 24" in words(page, "limits")
    assert "which is not confirmed" in words(page, "gain")


def test_a_lucky_run_within_a_noisy_limit_is_no_progress():
    opt, rng = Optimizer(SPACE, noisy=True, limits={"head": (None, 5)}), np.random.default_rng(0)
    for site in [1, 2, 3, 4] * 2:
        opt.tell((site,), {"value": 9.0, "head": rng.normal(8, 0.1)})
    for _ in range(14):
        opt.tell((0,), {"value": 5.0, "head": rng.normal(1, 0.1)})
    opt.tell((5,), {"value": -20.0, "head": 4.9})
    assert "did not improve the best value" in outlook(opt.result()).text
    lines = {line.get_label(): line for line in plot_progress(opt.result()).axes[0].lines}
    assert lines["best observed (noisy)"].get_ydata()[-1] == 5
