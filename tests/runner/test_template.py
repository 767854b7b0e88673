import json
import os
import sys

import numpy as np
import pytest

from combiset import EvaluationError, InputError, Optimizer, PointSets, Subsets
from combiset.runner import run_command

ADD = "awk '{s += $2} END {print s}' deck"


@pytest.fixture
def model(tmp_path):
    folder = tmp_path / "model"
    folder.mkdir()
    (folder / "deck.j2").write_text("{% for m in members %}W {{ m.id }}\n{% endfor %}")
    return folder


def test_each_evaluation_reads_its_own_deck_and_result(opt, model, tmp_path):
    (model / "out").write_text("-1")
    argv = ["sh", "-c", f"sleep 0.05; {ADD} > out"]
    result = run_command(opt, argv, 9, n_jobs=3, template=model, result="out")
    assert result.values.tolist() == [sum(a_set) for a_set in result.sets]
    assert sorted(path.name for path in model.iterdir()) == ["deck.j2", "out"]
    assert (model / "out").read_text() == "-1"
    assert float((tmp_path / "s.h5.logs/4.result").read_text()) == result.values[3]


def test_members_reach_the_json_and_the_templates_by_name(tmp_path, model):
    space = PointSets([(0, 9), (0, 9)], 2, marks={"rate": (1, 5), "type": ["<in>", "out"]})
    (model / "sub").mkdir()
    (model / "sub/run.sh.j2").write_text("#!/bin/sh\necho {{ members | sum('rate') }}\n")
    (model / "sub/run.sh.j2").chmod(0o755)
    (model / "deck.j2").write_bytes(
        b"\xb5 {{ id }}\r\n{{ members[0].type }} {{ members[0].x }}\r\n"
    )
    opt = Optimizer.create(tmp_path / "s.h5", space)
    result = run_command(opt, ["./sub/run.sh"], 1, template=model, keep="all")
    first, _ = json.loads((tmp_path / "s.h5.logs/1.json").read_text())["members"]
    x, y, rate, kind = result.sets[0][0].tolist()
    kind = ["<in>", "out"][int(kind)]
    assert first == {"id": 1, "x": x, "y": y, "rate": rate, "type": kind}
    assert (tmp_path / "s.h5.logs/1/deck").read_bytes() == b"\xb5 1\r\n%s %r\r\n" % (
        kind.encode(),
        x,
    )
    assert result.best_value == pytest.approx(result.sets[0][:, 2].sum())


def test_a_large_input_is_copied_once_a_job(opt, model, tmp_path):
    (model / "grid").write_bytes(bytes(1 << 20))
    argv = ["sh", "-c", 'ls -i grid >> "$0"; test ! -L grid && echo 1', tmp_path / "inodes"]
    assert run_command(opt, argv, 8, n_jobs=2, template=model, keep="all").n_done == 8
    assert len(set((tmp_path / "inodes").read_text().splitlines())) <= 2
    files = [p for p in (tmp_path / "s.h5.logs").rglob("*") if p.is_file() and not p.is_symlink()]
    assert sum(file.stat().st_size for file in files) < 1 << 20
    assert (tmp_path / "s.h5.logs/3/grid").stat().st_size == 1 << 20


@pytest.mark.parametrize(
    "spoil",
    [
        "echo x >> grid",
        "touch -r grid old; printf x | dd of=grid conv=notrunc; sleep 0.02; touch -r old grid",
        "rm grid",
    ],
    ids=["append", "in place", "remove"],
)
def test_a_simulator_that_writes_into_an_input_spoils_nothing_else(opt, model, tmp_path, spoil):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/small").write_text("1")
    (tmp_path / "data/grid").write_bytes(bytes(1 << 18))
    (model / "grid").symlink_to(tmp_path / "data/grid")
    (model / "linked").symlink_to(tmp_path / "data")
    script = f"n=$(tr -d '\\0' < grid | wc -c); sleep 0.02; {spoil}; echo 2 > linked/small; echo $n"
    result = run_command(opt, ["sh", "-c", script], 5, n_jobs=2, template=model)
    assert result.values.tolist() == [0] * 5
    assert (tmp_path / "data/grid").read_bytes() == bytes(1 << 18)
    assert (tmp_path / "data/small").read_text() == "1"


