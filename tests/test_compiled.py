import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from combiset.kernels.pooling import sum_over_pairs
print(sum_over_pairs(np.ones((2, 2)), np.array([[0, 1]])))
"""


def run(cache):
    environment = {**os.environ, "COMBISET_CACHE": str(cache), "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "[4.]\n", done.stderr
    return done.stderr


def test_compilation_is_announced_and_paid_once(tmp_path):
    assert run(tmp_path).count("compiling") == 1
    assert list(tmp_path.rglob("*.nbi"))
    assert run(tmp_path) == ""


def test_a_cache_folder_that_cannot_be_made_is_no_obstacle(tmp_path):
    (tmp_path / "file").touch()
    assert "Traceback" not in run(tmp_path / "file" / "cache")
