import pytest

from combiset import Optimizer, Subsets

LINE = [[float(i), float(i % 3)] for i in range(8)]


@pytest.fixture
def space():
    return Subsets(LINE, 3, labels=list("abcdefgh"))


@pytest.fixture(params=["memory", "file"])
def new(request, tmp_path, space):
    """Makes an optimiser that searches at random, so that no model has to load."""
    study = tmp_path / "s.h5" if request.param == "file" else None

    def make(own=space, **settings):
        return Optimizer(own, study=study, **({"model": "random"} | settings))

    return make
