import pytest

from combiset import EvaluationError, InputError, Optimizer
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
