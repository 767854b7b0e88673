"""Putting a study right from the command line."""

import csv
import shlex
from pathlib import Path

import pytest

from combiset import Optimizer, read_spec

INIT = "init s.h5 --sites sites.csv --size 3 --model random"
NEW_SITES = "code,easting,northing,cost,district\n015,900,900,5,north\n016,950,1900,7,west\n"


def rows(cli, study="s.h5"):
    return [(e["state"], e["value"]) for e in cli.json(f"export {study}")]


def test_following_the_note_on_a_second_value_leaves_the_right_one(cli):
    cli(INIT)
    cli("ask s.h5 -n 2")
    cli("tell s.h5 1 -95")
    cli("tell s.h5 2 10")
    assert "tell 1 again with --replace" in cli("tell s.h5 1 28").err
    assert "-95 was replaced by 28" in cli("tell s.h5 1 28 --replace").err
    status = cli.json("status s.h5")
    assert (status["n_done"], status["best_value"]) == (2, 10)
    assert ("replaced", -95) in rows(cli)


def test_what_was_withdrawn_is_marked_in_the_export_and_never_comes_back(cli):
    cli(INIT)
    cli("init other.h5 --sites sites.csv --size 3")
    cli("ask s.h5 -n 5")
    for words in ("1 -95", "2 -7", "3 4", "4 --failed"):
        cli(f"tell s.h5 {words}")
    cli("export s.h5 -o old.csv")
    cli("tell s.h5 1 28 --replace")
    cli("drop s.h5 2 5 --reason =leak")
    cli("retry s.h5")
    before = rows(cli)
    cli("export s.h5 -o new.csv")
    table = list(csv.DictReader(Path("new.csv").read_text().splitlines()))
    assert [(row["state"], row["value"]) for row in table] == [
        ("done", "28.0"),
        ("dropped", "-7.0"),
        ("done", "4.0"),
        ("retried", ""),
        ("dropped", ""),
        ("replaced", "-95.0"),
        ("queued", ""),
    ]
    assert table[1]["note"] == "'=leak"
    assert "was dropped and stays so" in cli("tell s.h5 --from old.csv").err
    cli("tell s.h5 --from new.csv")
    assert rows(cli) == before
    cli("tell other.h5 --from new.csv")
    assert rows(cli, "other.h5") == [("done", 28), ("done", 4)]


def test_a_corrected_export_replaces_only_what_changed(cli):
    cli(INIT)
    cli("ask s.h5 -n 2")
    cli("tell s.h5 1 125")
    cli("tell s.h5 2 3")
    Path("r.csv").write_text(cli("export s.h5").out.replace("125.0", "12.5"))
    cli("tell s.h5 --from r.csv --replace")
    assert rows(cli) == [("done", 12.5), ("done", 3), ("replaced", 125)]


def test_retried_and_queued_sets_come_first(cli):
    cli(INIT)
    failed = cli.json("ask s.h5 -n 3")
    for e in failed:
        cli(f"tell s.h5 {e['id']} --failed")
    assert "retry" in cli("status s.h5").out
    Path("q.csv").write_text("set\n004 005 006\n")
    cli("queue s.h5 --set 003,002,001 --from q.csv")
    cli("retry s.h5 2-3")
    wanted = [["001", "002", "003"], ["004", "005", "006"], failed[1]["set"], failed[2]["set"]]
    assert [e["set"] for e in cli.json("status s.h5")["queued"]] == wanted
    assert [e["set"] for e in cli.json("ask s.h5 -n 5")][:4] == wanted


def test_sites_are_added_with_their_columns(cli):
    cli(f"{INIT} --cost cost --max-cost 9000 --group district --at-most 2 --feature cost")
    cli("tell s.h5 --set 001,006,012 1")
    Path("new.csv").write_text(NEW_SITES)
    assert "--cost COLUMN" in cli.attempt("amend s.h5 --add-sites new.csv").err
    amend = "amend s.h5 --add-sites new.csv --cost cost --group district"
    cli(f"{amend} --size 2 --include 016 --exclude 001 --at-least north=1")
    assert cli.json(amend)["changes"] == []
    space = Optimizer.open("s.h5").space
    assert (space.coords[-1].tolist(), space.costs[-1], space.groups[-1]) == (
        [950, 1900],
        7,
        "west",
    )
    assert (space.features["cost"][-2:], space.group_limits["north"]) == ([5, 7], (1, 2))
    assert ["015", "016"] in [e["set"] for e in cli.json("ask s.h5 -n 99")]
    assert "breaks the rules" in cli("status s.h5").out


def test_a_budget_is_added_from_the_same_list(cli):
    cli(INIT)
    cli("amend s.h5 --sites sites.csv --cost cost --max-cost 1500")
    space = Optimizer.open("s.h5").space
    asked = cli.json("ask s.h5 -n 400")
    assert 0 < len(asked) < 364
    assert max(space.costs[space.encode(e["set"])].sum() for e in asked) <= 1500


