import base64
import html
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from combiset import InputError, Optimizer, PointSets, Subsets, minimize
from combiset.report import html_report, write_report
from combiset.spaces.constraints import registry
from combiset.spaces.constraints.base import Constraint

pytestmark = pytest.mark.filterwarnings("error")


def section(page, name):
    found = re.search(rf'<section id="{name}"[^>]*>(.*?)</section>', page, re.S)
    return found and found[1]


def prose(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def table(markup):
    """The cells of the body rows."""
    rows = (re.findall(r"<td.*?</td>", row, re.S) for row in markup.split("<tr")[1:])
    return [list(map(prose, cells)) for cells in rows if cells]


def number(text):
    return float(text.split()[0].replace(",", ""))


def figure_texts(page):
    """The texts of each embedded figure. Parsing also proves that it is well-formed."""
    figures = re.findall(r'"data:image/svg\+xml;base64,([^"]*)"', page)
    roots = [ElementTree.fromstring(base64.b64decode(figure)) for figure in figures]
    return [["".join(t.itertext()) for t in root.findall(".//{*}text")] for root in roots]


def test_every_study_gives_a_whole_page(name, study, report):
    result, page = study(name), report(name)
    assert bool(figure_texts(page)) == bool(result.sets)
    assert len(table(section(page, "evaluations"))) == len(result.evaluations)
    assert not re.search(r"\b(nan|inf|None)\b(?! yet)", page.partition("<body>")[2])
    assert len(page) < 3_000_000
    if result.goal.is_front:
        return
    shown = re.search(r'id="best-value">([^<]*)', page)[1]
    if result.best:
        assert number(shown) == pytest.approx(result.best_value, rel=5e-3)
    else:
        assert shown == "none yet"


@pytest.mark.parametrize(
    ("name", "where", "words"),
    [
        ("empty", "best", "no evaluation has finished"),
        ("all_failed", "best", "every finished evaluation failed"),
        ("all_failed", "failures", "licence server is down"),
        ("misspelt", "best", "gave 'mas' but not 'mass'"),
        ("no_answer", "best", "comes nearest, but it breaks a limit: pressure is"),
        ("no_answer", "best", "over by"),
        ("empty_set", "best", "the empty set"),
        ("constant", "trust", "same value"),
        ("one_value", "swaps", "A model needs 8"),
        ("singular", "trust", "cannot be fitted"),
        ("penalty", "trust", "too large to model"),
        ("pool", "swaps", "pool are fixed"),
        ("noisy", "best", "not the luckiest reading"),
        ("large", "trust", "300 of the 2000 values"),
        ("typical", "swaps", "A rule fixes it"),
        ("typical", "rules", "Every set includes MW-03. No set includes MW-07."),
        ("date_line", "rules", "at least 100 km apart"),
        ("field", "rules", "The total rate is at most 500 m³/day."),
        ("field", "rules", "Every set includes a point at (120, 40)."),
        ("field", "rules", "Any two members are at least 100 m apart."),
        ("holes_and_marks", "rules", "The type of each point is one of pump and <probe>."),
        ("odd_everything", "provenance", "drop"),
    ],
)
def test_special_cases_and_rules_are_explained(report, name, where, words):
    assert words in prose(section(report(name), where))


def test_the_rules_give_a_site_lists_region_and_the_fixed_marks_of_an_included_site(told):
    coords, region = [[0, 0], [1, 2], [3, 1], [9, 9]], shapely.box(-1, -1, 4, 4)
    marks, include = {"rate": (10, 90), "use": ["in", "out"]}, {"B": {"rate": 40}}
    space = Subsets(coords, 2, labels=list("ABCD"), marks=marks, include=include, region=region)
    page = html_report(told(space, len, 3).result(), units={"rate": "l/s"})
    rules = prose(section(page, "rules"))
    assert "Every site lies within the area outlined on the map." in rules
    assert "Every set includes B (with rate 40 l/s)." in rules
    assert "allowed area" in section(page, "best")


def test_a_rule_without_a_sentence_is_given_by_its_own_summary(told, monkeypatch):
    class MaxEast(Constraint):
        argument = "max_east"

        def is_satisfied(self, blocks):
            return (blocks[..., 0] <= self.value).all(axis=1)

        def explain(self, block):
            return "a point lies too far east"

    monkeypatch.setattr(registry, "CONSTRAINTS", [*registry.CONSTRAINTS, MaxEast])
    page = html_report(told(PointSets([(0, 9), (0, 9)], 2, max_east=7), len, 3).result())
    assert "The set keeps the rule max_east 7." in prose(section(page, "rules"))


def test_a_rule_in_python_is_mentioned_only_where_there_is_one(report):
    assert "Python" not in report("typical")
    assert "--feasible" not in report("typical")


def test_the_goal_and_the_margin_name_the_outputs_and_their_units(study, report):
    best, page = study("field").best, report("field")
    assert "the highest npv, with pressure at most 260 bar at every member" in prose(page)
    worst = best.outputs["pressure"].max()
    (row,) = table(section(page, "best").partition('id="limits"')[2].partition("</table>")[0])
    assert row[2] == f"{worst:.1f} bar at inj {best.outputs['pressure'].argmax() + 1}"
    assert number(row[3]) == pytest.approx(260 - worst, rel=0.05)
    met = sum(e.outputs["pressure"].max() <= 260 for e in study("field").evaluations)
    assert row[4] == f"{met} of 60"


def test_members_are_rounded_and_stand_beside_their_own_values(study, report):
    best = study("field").best
    wells = np.vstack([best.set["inj"], best.set["prod"]])
    rows = table(section(report("field"), "best"))[:5]
    assert [row[1:4] for row in rows] == [[f"{x:.0f}" for x in well] for well in wells]
    assert [row[4] for row in rows] == [f"{x:.1f}" for x in best.outputs["pressure"]]


def test_the_gain_is_over_the_baseline_however_that_is_named(study, report):
    result, page = study("field"), report("field", baseline=3)
    baseline = result.evaluations[2]
    gain = prose(re.search(r'<div id="gain">.*?</div>', page, re.S)[0])
    change = round(result.best_value, 1) - round(baseline.value, 1)
    assert f"{change:+.1f} M$ {result.best_value / baseline.value - 1:+.0%}" in gain
    assert html_report(result, baseline=baseline.set) == page


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("typical", {"baseline": 999}, "no evaluation 999"),
        ("typical", {"baseline": 0}, "no evaluation 0"),
        ("typical", {"baseline": 41}, "is marked failed"),
        ("typical", {"baseline": "3"}, "by the id"),
        ("typical", {"baseline": ["MW-01"]}, "has no value"),
        ("field", {"units": {"nvp": "M$"}}, "it has npv, pressure, water"),
        ("field", {"background": shapely.box(9e5, 9e5, 1e6, 1e6)}, "wholly outside the map"),
        ("field", {"background": 5}, "a file or a shapely geometry"),
        ("line", {"background": shapely.box(0, 0, 1, 1)}, "two coordinates"),
    ],
)
def test_a_wrong_option_is_refused_and_writes_nothing(study, tmp_path, name, options, words):
    with pytest.raises(InputError, match=words):
        write_report(study(name), tmp_path / "a.html", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["front", "front_of_three"])
