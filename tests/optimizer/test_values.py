"""What an objective may return, and what `tell_many` may be given."""

import math
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pytest

from combiset import InputError, Optimizer, Subsets

SPACE = Subsets(None, 3, labels=list("abcdefgh"))
ABC = ("a", "b", "c")


class Tensor:
    """As one that carries gradients: it has a shape and its numbers, but gives no array."""

    def __init__(self, numbers):
        self.numbers, self.shape = numbers, np.shape(numbers)

    def __array__(self, *args, **kwargs):
        raise RuntimeError("detach it first")

    def tolist(self):
        return self.numbers


@pytest.mark.parametrize(
    "value", [np.ma.masked, np.ma.array([2.0], mask=True), np.ma.array(2.0, mask=True)]
)
def test_a_masked_value_is_a_failure_and_never_wins(value):
    opt = Optimizer(SPACE)
    opt.tell(("d", "e", "f"), 5.0)
    assert opt.tell(ABC, value).state == "failed"
    assert opt.result().best_value == 5.0


@pytest.mark.parametrize(
    "value",
    [
        Tensor(1.5),
        Tensor([1.5]),
        [1.5],
        (1.5,),
        [Tensor(1.5)],
        [np.array([1.5])],
        [[Decimal("1.5")]],
    ],
)
def test_a_wrapped_number_is_that_number(value):
    assert Optimizer(SPACE).tell(ABC, value).value == 1.5


def test_a_real_tensor_with_gradients():
    torch = pytest.importorskip("torch")
    loads = torch.tensor([1.0, 2.0, 4.0], requires_grad=True)
    assert Optimizer(SPACE).tell(ABC, loads.sum()).value == 7
    assert Optimizer(SPACE).tell(ABC, {"value": loads}).outputs["value"].tolist() == [1, 2, 4]


def test_one_masked_member_fails_the_evaluation():
    loads = np.ma.array([1.0, 2.0, 4.0], mask=[0, 1, 0])
    assert Optimizer(SPACE).tell(ABC, loads).state == "failed"
    assert Optimizer(SPACE).tell(ABC, {"value": loads, "mass": 1}).state == "failed"


@pytest.mark.parametrize(
    "value",
    [
        "1.5",
        b"1",
        1j,
        np.array("1.5"),
        {1, 2, 3},
        {},
        {"note": "ok"},
        {0: 1.0},
        np.eye(3),
        object(),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_can_never_be_a_value_is_refused(value):
    opt = Optimizer(SPACE)
    with pytest.raises(InputError):
        opt.tell(ABC, value)
    assert opt.result().evaluations == []


def test_named_rows_are_outputs_and_not_members():
    pandas = pytest.importorskip("pandas")
    named = {"npv": 5.0, "oil": 2.0, "gas": 3.0}
    for value in (namedtuple("Row", named)(**named), pandas.Series(named)):
        assert Optimizer(SPACE, objective="npv").tell(ABC, value).outputs == named


def test_members_numbers_may_come_by_label():
    pandas = pytest.importorskip("pandas")
    loads = {"c": 3.0, "a": 1.0, "b": 2.0}
    for value in (pandas.Series(loads), {"value": loads}, {"value": pandas.Series(loads)}):
        assert Optimizer(SPACE).tell(("b", "c", "a"), value).outputs["value"].tolist() == [1, 2, 3]
        opt = Optimizer(SPACE)
        assert opt.tell_id(opt.queue(ABC).id, value).outputs["value"].tolist() == [1, 2, 3]
    numbered = Optimizer(Subsets(None, 3, labels=range(5)))
    assert numbered.tell((2, 0, 1), pandas.Series([3, 1, 2])).outputs["value"].tolist() == [1, 2, 3]


def test_texts_among_outputs_are_noted_and_blanks_kept():
    told = Optimizer(SPACE).tell(ABC, {"value": 1, "ok": True, "log": "fine", "gap": None})
    assert (told.value, told.outputs["ok"]) == (1, 1) and math.isnan(told.outputs["gap"])
    assert "log='fine'" in told.note


def test_tell_many_takes_pairs():
    opt = Optimizer(SPACE)
    opt.tell_many(zip([ABC, ("b", "c", "d")], [2.0, 1.0], strict=True))
    opt.tell_many({("c", "d", "e"): 3.0})
    opt.tell_many([(("d", "e", "f"), None, "crashed")])
    assert opt.result().values.tolist() == [2, 1, 3]
    assert opt.result().evaluations[3].reason == "crashed"
    with pytest.raises(InputError, match=r"rows of \(set, value\)"):
        opt.tell_many([1.0])
