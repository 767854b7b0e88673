"""Asking, telling, correcting and amending where the unit is a set in a scenario."""

import pytest

from combiset import InputError, Optimizer, PointSets
from combiset.goals.ensemble import Scenario
from combiset.goals.outcome import Outcome
from combiset.optimizer.run import Run
from combiset.optimizer.study.agreement import Agreement

ABC, DEF = ("a", "b", "c"), ("d", "e", "f")
TABLE = [Scenario("wet", 1, {"rain": 900}), Scenario("dry", 3, {"rain": 200})]


def runs(opt):
    return [(e.set, e.scenario, e.state) for e in opt.result().evaluations]


def names(opt):
    ensemble = opt.goal.ensemble
    return [[each.name for each in own] for own in (ensemble.scenarios, ensemble.test_scenarios)]


def test_ask_is_refused_as_it_would_lose_the_scenario(new):
    opt = new(scenarios=range(3))
    with pytest.raises(InputError, match="ask_evaluations"):
        opt.ask()
    assert runs(opt) == []


def test_equal_values_in_other_scenarios_are_runs_of_their_own(new):
    opt = new(scenarios=[0, "7", 2])
    told = [opt.tell(ABC, 5, scenario=name) for name in ("0", 7, 2.0, 2)]
    assert [(e.id, e.scenario) for e in told] == [(1, 0), (2, "7"), (3, 2), (3, 2)]
    assert opt.result().best_value == 5


@pytest.mark.parametrize(
    ("scenarios", "name", "said"),
    [
        (range(3), 3, "no scenario 3: the study has 0, 1, 2"),
        (range(3), None, "say which one"),
        (None, 0, "the study has no scenarios"),
    ],
)
def test_a_result_without_a_known_scenario_is_refused(new, scenarios, name, said):
    opt = new(scenarios=scenarios)
    with pytest.raises(InputError, match=said):
        opt.tell(ABC, 1, scenario=name)
    with pytest.raises(InputError, match=said):
        opt.tell_failed(ABC, scenario=name)
    assert runs(opt) == []


def test_the_scenario_may_be_left_out_while_one_run_of_the_set_is_pending(new):
    opt = new(scenarios=range(3))
    opt.queue(ABC)
    opt.ask_evaluations(2)
    with pytest.raises(InputError, match="pending in the scenarios 0, 1"):
        opt.tell(ABC, 1)
    assert opt.tell_id(1, 1).scenario == 0
    with pytest.raises(InputError, match="say which one"):
        opt.tell(ABC, 2, replace=True)
    assert (opt.tell(ABC, 2).id, opt.result().n_pending) == (2, 0)


def test_a_rounded_set_settles_the_run_of_its_own_scenario(new):
    opt = new(PointSets([(0, 1), (0, 1)], 1), scenarios=range(3))
    exact, rounded = [[0.123456789, 0.987654321]], [[0.123457, 0.987654]]
    opt.queue(exact)
    opt.ask_evaluations(3)
    assert opt.tell(rounded, 1, scenario=2).id == 3
    assert opt.tell(rounded, 1, scenario=0).id == 1
    assert opt.tell(rounded, 4).id == 2
    assert opt.result().best_value == 2


def test_rows_have_their_scenario_in_a_fifth_cell(new):
    opt = new(scenarios=range(3))
    opt.queue(ABC)
    with pytest.raises(InputError, match="1 is a run in scenario 0, not in 2"):
        opt.tell_many([(None, 1, "", 1, 2)])
    # The id of the last row is another study's, as it is not of that scenario.
    told = opt.tell_many([(ABC, 1, "", 1), (ABC, 2, "", None, "1"), (ABC, 6, "", 1, 2)])
    assert [(e.id, e.scenario, e.value) for e in told] == [(1, 0, 1), (2, 1, 2), (3, 2, 6)]


