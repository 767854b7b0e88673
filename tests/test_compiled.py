import errno
import os
import runpy
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from combiset.compiled import compiled

PROGRAM = """
import numpy as np
from combiset.kernels.pooling import sum_over_pairs
print(sum_over_pairs(np.ones((2, 2)), np.array([[0, 1]])))
"""


def run(cache, setup=""):
    environment = {**os.environ, "COMBISET_CACHE": str(cache), "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, "-c", setup + PROGRAM], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "[4.]\n", done.stderr
    return done.stderr


def test_compilation_is_announced_and_paid_once(tmp_path):
    assert run(tmp_path).count("compiling") == 1
    assert list(tmp_path.rglob("*.nbi"))
    assert run(tmp_path) == ""


def test_where_logging_is_set_up_compilation_is_no_warning(tmp_path):
    said = run(tmp_path, setup="import logging; logging.basicConfig(level='INFO')")
    assert "INFO:combiset:combiset: compiling" in said


def test_a_cache_folder_that_cannot_be_made_is_no_obstacle(tmp_path):
    (tmp_path / "file").touch()
    assert "Traceback" not in run(tmp_path / "file" / "cache")


def answer(folder, factor):
    """The result of a cached loop in a file that may have been edited, loaded afresh."""
    source = folder / "loop.py"
    text = f"def times(x):\n    return x * {factor}\n"
    if not source.exists() or source.read_text() != text:
        source.write_text(text)
    loop = compiled(runpy.run_path(str(source), run_name="builtins")["times"])
    return loop(1), sum(loop.stats.cache_hits.values())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


def test_a_write_that_fails_after_the_index_does_not_bring_old_code_back(folder, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert [answer(folder, 2), answer(folder, 2)] == [(2, 0), (2, 1)]
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full_disk)
        assert answer(folder, 30) == (30, 0)
    assert [answer(folder, 30), answer(folder, 30)] == [(30, 0), (30, 1)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("length", [0, 40])
def test_a_damaged_cache_file_is_a_miss_and_is_mended(folder, suffix, length):
    answer(folder, 2)
    (file,) = folder.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:length])
    assert [answer(folder, 2), answer(folder, 2)] == [(2, 0), (2, 1)]
