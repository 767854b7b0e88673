"""The page as Chromium shows it: offline, and with scripts on unless a test says otherwise."""

import numpy as np
import pytest
import shapely

from combiset.report import html_report
from combiset.spaces import Subsets

PHONE = {"width": 360, "height": 700}


@pytest.fixture
def opened(browser, tmp_path):
    contexts = []

    def open_report(markup, **options):
        path = tmp_path / "report.html"
        path.write_text(markup, "utf-8")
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


def boxes(page, selector):
    """The centre and the size on screen of each element that is shown."""
    script = """found => found.map(e => e.getBoundingClientRect()).filter(b => b.width)
        .map(b => [b.x + b.width / 2, b.y + b.height / 2, b.width, b.height])"""
    return np.reshape(page.locator(selector).evaluate_all(script), (-1, 4))


def on_map(page, section):
    """What the symbols that are shown stand for."""
    shown = page.locator(f"{section} .map .plane .symbol:not(.gone):visible title")
    return sorted(shown.all_text_contents())


def test_choosing_an_alternative_shows_it_on_the_map_without_javascript(opened, study, report):
    result = study("five_dimensions")
    page = opened(report("five_dimensions", baseline=1), java_script_enabled=False)
    choices = page.locator("#runners-up .picks tbody").all()
    assert len(choices) > 1
    for choice in reversed(choices):
        choice.locator(".change").first.click()
        chosen = int(choice.locator("input").get_attribute("id").removeprefix("pick-"))
        labels = sorted(map(str, result.evaluations[chosen - 1].set))
        assert on_map(page, "#runners-up") == labels
        assert (
            sorted(page.locator("#runners-up .members:visible .chip").all_inner_texts()) == labels
        )
    assert on_map(page, "#best") == sorted(map(str, result.best_set))
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).is_visible()
    page.locator("#evaluations summary").click()
    assert page.locator("#evaluations table").is_visible()


@pytest.mark.parametrize("options", [{}, {"viewport": PHONE}])
def test_a_point_of_the_front_is_chosen_by_a_click_or_a_key(opened, study, report, options):
    front, page = study("front").front, opened(report("front"), **options)
    for evaluation in reversed(front):
        page.locator(f'.spot[for="pick-{evaluation.id}"]').click()
        assert on_map(page, "#front") == sorted(evaluation.set)
    page.locator(f"#pick-{front[0].id}").press("ArrowDown")
    assert on_map(page, "#front") == sorted(front[1].set)
    spots = boxes(page, ".spot")
    for axis, (name, sign) in enumerate([("reach", 1), ("east", -1)]):
        values = [evaluation.outputs[name] for evaluation in front]
        assert sign * np.corrcoef(spots[:, axis], values)[0, 1] > 0.999


@pytest.mark.parametrize("options", [{}, {"viewport": PHONE}])
def test_the_map_and_its_scale_bar_are_true_on_screen(opened, study, report, options):
    page = opened(report("typical"), **options)
    space = study("typical").space
    labels = page.locator("#best .plane .symbol title").all_text_contents()
    places = space.coords[[space.labels.index(label) for label in labels]]
    assert page.locator("#best .scale text").text_content() == "2,000"
    pixels_a_unit = page.locator("#best .scale line").evaluate("e => e.getTotalLength()") / 2000
    centres = boxes(page, "#best .plane .symbol")[:, :2]
    expected = (places - places[0]) * pixels_a_unit * [1, -1]
    np.testing.assert_allclose(centres - centres[0], expected, atol=1)


def test_on_the_globe_the_scale_bar_is_in_metres_both_ways(opened, told):
    # At 60° north, a degree of longitude is half as long as one of latitude: 55.6 km.
    space = Subsets([[179.5, 60], [-179.5, 60], [179.5, 60.5]], 3, geographic=True)
    coast = shapely.LineString([(-179.9, 60), (-179.5, 60.4)])
    page = opened(html_report(told(space, sum, 1).result(), background=coast))
    length, unit = page.locator("#best .scale text").text_content().split()
    pixels = page.locator("#best .scale line").evaluate("e => e.getTotalLength()")
    corner, east, north = boxes(page, "#best .plane .symbol")[:, :2] * float(length) / pixels
    assert unit == "km"
    np.testing.assert_allclose([east - corner, north - corner], [[55.6, 0], [0, -55.6]], atol=0.6)
    assert page.locator("#ground .ways").count() == 1


def test_kinds_differ_in_symbol_and_grow_with_their_mark(opened, study, report):
    page = opened(report("field"))
    symbols = page.locator("#best .plane .symbol")
    titles = [title.split() for title in symbols.locator("title").all_text_contents()]
    shapes = symbols.evaluate_all("found => found.map(e => e.getAttribute('href'))")
    assert len(set(shapes)) == len({(t[0], s) for t, s in zip(titles, shapes, strict=True)}) == 2
    scales = symbols.evaluate_all("found => found.map(e => e.getCTM().a)")
    assert np.corrcoef(np.square(scales), [float(title[-1]) for title in titles])[0, 1] > 0.99
    assert "(120, 40)" in page.locator("#best .plane .fixed title").text_content()
    lake = page.locator("#ground .keep-out").evaluate("e => e.getBBox().width")
    field = page.locator("#ground .region").evaluate("e => e.getBBox().width")
    assert lake / field == pytest.approx(220 / 800, rel=0.01)


def test_a_hole_in_the_region_is_left_blank(opened, report):
    region = opened(report("holes_and_marks")).locator("#ground .region")
    script = """(e, [x, y]) => { const b = e.getBBox();
        const point = new DOMPoint(b.x + b.width * x / 10, b.y + b.height * (1 - y / 8));
        return e.isPointInFill(point) }"""
    assert region.evaluate(script, [1, 1])
    assert not region.evaluate(script, [4.5, 4])


@pytest.mark.parametrize("name", ["field", "front_of_three", "fewest", "odd_everything"])
def test_figures_load_and_the_page_fits_a_phone(opened, report, name):
    page = opened(report(name), viewport=PHONE)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert widths
    assert all(300 < width < 450 for width in widths)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_in_print_nothing_is_hidden_behind_a_scroll_bar(opened, report):
    page = opened(report("front_of_three"), viewport={"width": 688, "height": 1000})  # A4
    cut = "e => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1"
    assert page.locator("#front .list").evaluate(cut)
    page.emulate_media(media="print")
    assert not any(box.evaluate(cut) for box in page.locator(".list, .scroll").all())
    assert not page.locator("nav").is_visible()
    assert page.locator("#front .map").is_visible()


def test_users_text_stays_text_everywhere(opened, study, report):
    result, page = study("odd_everything"), opened(report("odd_everything", baseline=3))
    assert page.title() == page.locator("h1").inner_text() == result.title
    assert page.locator("b, i, u, s, q, em, script, img:not(picture img)").count() == 0
    assert "<u>out</u> $x^$" in page.locator("#goal").inner_text()
    assert "<script>" in page.locator("#corrections").inner_text()
    assert "<b>bold</b>" in page.locator("#best .tag").all_text_contents()
    assert "<q>" in page.locator("#best .scale text").text_content()

    page = opened(report("odd_labels"))
    assert page.locator("b, i, u, script").count() == 0
    assert page.locator("#best .chip").all_inner_texts() == list(study("odd_labels").best_set)
    assert page.locator("#failures pre").inner_text().startswith("<script>")
