import time
from pathlib import Path

import numpy as np
import pytest

from combiset import Optimizer, Subsets


@pytest.fixture
def space():
    return Subsets(np.random.default_rng(0).random((10, 2)), 3)


@pytest.fixture
def opt(space, tmp_path):
    return Optimizer.create(tmp_path / "s.h5", space, model="random")


@pytest.fixture
def until():
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return wait_until


@pytest.fixture
def is_running():
    def check(pid):
        try:
            return Path(f"/proc/{int(pid)}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
        except OSError:
            return False

    return check
