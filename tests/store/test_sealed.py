import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

from combiset import Optimizer, StorageError, Subsets
from combiset.precompute import exhaustive_search
from combiset.store import sealed
from combiset.store.disk import beside

SPACE = Subsets(np.arange(8.0)[:, None], 3)


@pytest.fixture
def study(tmp_path):
    opt = Optimizer.create(tmp_path / "s.h5", SPACE, model="random")
    opt.tell(opt.ask(), 1.5)
    return opt.study


def plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file["x"] = [1, 2]


def a_cache(path):
    path.unlink()
    exhaustive_search(sum, SPACE, cache=path)


SPOILERS = {
    "truncated": lambda p: p.write_bytes(p.read_bytes()[:-100]),
    "is truncated": lambda p: p.write_bytes(p.read_bytes()[:40]),
    "damaged": lambda p: p.write_bytes(p.read_bytes().replace(b'"subsets"', b'"subsetz"')),
    "newer study format 4": lambda p: p.write_bytes(p.read_bytes().replace(b" 3 ", b" 4 ", 1)),
    "not a combiset study": lambda p: p.write_text("id,x,y\n"),
    "another kind of file": plain_hdf5,
    "it is a combiset cache": a_cache,
    "empty": lambda p: p.write_bytes(b""),
}


@pytest.mark.parametrize("message", SPOILERS)
def test_a_bad_file_is_named_and_left_alone(study, message):
    opened = Optimizer.open(study)
    SPOILERS[message](study)
    spoilt = study.read_bytes()
    for use in (
        lambda: Optimizer.open(study),
        lambda: Optimizer(SPACE, model="random", study=study),
        lambda: opened.tell((0, 1, 2), 1.0),
    ):
        with pytest.raises(StorageError, match=message):
            use()
    assert study.read_bytes() == spoilt


def test_any_flipped_bit_is_noticed(study):
    whole = study.read_bytes()
    for at in [*range(100), *range(100, len(whole), 97)]:
        study.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        with pytest.raises(StorageError):
            sealed.read(study, "study")


@pytest.mark.parametrize("position", [30, 600, -1])
def test_damage_is_noticed_in_a_study_that_is_already_open(study, position):
    opt = Optimizer.open(study)
    image = bytearray(study.read_bytes())
    image[position] ^= 1
    study.write_bytes(image)
    with pytest.raises(StorageError, match="damaged"):
        opt.result()


def test_a_study_is_ordinary_hdf5(study):
    with h5py.File(study) as file:
        assert file["evaluations/value"][()].tolist() == [1.5]


def test_a_full_disk_keeps_the_old_file_and_prints_the_value(study):
    before = study.read_bytes()
    code = (
        "import resource, sys, combiset as cs\n"
        "opt = cs.Optimizer.open(sys.argv[1])\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
        "opt.tell((5, 6, 7), 0.123456789012345)"
    )
    child = subprocess.run([sys.executable, "-c", code, study], capture_output=True, text=True)
    last = child.stderr.splitlines()[-1]
    assert "StorageError: cannot write" in last
    assert "(5, 6, 7) = 0.123456789012345" in last
    assert study.read_bytes() == before
    assert not beside(study, "tmp").exists()


def test_a_read_only_folder_can_be_read_but_not_told(study):
    code = (
        "import os, sys, combiset as cs\n"
        "os.chdir(sys.argv[1])\n"
        "opt = cs.Optimizer.open('s.h5')\n"
        "print(opt.result().n_done)\n"
        "opt.tell((5, 6, 7), 2.25)"
    )
    # Root ignores permissions unless it gives that power up.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    study.parent.chmod(0o555)
    try:
        command = [*as_user, sys.executable, "-c", code, study.parent]
        child = subprocess.run(command, capture_output=True, text=True)
    finally:
        study.parent.chmod(0o755)
    assert child.stdout == "1\n"
    assert "Permission denied" in child.stderr
    assert "= 2.25" in child.stderr


def test_a_write_clears_a_stray_temporary_and_keeps_mode_and_links(study):
    beside(study, "tmp").write_text("left by a killed writer")
    study.chmod(0o640)
    link = study.with_name("link.h5")
    link.symlink_to(study)
    Optimizer.open(link).tell((5, 6, 7), 2.0)
    assert not beside(study, "tmp").exists()
    assert link.is_symlink()
    assert study.stat().st_mode & 0o777 == 0o640
    assert Optimizer.open(study).result().n_done == 2


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(StorageError, match="there is no study"):
        Optimizer.open(tmp_path / "absent.h5")
    with pytest.raises(StorageError, match="cannot read"):
        Optimizer.open(tmp_path)
    assert list(tmp_path.iterdir()) == []
