from pathlib import Path

import pytest

import combiset as cs

INIT = "init s.h5 --sites sites.csv --size 3"


@pytest.mark.parametrize("name", ["a.pdf", "a.PDF", "a.docx", "a.png", "a.csv", "a.geojson"])
def test_a_name_of_another_format_is_refused_with_advice_that_works(cli, name):
    cli(INIT)
    ran = cli.attempt(f"report s.h5 -o {name}")
    assert ran.status == 1
    assert not Path(name).exists()
    assert "name it a.html" in ran.err
    cli("report s.h5 -o a.html")
    assert Path("a.html").read_text("utf-8").lstrip().startswith("<!DOCTYPE html>")


@pytest.mark.parametrize("name", ["a.HTM", "page", "report.2026-01"])
def test_a_name_that_promises_no_other_format_gets_the_page(cli, name):
    cli(INIT)
    cli(f"report s.h5 -o {name}")
    assert "</html>" in Path(name).read_text("utf-8")


def told(cli, values):
    """Asks and tells, with a model that takes no time."""
    for value in values:
        (asked,) = cli.json("ask s.h5")
        cli(f"tell s.h5 {asked['id']} {value}")


def test_the_flags_reach_the_page_as_their_python_twins_do(cli):
    cli(INIT)
    told(cli, [9.5, 4.25, 7.0])
    x, y = cs.Optimizer.open("s.h5").space.coords.T
    Path("road.wkt").write_text(f"LINESTRING ({x[0]} {y[0]}, {x[1]} {y[1]})")
    cli("report s.h5 --unit value=kg --baseline 1 --background road.wkt --title", "A & B")
    page = Path("s.html").read_text("utf-8")
    for words in ("<h1>A &amp; B</h1>", "-5.25 kg", 'class="paint ways" d="M'):
        assert words in page
    options = {"title": "A & B", "units": {"value": "kg"}, "baseline": 1, "background": "road.wkt"}
    assert page == cs.report.html_report(cs.Optimizer.open("s.h5").result(), **options)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--unit kg", "NAME=UNIT"),
        ("--unit mass=kg", "does not have"),
        ("--baseline 7", "no evaluation 7"),
        ("--background none.geojson", "none.geojson"),
        ("--background sites.csv -o sites.csv", "kept"),
    ],
)
def test_a_mistake_gives_a_message_and_no_page(cli, flags, words):
    cli(INIT)
    ran = cli.attempt(f"report s.h5 {flags}")
    assert ran.status == 1
    assert words in ran.err
    assert not Path("s.html").exists()


def test_status_says_whether_going_on_would_pay(cli):
    cli(f"{INIT} --model random")
    told(cli, [5])
    assert cli.json("status s.h5")["outlook"]["verdict"] == "early"
    told(cli, range(4, -18, -1))
    advice = cli.json("status s.h5")["outlook"]
    assert advice["verdict"] == "likely"
    assert advice["text"] in cli("status s.h5").out