def test_the_front_lists_each_set_with_its_values_and_members(study, report, name):
    result = study(name)
    listed = table(section(report(name), "front").partition("</table>")[0])
    assert [int(row[0]) for row in listed] == [e.id for e in result.front]
    for row, evaluation in zip(listed, result.front, strict=True):
        assert row[-1].split() == list(evaluation.set)
        for cell, objective in zip(row[1:], result.goal.objectives, strict=False):
            assert number(cell) == pytest.approx(evaluation.outputs[objective], rel=5e-3)


def test_each_size_gets_its_best_value_and_what_it_adds(study, report):
    best = {}
    for e in study("fewest").evaluations:
        best[len(e.set)] = min(best.get(len(e.set), np.inf), e.outputs["reach"])
    rows = table(section(report("fewest"), "sizes"))
    assert [int(row[0]) for row in rows] == sorted(best)
    values = [best[size] for size in sorted(best)]
    assert [number(row[1]) for row in rows] == pytest.approx(values, abs=0.5)
    changes = np.diff(np.round(values))
    assert [row[2] for row in rows[1:]] == [f"{c:+,.0f}" if c < 0 else "no better" for c in changes]
    assert section(report("typical"), "sizes") is None


@pytest.mark.parametrize("n_feasible", [0, 3])
def test_a_told_set_that_breaks_a_rule_is_flagged_and_is_no_answer(told, n_feasible):
    optimizer = told(Subsets(np.arange(12.0).reshape(6, 2), 2, exclude=[0]), sum, n_feasible)
    optimizer.tell((0, 1), -777)
    page = html_report(optimizer.result())
    assert section(page, "evaluations").count("breaks the rules") == 1
    assert "-777" not in page.partition("<body>")[2].partition('id="rules"')[0]
    assert ("There is no best set yet" in page) == (n_feasible == 0)


def test_labels_stay_text_in_figures(study, report):
    assert set(study("no_coordinates").best_set) <= set(figure_texts(report("no_coordinates"))[0])
    assert any("<u>out</u> $x^$" in text for text in figure_texts(report("odd_everything"))[0])


def test_the_page_says_how_far_each_earlier_study_was_trusted(told):
    coords = np.random.default_rng(0).random((20, 2))
    space, (worth, other) = Subsets(coords, 3), np.random.default_rng(1).normal(size=(2, 20))

    def weight_on_page(earlier_worth):
        before = told(space, lambda s: earlier_worth[list(s)].sum(), 60).result()
        result = told(space, lambda s: 2 * worth[list(s)].sum(), 25, earlier=[before]).result()
        ((_, n_evaluations, weight, word),) = table(section(html_report(result), "earlier"))
        assert n_evaluations == "60"
        return float(weight.rstrip("%")), word

    assert weight_on_page(worth) == (pytest.approx(100, abs=10), "largely")
    assert weight_on_page(other) == (pytest.approx(0, abs=10), "hardly at all")


def first_coordinate(points):
    return points[:, 0].sum()


def test_provenance_names_the_objective_the_seed_and_each_correction(tmp_path):
    path = tmp_path / "pads.h5"
    minimize(first_coordinate, PointSets([(0, 1)] * 2, 2), n_evals=4, seed=17, study=path)
    optimizer = Optimizer.open(path)
    optimizer.drop([2], "the mesh was wrong")
    told = prose(section(html_report(optimizer.result()), "provenance"))
    for words in ("pads.h5", "first_coordinate", "seed 17", "3 done, 1 dropped", "mesh was wrong"):
        assert words in told
    assert re.search(r"Study created \(UTC\) 20\d\d-\d\d-\d\d .* Searched with combiset \d", told)
