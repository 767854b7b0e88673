from pathlib import Path

import pytest

from combiset import InputError, Optimizer
from combiset.cli.flags.goal import parse_limits, parse_objectives

SITES = "init s.h5 --sites sites.csv --size 2"
POINTS = "init s.h5 --bounds 0:100,0:50 --size 3"
SOUTH = "POLYGON ((0 0, 4000 0, 4000 1000, 0 1000, 0 0))"


@pytest.mark.parametrize(
    ("texts", "limits"),
    [
        (["mass<=5e4"], {"mass": (None, 50_000)}),
        (["peak load >= -1.5D+01"], {"peak load": (-15, None)}),
        (["6<=ph<=8", "ph≤7"], {"ph": (6, 7)}),
        (["8 >= ph >= 6", "2<=flow"], {"ph": (6, 8), "flow": (2, None)}),
    ],
)
def test_limits_are_read_as_people_write_them(texts, limits):
    assert parse_limits(texts) == limits


@pytest.mark.parametrize(
    "text", ["mass", "mass=3", "mass<3", "mass<=50,000", "mass<=5 kg", "<=3", "1<=2", "1<=a>=2"]
)
def test_an_unclear_limit_is_refused(text):
    with pytest.raises(InputError, match="--limit"):
        parse_limits([text])


@pytest.mark.parametrize("texts", [["a:high"], [":max"], ["a,b"], ["a", "a:max"]])
def test_an_unclear_objective_is_refused(texts):
    with pytest.raises(InputError, match="--objective"):
        parse_objectives(texts)


def test_the_goal_reaches_the_study(cli):
    goal = "--objective cover:max --objective cost --limit noise<=55 --unit noise=dB"
    said = cli(f"init s.h5 --sites sites.csv --size 0:4 --cost cost {goal}").out
    assert "0 to 4 sites for the highest cover against lowest cost, with noise <= 55 dB" in said
    opt = Optimizer.open("s.h5")
    assert opt.goal.objectives == {"cover": "max", "cost": "min"}
    assert (opt.goal.limits, opt.space.size) == ({"noise": (None, 55)}, (0, 4))


def test_maximize_turns_an_objective_without_a_direction(cli):
    assert cli.json(f"{SITES} --objective npv --maximize")["objectives"] == {"npv": "max"}


def test_an_earlier_study_is_copied_in(cli):
    cli("init old.h5 --sites sites.csv --size 2")
    cli("tell old.h5 --set 001,002 5")
    cli(f"{SITES} --earlier old.h5")
    Path("old.h5").unlink()
    assert [study.name for study in Optimizer.open("s.h5").result().earlier] == ["old.h5"]


@pytest.mark.parametrize(("flag", "is_south"), [("--keep-out", False), ("--region", True)])
def test_sites_keep_out_of_or_within_an_area(cli, flag, is_south):
    Path("south.wkt").write_text(SOUTH)
    cli(f"init s.h5 --sites sites.csv --size 1 --n-init 20 {flag} south.wkt")
    opt = Optimizer.open("s.h5")
    northings = dict(zip(opt.space.labels, opt.space.coords[:, 1], strict=True))
    wanted = {(label,) for label, y in northings.items() if (y < 1000) == is_south}
    assert set(opt.ask(20)) == wanted


def test_free_points_keep_their_rules(cli):
    Path("pond.wkt").write_text("POLYGON ((20 -9, 120 -9, 120 60, 20 60, 20 -9))")
    marks = "--mark rate=1:9 --mark type=in,out --total rate=12"
    cli(f"{POINTS} {marks} --fixed 5,5,?,out --keep-out pond.wkt")
    for points in Optimizer.open("s.h5").ask(5):
        assert [5, 5, 1] in points[:, [0, 1, 3]].tolist()
        assert points[:, 2].sum() == pytest.approx(12)
        assert points[:, 0].max() <= 20


def test_sites_take_marks(cli):
    cli(f"{SITES} --mark height=2:10 --total height<=7")
    assert sum(marks["height"] for marks in Optimizer.open("s.h5").ask().values()) <= 7


@pytest.mark.parametrize(
    "text", ["from,to,length\na,b,1\nb,c,5\n", ",c,a,b\nc,0,6,5\na,6,0,1\nb,5,1,0\n"]
)
def test_spacing_follows_the_distances(cli, text):
    Path("nodes.csv").write_text("id\na\nb\nc\n")
    Path("ways.csv").write_text(text)
    cli("init s.h5 --sites nodes.csv --no-coords --size 2 --distances ways.csv --min-distance 2")
    assert set(Optimizer.open("s.h5").ask(3)) == {("a", "c"), ("b", "c")}


def test_flags_may_change_the_settings_of_a_spec_but_not_its_problem(cli):
    Path("p.toml").write_text(
        "[space]\nsites = 'sites.csv'\nsize = 2\n[settings]\nseed=4\nn_init=7"
    )
    assert "put --size into p.toml" in cli.attempt("init s.h5 --spec p.toml --size 3").err
    assert "14 sites" in cli("init s.h5 --spec p.toml --seed 0").err
    strategy = Optimizer.open("s.h5").strategy
    assert (strategy.seed, strategy.n_init) == (0, 7)


def test_a_rule_that_compares_a_text_mark_is_told_of_the_index_and_the_advice_works(cli):
    Path("rules.py").write_text(
        "def by_index(points):\n    return points[0][2] == 'in'\n"
        "def by_name(points, members):\n    return members[0]['type'] == 'in'\n"
    )
    line = "init s.h5 --bounds 0:1,0:1 --size 1 --mark type=out,in --feasible rules.py:"
    refused = cli.attempt(line + "by_index").err
    assert "as an index" in refused
    assert "members" in refused
    cli(line + "by_name")
    asked = cli.json("ask s.h5 -n 4 --feasible rules.py:by_name")
    assert {row["set"][0][2] for row in asked} == {"in"}


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("init s.h5 --sites sites.csv", 2, "--size"),
        (f"{SITES} --cost cost", 1, "--max-cost"),
        (f"{SITES} --at-most 1", 1, "--group"),
        (f"{SITES} --fixed 1,2", 1, "--fixed is for free points"),
        (f"{POINTS} --distances sites.csv", 1, "--distances needs --sites"),
        (f"{POINTS} --mark rate=1:9 --total rate>=30", 1, "rate must add up to"),
        (f"{POINTS} --total rate", 1, "--total takes"),
        (f"{SITES} --objective a:min --maximize", 1, "--maximize contradicts"),
        (f"{SITES} --earlier none.h5", 1, "none.h5"),
    ],
)
def test_a_mistake_makes_no_study(cli, line, status, message):
    ran = cli.attempt(line)
    assert (ran.status, Path("s.h5").exists()) == (status, False)
    assert message in ran.err
