import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings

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
