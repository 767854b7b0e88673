from pathlib import Path

import pytest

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