def test_replacing_touches_one_scenario_and_an_old_table_does_not_undo_it(new):
    opt = new(scenarios=range(3))
    rows = [(ABC, 1, "", None, name) for name in range(2)]
    opt.tell_many(rows)
    opt.tell(ABC, 7, scenario=1, replace=True)
    opt.tell_many([*rows, (ABC, 1, "", None, 2)])
    found = [(e.scenario, e.state, e.value) for e in opt.result().evaluations]
    assert found == [(0, "done", 1), (1, "done", 7), (1, "replaced", 1), (2, "done", 1)]


def test_a_set_is_queued_in_the_scenarios_that_it_lacks(new):
    opt = new(scenarios=range(3), test_scenarios=[9])
    opt.tell(ABC, 1, scenario=0)
    opt.tell_failed(ABC, scenario=2)
    assert opt.queue(ABC).scenario == 1
    assert opt.queue(DEF, scenario="2").scenario == 2
    asked = opt.ask_evaluations(3)
    assert [(e.set, e.scenario) for e in asked] == [(ABC, 1), (ABC, 2), (DEF, 2)]
    opt.tell_many([(None, 1, "", e.id) for e in asked])
    with pytest.raises(InputError, match="evaluated in every scenario"):
        opt.queue(ABC)
    with pytest.raises(InputError, match="no scenario 5"):
        opt.queue(ABC, scenario=5)


def test_retry_keeps_each_scenario_and_skips_those_that_were_dropped(new):
    opt = new(scenarios=range(4))
    opt.tell(ABC, 1, scenario=0)
    for name in (1, 2, 3):
        opt.tell_failed(ABC, scenario=name)
    opt.amend(drop_scenarios=[2])
    with pytest.raises(InputError, match="has been dropped"):
        opt.retry(3)
    assert [e.scenario for e in opt.retry()] == [1, 3]
    assert runs(opt)[2] == (ABC, 2, "failed")


def test_a_budget_counts_what_is_pending_and_is_never_passed(new):
    opt = new()
    opt.tell(ABC, 1)
    opt.queue(DEF)
    assert [len(opt.ask_evaluations(3, n_evals=5)) for _ in range(3)] == [3, 1, 0]


def test_a_budget_below_one_set_in_every_scenario_is_refused(new):
    opt = new(scenarios=range(3), test_scenarios=[8, 9])
    with pytest.raises(InputError, match="at least 5"):
        opt.ask_evaluations(n_evals=4)
    while asked := opt.ask_evaluations(9, n_evals=5):
        opt.tell_many([(None, e.scenario, "", e.id) for e in asked])
    assert (opt.result().best_value, opt.result().test_value) == (1, 8.5)


def test_a_budget_that_has_run_too_low_gives_advice_and_no_error(new, caplog):
    opt = new(scenarios=range(3), limits={"value": (None, 0)})
    opt.tell(ABC, 1, scenario=0)
    assert len(opt.ask_evaluations(9, n_evals=3)) <= 2
    assert "at least 4" in caplog.text


def test_runs_in_a_dropped_scenario_count_again_when_it_comes_back(new):
    opt = new(scenarios=TABLE)
    opt.tell_many([(ABC, 8, "", None, "wet"), (ABC, 4, "", None, "dry")])
    assert opt.amend(drop_scenarios="wet") == ["dropped the scenarios wet"]
    assert opt.result().best_value == 4
    opt = Optimizer.open(opt.study) if opt.study else opt
    with pytest.raises(InputError, match="was run with rain = 900, and would now have 950"):
        opt.amend(add_scenarios=[Scenario("wet", 1, {"rain": 950})])
    assert opt.amend(add_scenarios=["wet"]) == ["added the scenarios wet"]
    assert opt.amend(add_scenarios=["wet"]) == []
    assert (opt.result().best_value, opt.goal.ensemble.get("wet")) == (5, TABLE[0])


def test_a_result_is_kept_if_its_scenario_was_dropped_while_it_ran(new):
    opt = new(scenarios=range(4))
    opt.queue(ABC)
    opt.ask_evaluations(2)
    with Run.start(opt) as run:
        (job,) = run.take(1, 10)
        opt.amend(scenarios=[3])
        run.settle([(job, Outcome({"value": 3.0}))])
    opt.tell_id(1, 1)
    opt.tell(ABC, 2, scenario=1)
    assert runs(opt)[:3] == [(ABC, name, "done") for name in range(3)]
    assert opt.result().counted == []
    opt.amend(scenarios=range(3))
    assert opt.result().best_value == 2


