"""Each front end spells an option its own way, and its advice works when it is followed."""

import ast
import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest

import combiset
from combiset import Dialect, Optimizer, Subsets, read_distances, read_region, read_sites, read_spec
from combiset.cli import main
from combiset.errors import CombisetWarning, FileFormatError, InputError

PACKAGE = Path(combiset.__file__).parent
# A file with two readings, the pattern of the first advice, and the first site once it is followed.
DOUBTFUL = [
    ("id,x,y,lon,lat\nA,1,2,3,4\nB,2,3,4,5\n", "coordinates; give (.*) or ", ("A", [3, 4])),
    ("id,lon,lat\nA,439579,4475049\nB,439000,4475000\n", "give (.*?) if", ("A", [439579, 4475049])),
    ("id,x,y\nA,1,2\nB,3,4\nC,4,5\nA,5,6\n", ", or ([^,]*) to number", ("1", [1, 2])),
    ("n,p,q\nA,51.25,7.25\nB,51.75,7.75\n", "give (.*?) if", ("A", [7.25, 51.25])),
    ("id,lat,lon\nA,363000,813000\nB,364500,814500\n", "give (.*?) for", ("A", [81.5, 36.5])),
]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    with pytest.raises(SystemExit) as ended:
        main(list(words))
    return ended.value.code


def refusal(function, *arguments, **keywords):
    with pytest.raises(InputError) as refused:
        function(*arguments, **keywords)
    return refused.value


def as_arguments(advice):
    return eval(f"dict({advice})", {"Dialect": Dialect})


def strings_in_code(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and node not in docstrings
        ):
            yield node.value


def test_no_message_outside_the_command_line_holds_a_flag():
    # A string that is one word, as in --output-mode=none, is an argument of another program.
    flag = re.compile(r"(?<![\w-])--[a-z][-a-z]*(?![-=a-z])")
    files = [path for path in PACKAGE.rglob("*.py") if PACKAGE / "cli" not in path.parents]
    assert len(files) > 100
    assert [(f.name, text) for f in files for text in strings_in_code(f) if flag.search(text)] == []


@pytest.mark.parametrize(("text", "pattern", "first"), DOUBTFUL)
class TestAdviceOnASiteList:
    def test_in_python(self, text, pattern, first):
        Path("s.csv").write_text(text)
        error = refusal(read_sites, "s.csv")
        assert isinstance(error, FileFormatError)
        sites = read_sites("s.csv", **as_arguments(re.search(pattern, str(error))[1]))
        assert (sites.ids[0], sites.coords[0].tolist()) == first

    def test_on_the_command_line(self, text, pattern, first, capsys):
        Path("s.csv").write_text(text)
        assert command("sites", "s.csv") == 1
        flags = shlex.split(re.search(pattern, capsys.readouterr().err)[1])
        assert command("sites", "s.csv", "--json", *flags) == 0
        sites = json.loads(capsys.readouterr().out)
        assert (sites["ids"][0], sites["coords"][0]) == first

    def test_in_a_spec(self, text, pattern, first):
        Path("s.csv").write_text(text)
        spec = '[space]\nsize = 1\nsites = "s.csv"\n'
        Path("p.toml").write_text(spec)
        error = refusal(read_spec, "p.toml")
        assert isinstance(error, FileFormatError)
        keys = re.search(pattern, str(error))[1].split(" and ")
        Path("p.toml").write_text(spec + "\n".join(keys))
        space = read_spec("p.toml").space
        assert (space.labels[0], space.coords[0].tolist()) == first


def test_a_note_is_spelled_as_an_error_is(capsys):
    Path("s.csv").write_text("id,x,y\nMühle,1,2\nB,3,4\n", encoding="cp1252")
    Path("p.toml").write_text('[space]\nsize = 1\nsites = "s.csv"\n')
    command("sites", "s.csv")
    assert "give --encoding" in capsys.readouterr().err
    assert "give the key encoding" in " ".join(read_spec("p.toml").notes)
    assert "give dialect=Dialect(encoding=...)" in " ".join(read_sites("s.csv").notes)


def test_a_space_is_told_its_own_argument():
    error = refusal(Subsets, [[0, 0], [1, 1]], 1, crs="nonsense")
    advice = as_arguments(re.search("one like (.*)", str(error))[1])
    assert Subsets([[0, 0], [1, 1]], 1, **advice).crs == "EPSG:25832"


def test_a_region_is_told_only_what_its_reader_takes():
    Path("r.csv").write_text("p,q\n51.25,7.25\n51.75,7.25\n51.75,7.75\n")
    message = str(refusal(read_region, "r.csv"))
    assert "coords=False" not in message
    region = read_region("r.csv", **as_arguments(re.search("give (.*?) if", message)[1]))
    assert region.bounds == [(7.25, 7.75), (51.25, 51.75)]


def test_distances_are_told_their_dialect():
    Path("d.csv").write_text("from;to;length\nA;B;1,234\n")
    message = str(refusal(read_distances, "d.csv", ["A", "B"]))
    advice = re.search(r"with (dialect=.*?\))", message)[1].replace("...", "','")
    assert read_distances("d.csv", ["A", "B"], **as_arguments(advice)).matrix[0, 1] == 1.234


def test_advice_says_when_a_flag_does_not_reach_a_file(capsys):
    init = shlex.split("init s.h5 --bounds 0:9,0:9 --size 1 --keep-out k.csv")
    Path("k.csv").write_text("p,q,r\n0,0,1\n4,0,2\n4,4,3\n")
    assert command(*init) == 1
    assert re.search("does not reach this file.*only the columns x and y", capsys.readouterr().err)
    Path("k.csv").write_text("x,y\n0,0\n4,0\n4,4\n")
    assert command(*init) == 0


def test_a_warning_is_a_plain_line_on_the_command_line(capsys, monkeypatch):
    def open_with_a_warning(*arguments, opened=Optimizer.open):
        warnings.warn("mind the gap", CombisetWarning, stacklevel=1)
        return opened(*arguments)

    Optimizer.create("s.h5", Subsets(np.eye(3), 1))
    monkeypatch.setattr(Optimizer, "open", open_with_a_warning)
    assert command("amend", "s.h5", "--size", "2") == 0
    assert capsys.readouterr().err == "Warning: mind the gap\n"


def test_a_space_that_reads_a_file_points_to_its_reader():
    Path("r.csv").write_text("p,q,r\n0,0,1\n4,0,2\n4,4,3\n")
    assert "give it to read_region" in str(refusal(combiset.PointSets, None, 1, region="r.csv"))
    space = combiset.PointSets(None, 1, region=read_region("r.csv", coords=["p", "q"]))
    assert space.bounds.tolist() == [[0, 4], [0, 4]]
