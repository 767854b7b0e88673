import base64
import html
import re
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest

from combiset.report import html_report
from combiset.report.text import digits_for, number
from combiset.spaces import Subsets

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def report(study):
    return cache(lambda name: html_report(study(name)))


@pytest.fixture
def opened(browser, report, tmp_path):
    """Open a study's report from a file, offline and with scripts on unless told otherwise."""
    contexts = []

    def open_report(name, **options):
        path = tmp_path / "report.html"
        path.write_text(report(name), "utf-8")
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        return page

    yield open_report
    for context in contexts:
        context.close()


def section(page, name):
    found = re.search(rf'<section id="{name}">(.*?)</section>', page, re.S)
    return found and found[1]


def figure_texts(page):
    """The texts of each embedded figure. Parsing also proves that it is well-formed."""
    figures = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    roots = [ElementTree.fromstring(base64.b64decode(figure)) for figure in figures]
    return [["".join(t.itertext()) for t in root.findall(".//{*}text")] for root in roots]


def test_every_study_gives_a_whole_page(name, study, report):
    result, page = study(name), report(name)
    assert figure_texts(page)
    assert section(page, "evaluations").count("<tr><td") + page.count('<tr class="best">') == len(
        result.evaluations
    )
    prose = re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])
    assert not re.search(r"\b(nan|inf|None)\b(?! yet)", prose)
    assert len(page) < 3_000_000
    shown = re.search(r'id="best-value">([^<]*)', page)[1]
    if result.n_done:
        assert float(shown.replace(",", "")) == pytest.approx(result.best_value, rel=1e-4)
    else:
        assert shown == "none yet"


@pytest.mark.parametrize(
    ("name", "where", "words"),
    [
        ("empty", "best", "no evaluation has finished"),
        ("all_failed", "best", "every finished evaluation failed"),
        ("all_failed", "failures", "licence server is down"),
        ("constant", "trust", "same value"),
        ("one_value", "swaps", "A model needs 8"),
        ("singular", "trust", "cannot be fitted"),
        ("penalty", "trust", "too large to model"),
        ("pool", "swaps", "pool are fixed"),
        ("noisy", "best", "not the luckiest reading"),
        ("large", "trust", "300 of the 2000 values"),
        ("typical", "swaps", "It must be included"),
    ],
)
def test_special_cases_are_explained(report, name, where, words):
    assert words in section(report(name), where)


@pytest.mark.parametrize("name", ["typical", "five_dimensions"])
def test_runners_up_are_the_next_best_in_the_studys_direction(study, report, name):
    result = study(name)
    listed = re.findall(r'<tr><td class="n">([^<]*)', section(report(name), "runners-up"))
    expected = sorted(result.values, reverse=result.maximize)[1:9]
    assert [float(v.replace(",", "")) for v in listed] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("n_feasible", [0, 3])
def test_a_told_set_that_breaks_a_constraint_is_flagged_and_is_no_runner_up(told, n_feasible):
    optimizer = told(Subsets(np.arange(12.0).reshape(6, 2), 2, exclude=[0]), sum, n_feasible)
    optimizer.tell((0, 1), -777)
    page = html_report(optimizer.result())
    assert section(page, "evaluations").count("Breaks a constraint") == 1
    assert "-777" not in section(page, "runners-up")
    assert ("This set breaks a constraint" in page) == (n_feasible == 0)


@pytest.mark.parametrize("name", ["odd_labels", "no_coordinates"])
def test_labels_stay_text_in_figures(study, report, name):
    on_map, *_, on_swaps, _ = figure_texts(report(name))
    for label in study(name).best_set:
        assert label in on_map
        assert label in on_swaps
        assert f">{label}<" in html.unescape(report(name))


def test_values_on_a_large_offset_can_be_told_apart():
    values = 1e12 + np.arange(5)
    assert len({number(value, digits_for(values)) for value in values}) == 5
    assert number(1.5e-12, digits_for([1.5e-12, 3e-12])) == "1.5e-12"


def test_the_page_works_in_a_browser_without_javascript(opened, study):
    page = opened("typical", java_script_enabled=False)
    assert page.locator("#best .chip").all_inner_texts() == list(study("typical").best_set)
    assert page.locator("#failures tbody tr").count() == 2
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).is_visible()
    assert page.locator("#evaluations table").is_visible()
    page.locator("#evaluations summary").click()
    assert not page.locator("#evaluations table").is_visible()


def test_figures_load_and_the_page_fits_a_phone(opened):
    page = opened("typical", viewport={"width": 375, "height": 700})
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 4
    assert min(widths) > 500
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_markup_in_labels_and_reasons_stays_text_in_a_browser(opened, study):
    page = opened("odd_labels")
    assert page.title() == "combiset report"
    assert page.locator("b, i, u, script").count() == 0
    assert page.locator("#best .chip").all_inner_texts() == list(study("odd_labels").best_set)
    assert page.locator("#failures pre").inner_text().startswith("<script>")
