from pathlib import Path

import pytest

from combiset.errors import StorageError
from paper.journal import Journal

VERSION_1 = Path(__file__).with_name("outcomes-v1.jsonl").read_bytes()


def test_a_journal_cut_anywhere_keeps_its_whole_lines_and_goes_on(tmp_path):
    path = tmp_path / "outcomes.jsonl"
    stored = {
        "a split": {"singular": False, "q2": 0.75},
        "a trial": {"singular": True, "found": False, "values": [3.0, 2.5]},
    }
    for length in range(len(VERSION_1) + 1):
        path.write_bytes(VERSION_1[:length])
        Journal(path).record("next", {"q2": 1})
        whole = max(VERSION_1[: length + 1].count(b"\n") - 1, 0)
        assert Journal(path).outcomes == dict(list(stored.items())[:whole], next={"q2": 1})


@pytest.mark.parametrize("content", [b"\x89HDF", VERSION_1.replace(b": 1}", b": 2}")])
def test_a_foreign_or_newer_file_is_left_alone(tmp_path, content):
    path = tmp_path / "outcomes.jsonl"
    path.write_bytes(content)
    with pytest.raises(StorageError, match="not a journal"):
        Journal(path)
    assert path.read_bytes() == content
