from pathlib import Path

import pytest

from combiset import Optimizer, Subsets

SPACE = Subsets([[float(x)] for x in range(6)], 2, labels=list("abcdef"))
# The sum of the weights of the sites in the deck. No argument names the file of weights.
MODEL = """#!/bin/sh
awk 'NR == FNR {w[$1] = $2; next} {s += w[$1]} END {print "total = " s > "out.txt"; print s}' \\
    weights.txt "${1:-deck}"
"""


def write_weights(folder, weights):
    lines = [f"{label} {weight}\n" for label, weight in zip("abcdef", weights, strict=True)]
    Path(folder, "weights.txt").write_text("".join(lines))


def write_model(folder, text=MODEL):
    Path(folder, "model.sh").write_text(text)
    Path(folder, "model.sh").chmod(0o755)
    write_weights(folder, [1, 2, 3, 4, 5, 6])


def test_a_file_that_the_command_reads_by_itself_is_never_served_stale(cli, monkeypatch):
    monkeypatch.setattr("combiset.runner.cache.recheck._CHEAP_SECONDS", 600, raising=False)
    Optimizer.create("s.h5", SPACE)
    write_model(".", MODEL.replace("awk", "awk -F '[ ,]'"))
    line = "exhaustive s.h5 --cache c.h5 -- ./model.sh {file}"
    assert cli.json(line)["best_set"] == ["a", "b"]
    again = cli(line)
    assert "15 values served" in again.err
    assert "15: 0 evaluated now" in again.out
    write_weights(".", [1, 2, 3, 4, 5, 0])
    changed = cli(line)
    assert "another problem" in changed.err
    assert "a,f" in changed.out


@pytest.mark.parametrize("template", ["model", "."])
def test_a_template_with_a_result_file_and_the_goal_of_the_study(cli, template):
    Optimizer.create("s.h5", SPACE, objective="total", maximize=True, limits={"total": (None, 8)})
    Path(template).mkdir(exist_ok=True)
    write_model(template)
    Path(template, "deck.j2").write_text("{% for m in members %}{{ m.id }}\n{% endfor %}")
    jobs = 2 if template == "model" else 1
    line = f"exhaustive s.h5 --cache c.h5 --jobs {jobs} --template {template} --result out.txt"
    first, again = (cli.json(f"{line} -- ./model.sh") for _ in range(2))
    assert (first["best_value"], first["n_within_limits"], first["n_evaluated"]) == (8, 11, 15)
    assert again["front"] == first["front"] == [{"set": ["b", "f"], "outputs": {"total": 8}}]
    assert (again["n_evaluated"], again["n_served"]) == (0, 15)
    write_weights(template, [1, 2, 3, 4, 5, 7])
    changed = cli.json(f"{line} -- ./model.sh")
    assert (changed["n_evaluated"], changed["n_checked"]) == (15, 0)


def test_a_front_is_listed(cli):
    space = Subsets(None, (1, 2), labels=["a", "bb", "ccc"])
    Optimizer.create("s.h5", space, objectives={"size": "min", "value": "max"})
    printed = cli("exhaustive s.h5 -- sh -c", "echo ${#0}", "{set}").out
    assert [line.split() for line in printed.splitlines()[-3:]] == [
        ["size", "value", "set"],
        ["1", "3", "ccc"],
        ["2", "6", "bb,ccc"],
    ]


def test_several_jobs_in_one_folder_are_warned_of(cli):
    Optimizer.create("s.h5", Subsets(None, 1, labels=["a", "b"]))
    assert "--template" in cli("exhaustive s.h5 --jobs 2 -- echo 1").err