@pytest.mark.parametrize(("keep", "kept"), [("failed", "2"), ("all", "123"), ("none", "")])
def test_which_folders_are_kept(opt, model, tmp_path, keep, kept):
    run_command(opt, ["sh", "-c", "test $0 != 2 && echo 1", "{id}"], 3, template=model, keep=keep)
    folders = [path.name for path in (tmp_path / "s.h5.logs").iterdir() if path.is_dir()]
    assert sorted(folders) == list(kept)


@pytest.mark.parametrize("has_template", [True, False])
def test_a_result_left_from_before_is_never_read(opt, model, tmp_path, monkeypatch, has_template):
    monkeypatch.chdir(model)
    (tmp_path / "s.h5.logs/1").mkdir(parents=True)
    for folder in (model, tmp_path / "s.h5.logs/1"):
        (folder / "out").write_text("-1")
    argv = ["sh", "-c", "case $0 in 2|4|5) echo 7 > out;; esac", "{id}"]
    result = run_command(opt, argv, 5, template=model if has_template else None, result="out")
    assert [e.state for e in result.evaluations] == ["failed", "done", "failed", "done", "done"]
    assert "did not write its result file out" in result.evaluations[2].reason


def test_the_folder_that_holds_the_study_can_be_the_template(opt, tmp_path):
    (tmp_path / "input").write_text("")
    result = run_command(opt, ["sh", "-c", "ls -A | wc -l"], 3, template=tmp_path)
    assert result.values.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n{% for %}", "deck.j2, line 2"),
        ("\n\n{{ members[0].depth }}", "deck.j2, line 3 .*depth.*a member has id, x, y"),
    ],
)
def test_a_wrong_template_fails_no_set(opt, model, text, message):
    (model / "deck.j2").write_text(text)
    with pytest.raises(InputError, match=message):
        run_command(opt, ["echo", "1"], 3, template=model)
    assert opt.result().n_failed == 0


def test_a_script_outside_the_template_is_named(opt, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sim.sh").write_text("#!/bin/sh\necho 1")
    (tmp_path / "sim.sh").chmod(0o755)
    with pytest.raises(EvaluationError, match=r"sim\.sh is not in the template"):
        run_command(opt, ["sh", "sim.sh"], 1, template="model")
    assert run_command(opt, ["./sim.sh"], 1, template="model").n_done == 1


def test_several_jobs_may_not_share_a_result_file(opt, model):
    for wrong in ({"result": "out"}, {"result": "../out", "template": model}):
        with pytest.raises(InputError, match="template="):
            run_command(opt, ["true"], 2, n_jobs=2, **wrong)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_jobs_that_overwrite_each_others_deck_are_caught_and_run_again(opt, here, caplog):
    script = 'echo "$0" | tr , + > deck; sleep 0.15; echo $(($(cat deck)))'
    with pytest.warns(UserWarning, match="template="):
        result = run_command(opt, ["sh", "-c", script, "{set}"], 6, n_jobs=2)
    assert result.n_done == 6
    assert result.values.tolist() == [sum(a_set) for a_set in result.sets]


def test_a_shared_log_and_files_named_by_id_cost_no_extra_call(opt, here, tmp_path):
    script = "echo . >> calls; echo a > $0.tmp; sleep 0.05; echo b > $0.tmp; echo $0 > $0.out"
    with pytest.warns(UserWarning, match="template="):
        result = run_command(opt, ["sh", "-c", script, "{id}"], 9, n_jobs=3, result="{id}.out")
    assert result.values.tolist() == list(range(1, 10))
    assert len((tmp_path / "calls").read_text().split()) == 9


def test_a_harmless_shared_file_withdraws_nothing(opt, here):
    with pytest.warns(UserWarning, match="template="):
        result = run_command(opt, ["sh", "-c", "echo $0 | tee last", "{id}"], 9, n_jobs=2)
    assert [e.value for e in result.evaluations] == list(range(1, 10))


def test_outputs_of_members_come_back_on_their_members(tmp_path, model):
    space = Subsets(np.arange(12.0).reshape(6, 2), 3, labels=list("fedcba"))
    (model / "out.py.j2").write_text(
        "print('load =', *{{ members | map(attribute='x') | list }})\nprint('npv = {{ id }}')"
    )
    opt = Optimizer(space, objective="npv", limits={"load": (None, 9)})
    result = run_command(opt, [sys.executable, "-S", "out.py"], 2, template=os.fspath(model))
    for e in result.evaluations:
        assert e.outputs["load"].tolist() == [2.0 * "fedcba".index(label) for label in e.set]
        assert e.outputs["npv"] == e.id