def test_free_points_are_amended(cli):
    cli("init p.h5 --bounds 0:10,0:10 --size 2 --mark rate=0:9 --model random")
    Path("west.wkt").write_text("POLYGON ((-1 -1, 15 -1, 15 11, -1 11, -1 -1))")
    cli("amend p.h5 --bounds 0:20,0:10 --keep-out west.wkt --mark rate=5:9 --total rate<=11")
    for asked in cli.json("ask p.h5 -n 5"):
        (x, _, rate), (other_x, _, other_rate) = asked["set"]
        assert min(x, other_x) >= 15 and min(rate, other_rate) >= 5 and rate + other_rate <= 11


def test_an_edited_spec_amends_its_study(cli):
    spec = Path("p.toml")
    spec.write_text(
        '[parts.gauge]\nsites = "sites.csv"\nsize = 2\n[outputs]\nnpv = { goal = "max", max = 3 }\n'
    )
    cli("init s.h5 --spec p.toml")
    cli("tell s.h5 --set gauge=001,002 npv=5")
    assert cli.json("amend s.h5 --spec p.toml")["changes"] == []
    spec.write_text(spec.read_text().replace(", max = 3", "").replace("size = 2", "size = [2, 3]"))
    assert len(cli.json("amend s.h5 --spec p.toml")["changes"]) == 2
    assert cli.json("status s.h5")["best_value"] == 5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("drop s.h5 9", "no evaluation"),
        ("drop s.h5 one", "not 'one'"),
        ("drop s.h5 3-1", "no range"),
        ("retry s.h5 1", "only failures"),
        ("queue s.h5", "--set"),
        ("queue s.h5 --set 004,005,006 --set 001,002", "breaks a rule"),
        ("queue s.h5 --set 001,002,003", "`drop`"),
        ("amend s.h5", "say what to change"),
        ("amend s.h5 --size 30", "14"),
        ("amend s.h5 --exclude 1", "did you mean '001'"),
        ("amend s.h5 --max-cost 5", "--cost COLUMN"),
        ("amend s.h5 --at-most 1", "--group COLUMN"),
        ("amend s.h5 --bounds 0:1", "--bounds is for free points"),
        ("amend s.h5 --part pump --size 2", "one kind"),
        ("amend s.h5 --add-sites moved.csv", "an id of its own"),
        ("amend s.h5 --no-limit mass", "no limit"),
        ("tell s.h5 1 a=1 a=2", "twice"),
        ("tell s.h5 1 a=1 2", "NAME=VALUE"),
        ("tell s.h5 1 [1,2]", "3 members"),
        ("tell s.h5 1 load=100,200,300", "'load=[100,200,300]'"),
        ("export s.h5 -o s.pdf", ".geojson"),
        ("export s.h5 -o s.kml", "reference system"),
    ],
)
def test_a_mistake_gives_one_line_and_changes_nothing(cli, line, message):
    cli(INIT)
    cli("tell s.h5 --set 001,002,003 1")
    Path("moved.csv").write_text("code,easting,northing\n001,900,900\n")
    before = {path: path.read_bytes() for path in Path().glob("s.*")}
    ran = cli.attempt("", *shlex.split(line))
    assert (ran.status, ran.out) == (1, "")
    assert message in ran.err.splitlines()[-1]
    assert {path: path.read_bytes() for path in Path().glob("s.*")} == before


def test_a_spec_undoes_the_unit_that_it_leaves_out(cli):
    spec = '[space]\nsites = "sites.csv"\nsize = 2\n[outputs]\nnpv.goal = "max"\n'
    Path("p.toml").write_text(spec + 'npv.unit = "M$"')
    cli("init s.h5 --spec p.toml")
    Path("p.toml").write_text(spec)
    assert cli.json("amend s.h5 --spec p.toml")["changes"] == ["units: none (was npv M$)"]


def test_sites_are_added_with_their_distances(cli):
    Path("a.csv").write_text("id,x,y\nA,0,0\nB,1,0\n")
    Path("b.csv").write_text("id,x,y\nC,2,0\n")
    Path("roads.csv").write_text("from,to,length\nA,B,3\nB,C,4\n")
    cli("init s.h5 --sites a.csv --distances roads.csv --size 1")
    assert "need distances" in cli.attempt("amend s.h5 --add-sites b.csv").err
    changes = cli.json("amend s.h5 --add-sites b.csv --distances roads.csv")["changes"]
    assert changes == ["added the sites C", "distances: between 3 sites (was between 2 sites)"]
    assert Optimizer.open("s.h5").space.distances[0].tolist() == [0, 3, 7]


def test_a_study_that_holds_its_region_as_exclusions_resumes_with_its_spec(cli):
    Path("r.wkt").write_text("POLYGON((0 0,9 0,9 9,0 9,0 0))")
    Path("a.csv").write_text("id,x,y\nA,1,1\nB,20,20\nC,2,2\nD,3,3\n")
    Path("p.toml").write_text('[space]\nsites = "a.csv"\nsize = 1\nregion = "r.wkt"\nexclude = "D"')
    cli("init s.h5 --sites a.csv --size 1 --exclude B,D")
    spec = read_spec("p.toml")
    assert sorted(Optimizer(spec.space, study="s.h5", **spec.settings).ask(9)) == [("A",), ("C",)]
