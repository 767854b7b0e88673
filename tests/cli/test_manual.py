import re
import shlex
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    "page",
    [
        "tutorial.md",
        "report.md",
        "corrections.md",
        "goals.md",
        "cli.md",
        "spec.md",
        "input-files.md",
    ],
)
def test_examples_run_and_print_what_the_page_shows(cli, page):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert blocks
    printed, names = "", {}
    for language, block in blocks:
        if language == "python":
            exec(block, names)
        elif language == "toml":  # its first line is a comment with the file's name
            Path(block.split()[1]).write_text(block)
        elif language == "text":
            assert set(block.splitlines()) <= set(printed.splitlines())
        else:
            for line in block.replace("\\\n", "").splitlines():
                program, *words = shlex.split(line)
                assert program == "combiset"
                ran = cli("", *[sys.executable if word == "python" else word for word in words])
                printed = ran.out + ran.err


def test_the_manual_names_only_flags_that_exist(cli):
    commands = re.findall(r"^  (\w+)  ", cli("--help").out, re.MULTILINE)
    helps = "".join(cli(f"{command} --help").out for command in commands)
    manual = (DOCS / "cli.md").read_text() + (DOCS / "input-files.md").read_text()
    assert set(re.findall(r"--[a-z][-a-z]+", manual)) <= set(re.findall(r"--[-a-z]+", helps))
    assert all(f"| `{command}" in manual for command in commands)