def test_amendments_of_the_ensemble_are_said_in_words(new):
    opt = new(scenarios=TABLE, test_scenarios=[1, 2])
    words = opt.amend(
        scenarios={"dry": 2, "wet": 1, "mild": 1}, drop_scenarios=[2], risk="worst", reliability=0.5
    )
    assert words == [
        "added the scenarios mild",
        "changed the weights of the scenarios dry",
        "the scenarios are in another order",
        "dropped the test scenarios 2",
        "risk: worst (was mean)",
        "reliability: 0.5 (was 1)",
    ]
    assert opt.goal.ensemble.get("dry") == Scenario("dry", 2, {"rain": 200})
    assert opt.amend(test_scenarios=["1"]) == []
    opt.amend(scenarios=None)
    assert opt.goal.to_dict() == Optimizer(opt.space).goal.to_dict()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"scenarios": None}, "none of them would count"),
        ({"drop_scenarios": ["wet", "dry"]}, "none of them would count"),
        ({"drop_scenarios": ["wett"]}, "no scenario 'wett'"),
        ({"add_scenarios": {"dry": 5}}, "already"),
        ({"add_scenarios": ["test"]}, "both a scenario and a test scenario"),
        ({"scenarios": [Scenario("wet", 1, {"rain": 1})]}, r"`drop` its evaluations \(1\)"),
        ({"scenarios": ["dry"], "test_scenarios": ["wet"]}, "has learnt from the scenario 'wet'"),
        ({"reliability": 90}, "a share"),
    ],
)
def test_an_amendment_that_would_falsify_runs_is_refused(new, changes, said):
    opt = new(scenarios=TABLE, test_scenarios=["test"])
    opt.tell(ABC, 1, scenario="wet")
    before = opt.goal.to_dict()
    with pytest.raises(InputError, match=said):
        opt.amend(**changes)
    assert opt.result().goal.to_dict() == before


def test_columns_may_change_where_no_run_depends_on_them(new):
    opt = new(scenarios=TABLE)
    opt.tell(ABC, 1, scenario="wet")
    table = [Scenario("wet", 1, {"rain": 900, "wind": 3}), Scenario("dry", 3, {"rain": 100})]
    assert opt.amend(scenarios=table) == ["changed the columns of the scenarios wet, dry"]
    opt.drop(1)
    opt.amend(scenarios=[Scenario("wet", 1, {"rain": 1})])
    assert opt.goal.ensemble.get("wet").columns == {"rain": 1}


def test_only_a_scenario_that_has_chosen_nothing_can_become_a_test(new):
    opt = new(scenarios=range(3), test_scenarios=[9])
    opt.tell_many([(ABC, 1, "", None, name) for name in (0, 9)])
    opt.amend(drop_scenarios=[0, 1, 9])
    with pytest.raises(InputError, match="has learnt from the scenario 0"):
        opt.amend(test_scenarios=[0])
    opt.amend(test_scenarios=[1, 9])
    opt.amend(drop_scenarios=[9], add_scenarios=[9])
    assert names(opt) == [[2, 9], [1]]
    assert [e.scenario for e in opt.result().counted] == [9]


@pytest.mark.parametrize(
    "changes",
    [
        {"size": (2, 3)},
        {"objective": "load"},
        {"objectives": {"value": "min", "load": "max"}},
        {"maximize": True},
        {"limits": {"load": (0, 5)}},
        {"summaries": {"load": "sum"}},
        {"title": "Field"},
    ],
)
def test_other_amendments_keep_the_ensemble_and_the_runs(new, changes):
    opt = new(scenarios=TABLE, test_scenarios=[1], risk="worst", reliability=0.5)
    opt.tell(ABC, {"value": 1, "load": 2}, scenario="dry")
    ensemble = opt.goal.ensemble
    assert opt.amend(**changes)
    assert (opt.goal.ensemble, runs(opt)) == (ensemble, [(ABC, "dry", "done")])


