import doctest
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["parallel.md", "file-formats.md"])
def test_the_examples_of_a_page_run(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert blocks
    command = [sys.executable, "-c", "\n".join(blocks)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "module",
    ["optimizer.engine", "precompute", "runner.exhaustive", "runner.function", "runner.trials"],
)
def test_the_examples_of_a_module_run(module):
    failed, attempted = doctest.testmod(import_module(f"combiset.{module}"))
    assert attempted
    assert not failed
