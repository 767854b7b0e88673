import pytest

from combiset.errors import InputError
from combiset.tables.matrix import read_matrix


@pytest.mark.parametrize(
    "text",
    [
        "\n 1.5e0 2\n-3.0D+00 4.25\n",
        "1,5;2\n-3;4,25\n",
        "1,5 2\n-3 4,25\n",
        "Misfits\nwell A,well B\n1.5,2\n\n-3,4.25\n",
        ",0,1\n0,1.5,2\n1,-3,4.25\n",
        "source,1,2\nnorth,1.5,2\nsouth,-3,4.25\n",
        "well A,well B,\n1.5,2,\n-3,4.25,\n",
        "# 2 by 2\n1.5,2,\n-3,4.25,\n",
    ],
)
def test_layouts(saved, text):
    assert read_matrix(saved(text)).tolist() == [[1.5, 2], [-3, 4.25]]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("1 2 3\n4 5 6\n7 8", 3),
        ("1 2 3\n4 5 6\n7", 3),
        ("1 2\n4 5 6\n7 8 9", 1),
        ("1,2\n3,\n5,6", 2),
        ("1 nan\n3 4\n5 6", 1),
        ("1 oops\n3 4\n5 6", 1),
        ("1 2\n3 4\n5 6e", 3),
        ("inf,2\n3,4\n5,6", 1),
        ("#DIV/0!,2\n3,4\n5,6", 1),
        ("about 1,2.5\n3,4\n5,6", 1),
        ("1,,2\n3,,4", 1),
        ("well A,well B,well C\n1.5,2,\n3.5,4,\n", 2),
        ("source,well A,well B,well C\nnorth,,1.5,2\nsouth,,3.5,4\n", 2),
        ("0,1,2,3\n0.5,1.5,2,3\n", 1),
    ],
)
def test_no_row_is_dropped_or_padded(saved, text, line):
    with pytest.raises(InputError, match=f"line {line}"):
        read_matrix(saved(text))
