import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from combiset.errors import InputError
from combiset.tables.tabular.numbers import parse_angle, parse_column, parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+03", 1500),
        ("-1.5d-1", -0.15),
        ("0.12345-100", 0.12345e-100),
        (" +.5\n", 0.5),
        ("−2,5", -2.5),
        ("0,125", 0.125),
        ("1.234", 1.234),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("(2.5)", -2.5),
        ("１２", 12),
        ("-inf", -math.inf),
    ],
)
def test_spellings(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", "-", "1,234", "12 345", "1_000", "-37.122.567", "2020-101", "1,2,3", "f=3", "10²"]
)
def test_what_is_not_plainly_one_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)


@given(st.floats(allow_nan=False))
def test_every_float_survives(value):
    assert parse_number(repr(value)) == value


@pytest.mark.parametrize(
    ("cells", "decimal", "witnesses", "values"),
    [
        (["1,234", "2,5"], None, [], [1.234, 2.5]),
        (["1,234", "950"], None, ["0.5"], [1234, 950]),
        (["1,234", "950"], None, ["0,5"], [1.234, 950]),
        (["1.234", "2.345,5"], None, [], [1234, 2345.5]),
        (["1.234", "4.475.049"], ",", [], [1234, 4475049]),
    ],
)
def test_the_column_settles_the_decimal_mark(cells, decimal, witnesses, values):
    assert parse_column(cells, decimal, witnesses) == values


@pytest.mark.parametrize("cells", [["1,234", "5"], ["1.234", "2,5"], ["4.475.049", "2,5"]])
def test_an_unsettled_mark_names_the_flag(cells):
    assert "Dialect(decimal=" in parse_column(cells)[0]


@pytest.mark.parametrize(
    "text",
    [
        "3°42'36\"W",
        "W 3 42 36",
        "-3:42:36",
        "3º 42' 36''W",
        "034236W",
        "3°42,6′ w",
        "3.71W",
        "-3,71",
    ],
)
def test_angles(text):
    assert parse_angle(text, "E", "W") == pytest.approx(-3.71)


@pytest.mark.parametrize("text", ["3°75'W", "3°42'N", "-3°42'E", "-37.122.567", "3.5°30'", "3.5-"])
def test_what_is_no_longitude(text):
    assert parse_angle(text, "E", "W") is None
