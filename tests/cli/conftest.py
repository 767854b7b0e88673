import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from combiset.cli import main

DOCS = Path(__file__).parents[2] / "docs"


@dataclass
class Ran:
    status: int
    out: str
    err: str


class Cli:
    """Runs commands in this process. An error that the program does not expect fails the test."""

    def __init__(self, capsys):
        self._capsys = capsys

    def attempt(self, line, *more):
        with pytest.raises(SystemExit) as ended:
            main([*line.split(), *map(str, more)])
        return Ran(ended.value.code, *self._capsys.readouterr())

    def __call__(self, line, *more):
        ran = self.attempt(line, *more)
        assert ran.status == 0, ran.err
        return ran

    def json(self, line, *more):
        command, _, rest = line.partition(" ")
        return json.loads(self(f"{command} --json {rest}", *more).out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """The program, in a copy of the tutorial's folder."""
    shutil.copytree(DOCS / "tutorial", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Cli(capsys)
