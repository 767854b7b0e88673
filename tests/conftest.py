import json
import os
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from combiset.cli import main

# A shell's background job ignores Ctrl-C and passes that on to the processes that the tests
# interrupt. A handler, unlike ignoring, is not inherited.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which the repository may not redistribute."""
    folder = os.environ.get("COMBISET_DATA")
    if not folder:
        pytest.skip("COMBISET_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def flow():
    """The reservoir simulator OPM Flow, and the reader of its results."""
    pytest.importorskip("opm")
    if not shutil.which("flow"):
        pytest.skip("OPM Flow is not installed")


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
def program(tmp_path, monkeypatch, capsys):
    """The program, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Cli(capsys)