def test_runs_from_before_the_scenarios_count_for_none_of_them(new):
    opt = new()
    opt.tell(ABC, 1)
    (pending,) = opt.ask_evaluations()
    opt.amend(scenarios=["only"])
    assert opt.tell(pending.set, 0).scenario is None
    assert opt.result().best is None
    assert opt.tell(ABC, 1, scenario="only").id == opt.result().best.id == 3


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"scenarios": {"wet": 1}}, r"scenarios that are not given now \(dry\)"),
        ({"scenarios": {"wet": 1, "dry": 3, "mild": 1}}, "no scenario mild"),
        ({"scenarios": ["wet", "dry"]}, "the weight 3.0 for scenario dry, not 1.0"),
        ({"scenarios": [TABLE[0], Scenario("dry", 3, {"rain": 1})]}, "columns for scenario dry"),
        ({"test_scenarios": [2]}, "no test scenario 2"),
        ({"risk": "worst"}, "risk='mean', not 'worst'"),
        ({"reliability": 0.9}, "reliability=1.0, not 0.9"),
    ],
)
def test_resuming_with_another_ensemble_shows_the_difference(tmp_path, space, changes, said):
    path, same = tmp_path / "s.h5", {"scenarios": {"dry": 3, "wet": 1}, "test_scenarios": ["1"]}
    Optimizer.create(path, space, scenarios=TABLE, test_scenarios=[1])
    with pytest.raises(InputError, match=said):
        Optimizer(space, study=path, **(same | changes))
    assert list(Optimizer(space, study=path, **same).goal.ensemble.scenarios) == TABLE


def test_a_scenario_that_comes_back_by_its_name_has_its_old_weight(new):
    opt = new(scenarios={"wet": 3, "dry": 1})
    opt.tell_many([(ABC, 8, "", None, "wet"), (ABC, 4, "", None, "dry")])
    assert opt.amend(add_scenarios="wet") == []
    opt.amend(drop_scenarios="wet")
    opt = Optimizer.open(opt.study) if opt.study else opt
    opt.amend(add_scenarios=iter(["wet"]))
    assert opt.result().best_value == 7
    opt.amend(drop_scenarios="wet", add_scenarios={"wet": 1})
    assert opt.result().best_value == 6


def test_the_weights_of_a_table_may_change_after_runs(new):
    def table(weight):
        return [Scenario("wet", weight, {"Weight": weight}), Scenario("dry", 1, {"Weight": 1})]

    opt = new(scenarios=table(1))
    opt.tell_many([(ABC, 8, "", None, "wet"), (ABC, 4, "", None, "dry")])
    opt.amend(scenarios=table(3))
    assert opt.result().best_value == 7


def test_a_set_that_was_queued_before_the_scenarios_is_run_in_each(new):
    opt = new()
    opt.queue(ABC)
    assert "queued in every scenario" in opt.amend(scenarios=range(3), test_scenarios=[9])[-1]
    assert [(e.set, e.scenario) for e in opt.ask_evaluations(3)] == [(ABC, k) for k in range(3)]


def test_a_study_that_has_only_just_got_scenarios_serves_as_an_earlier_one(new, space):
    opt = new()
    opt.tell(ABC, 1)
    opt.amend(scenarios=range(3))
    (earlier,) = Optimizer(space, earlier=opt).result().earlier
    assert [space.decode(code) for code in earlier.codes] == [ABC]
    assert not earlier.goal.ensemble


def test_a_told_row_is_compared_only_with_those_of_its_scenario(new, monkeypatch):
    compared, compare = [], Agreement.shares_numbers
    monkeypatch.setattr(
        Agreement, "shares_numbers", lambda *given: compared.append(given) or compare(*given)
    )
    rows = [(a_set, 1, "", None, name) for a_set in (ABC, DEF) for name in range(50)]
    new(scenarios=range(50)).tell_many(rows)
    assert len(compared) == 50
