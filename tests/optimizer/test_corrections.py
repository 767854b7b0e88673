"""Replacing, dropping, retrying and queueing."""

import pytest

from combiset import InputError, Optimizer, SpaceExhaustedError, Subsets

ABC, ABD = tuple("abc"), tuple("abd")


def rows(opt):
    return [(e.state, e.outputs.get("value")) for e in opt.result().evaluations]


def test_a_replaced_value_stays_on_record_and_no_longer_counts(new):
    opt = new()
    opt.tell_many([(ABC, -95), (ABD, 10)])
    for _ in range(2):
        assert opt.tell_id(1, 28, replace=True).id == 1
    assert rows(opt) == [("done", 28), ("done", 10), ("replaced", -95)]
    result = opt.result()
    assert (result.best_set, result.n_done, result.values.tolist()) == (ABD, 2, [28, 10])
    assert [c.text for c in result.corrections] == ["1: -95 was replaced by 28"]


def test_a_corrected_study_searches_as_if_it_had_been_right(space):
    right, mended = (Optimizer(space, n_init=4) for _ in range(2))
    for i, a_set in enumerate(right.ask(4)):
        right.tell(a_set, i)
        mended.tell(a_set, i - 100 * (i == 2))
    mended.tell_id(3, 2, replace=True)
    mended.drop(mended.tell(tuple("fgh"), -50).id)
    assert mended.ask(2) == right.ask(2)


@pytest.mark.parametrize("by_id", [True, False])
def test_replacing_after_both_values_were_kept_leaves_one(new, by_id):
    opt = new()
    opt.tell_many([(ABC, 95), (ABC, 9.5)])
    opt.tell_many([(None, 9.5, "", 1) if by_id else (ABC, 9.5)], replace=True)
    assert opt.result().values.tolist() == [9.5]


def test_replacing_one_output_keeps_the_others(new):
    opt = new()
    opt.tell(ABC, {"value": 1, "mass": 41})
    assert opt.tell_id(1, {"mass": 14}, replace=True).outputs == {"value": 1, "mass": 14}
    with pytest.raises(InputError, match="no output 'mas' to replace"):
        opt.tell_id(1, {"mas": 15}, replace=True)
    assert opt.tell_id(1, None, "bad mesh", replace=True).state == "failed"
    assert opt.result().best_set is None


def test_one_of_several_noisy_readings_is_replaced_only_by_id(new):
    opt = new(noisy=True)
    opt.tell_many([(ABC, 1), (ABC, 20)])
    with pytest.raises(InputError, match=r"several results \(1, 2\)"):
        opt.tell(ABC, 2, replace=True)
    opt.tell_id(2, 2, replace=True)
    assert opt.result().values.tolist() == [1, 2]


@pytest.mark.parametrize("with_ids", [True, False])
def test_an_outdated_table_does_not_undo_a_correction(new, with_ids):
    opt = new()
    table = [(ABC, -95, "", 1 if with_ids else None), (ABD, -7, "", 2 if with_ids else None)]
    opt.tell_many(table)
    opt.tell_id(1, 28, replace=True)
    opt.drop(2)
    assert [e.state for e in opt.tell_many(table)] == ["replaced", "dropped"]
    assert opt.result().values.tolist() == [28]
    assert opt.tell_id(2, -7).state == "done"
    assert opt.result().values.tolist() == [28, -7]


def test_a_dropped_set_is_free_again(new):
    opt = new(Subsets(None, 1, labels=["a", "b"]))
    first, second = opt.ask_evaluations(2)
    opt.tell_id(first.id, 1)
    with pytest.raises(InputError, match="no evaluation with id 9"):
        opt.drop([1, 9])
    assert opt.result().n_done == 1
    assert opt.drop([1, 2], "wrong pump")[0].note == "wrong pump"
    assert (opt.result().best_set, opt.result().n_pending) == (None, 0)
    assert set(opt.ask(2)) == {first.set, second.set}


def test_retried_sets_are_asked_first(new):
    opt = new(Subsets(None, 1, labels=list("abc")))
    sets = opt.ask(3)
    opt.tell_many([(sets[0], None, "licence"), (sets[1], 1), (sets[2], None, "licence")])
    with pytest.raises(SpaceExhaustedError, match="retry"):
        opt.ask()
    with pytest.raises(InputError, match="2 is done"):
        opt.retry([1, 2])
    assert [e.set for e in opt.retry(3)] == [sets[2]]
    assert [e.set for e in opt.retry()] == [sets[0]]
    assert opt.retry() == opt.retry(3) == []
    assert (opt.result().n_failed, opt.result().n_queued) == (0, 2)
    assert opt.ask(3) == [sets[2], sets[0]]
    assert opt.tell_id(1, 5).id == 5  # the old id still leads to its set
    assert opt.result().evaluations[0].reason == "licence"


def test_a_queued_set_comes_next_and_only_once(new):
    opt = new()
    assert opt.queue(ABD).id == opt.queue(ABD[::-1]).id == 1
    opt.queue(ABC)
    asked = opt.ask(56)
    assert asked[:2] == [ABD, ABC] and len(set(asked)) == 56
    opt.tell_many([(ABD, 1), (ABC, None)])
    with pytest.raises(InputError, match="has been evaluated, as 1"):
        opt.queue(ABD)
    with pytest.raises(InputError, match="breaks a rule"):
        opt.queue(("a", "b"))
    assert opt.queue(ABC).state == "queued"
    assert opt.result().n_failed == 0
