import pytest

from combiset import EvaluationError, InputError, Optimizer
from combiset.goals.goal import Goal
from combiset.runner import run_command
from combiset.runner.simulator.output_parser import Reader


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("a = 3\n1.5D+03", 1500),
        ('[info] done\n{"a": 1, "b": [2, 3], "state": "ok"}', {"a": 1, "b": [2, 3]}),
        ('solving\n{\n "a": [\n1,\n2\n]\n}', {"a": [1, 2]}),
        ("[1, 2.5]", [1, 2.5]),
        ('{"a": "1.5", "b": {"c": "1"}, "d": {"e": "f"}}', {"a": 1.5, "b": {"c": 1}}),
        ("n = 4\nsolving\na = 1\nb = 2 3", {"a": 1, "b": [2, 3]}),
        ("a = 5\na = 1", {"a": 1}),
        ("a=1, b=-2e3; c=[1. 2.]", {"a": 1, "b": -2000, "c": [1, 2]}),
        ("a = 1.5,2.5\nb = 1,2,3\nc = 2,5", {"a": [1.5, 2.5], "b": [1, 2, 3], "c": 2.5}),
    ],
)
def test_the_end_of_what_is_printed(text, read):
    assert Reader().printed(text.splitlines()) == read


@pytest.mark.parametrize("text", ["1\ndone", "a = 1\ndone", "error at x = 3", "1 2", '{"a": "b"}'])
def test_other_last_lines_are_no_value(text):
    with pytest.raises(InputError):
        Reader().printed(text.splitlines())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("2.5\r\n", {"value": 2.5}),
        ('{\n  "débit": 1,\n  "b": [2, 3]\n}\n', {"débit": 1, "b": [2, 3]}),
        ("Run 7\r\na = 1  # m\r\n# b = 9\r\nstate = ok\r\nb = 2; 3\r\nEnd", {"a": 1, "b": [2, 3]}),
    ],
)
def test_a_result_file(tmp_path, text, read, encoding):
    (tmp_path / "out").write_bytes(text.encode(encoding))
    assert Reader().file(tmp_path / "out") == read


def test_a_json_file_that_is_cut_short_is_no_value(tmp_path):
    (tmp_path / "out").write_text('{"value": [\n1.5,\n2')
    with pytest.raises(InputError, match="JSON"):
        Reader().file(tmp_path / "out")


@pytest.mark.parametrize(("line", "value"), [("7,125.5", 7125.5), ("(2.5)", -2.5)])
def test_a_doubtful_spelling_is_read_with_one_note(opt, caplog, line, value):
    assert run_command(opt, ["echo", line], 3).values.tolist() == [value] * 3
    (note,) = caplog.messages
    assert f"{line!r} was read as {value}" in note


def test_a_misspelt_output_stops_the_run_at_once_and_is_kept(space):
    opt = Optimizer(space, objective="extent")
    with pytest.raises(EvaluationError, match=r"extend.*extent"):
        run_command(opt, ["echo", "extend = 3"], 9)
    (kept,) = opt.result().evaluations
    assert kept.outputs["extend"] == 3


def test_an_output_that_only_one_set_lacks_fails_that_set(space):
    opt = Optimizer(space, objective="a", model="random")
    script = 'test $0 = 2 && echo "a = *****" || echo a = 1; echo b = 1'
    result = run_command(opt, ["sh", "-c", script, "{id}"], 3)
    assert [e.state for e in result.evaluations] == ["done", "failed", "done"]


def read_series(text, name, where, tmp_path, **limits):
    reader = Reader(Goal({name: "min"}, limits, {name: "worst"}))
    (tmp_path / "out").write_text(text)
    return reader.file(tmp_path / "out") if where == "file" else reader.printed(text.splitlines())


@pytest.mark.parametrize(
    ("name", "where", "text"),
    [
        ("head", "file", "head.A = 1\nhead.Old Mill = 9"),
        ("head", "file", "head.A = 1\nhead.Well #2 = 9"),
        ("head", "file", "head.A = 1\nhead.B = dry"),
        ("head", "file", "step=1 head.A=1 head.B=*****"),
        ("head", "file", "head = 9\nhead = 1"),
        ("head", "file", "head = 1 2 3\n 9 4\nnpv = 5"),
        ("head", "file", "head = 1 2 3\n 9"),
        ("head", "printed", "head.A = 9\nB is near a fault\nhead.B = 1"),
        ("head", "printed", "head.A = 9\nhead.B = 3 m\nhead.C = 1"),
        ("head", "printed", "head = 9\nhead = 1"),
        ("value", "printed", "9\n1"),
        ("value", "file", "1 9\n2 1"),
        ("value", "file", "distances\n9\n1"),
    ],
)
def test_a_part_of_a_series_is_not_taken_for_the_whole(tmp_path, name, where, text):
    with pytest.raises(InputError, match="JSON"):
        read_series(text, name, where, tmp_path)


@pytest.mark.parametrize(
    ("name", "where", "text", "read"),
    [
        ("head", "file", "# head.old = 3\nhead.A = 1 # m\ndone", {"head.A": 1}),
        ("head", "printed", "head.A = 5\nagain\nhead.A = 1", {"head.A": 1}),
        ("head", "printed", "head = 5 6\nhead = 1 2", {"head": [1, 2]}),
        ("head", "file", "head = [1 2]\n7", {"head": [1, 2], "value": 7}),
        ("value", "file", "9\n1", [9, 1]),
        ("value", "file", "distances\n9 1", {"value": [9, 1]}),
        ("value", "printed", "solving\n9 1", [9, 1]),
    ],
)
def test_a_whole_series_is_read(tmp_path, name, where, text, read):
    assert read_series(text, name, where, tmp_path) == read


def test_a_last_number_after_a_series_is_the_value_if_the_goal_needs_one(tmp_path):
    read = read_series("head = 1 2\n7", "head", "file", tmp_path, value=(0, None))
    assert read == {"head": [1, 2], "value": 7}
