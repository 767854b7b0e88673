import shutil
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def cli(program, tmp_path):
    """The program, in a copy of the tutorial's folder."""
    shutil.copytree(DOCS / "tutorial", tmp_path, dirs_exist_ok=True)
    return program
