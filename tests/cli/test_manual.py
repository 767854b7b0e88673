import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manual_names_only_flags_that_exist(cli):
    commands = re.findall(r"^  (\w+)  ", cli("--help").out, re.MULTILINE)
    helps = "".join(cli(f"{command} --help").out for command in commands)
    manual = (DOCS / "cli.md").read_text() + (DOCS / "input-files.md").read_text()
    assert set(re.findall(r"--[a-z][-a-z]+", manual)) <= set(re.findall(r"--[-a-z]+", helps))
    assert all(f"| `{command}" in manual for command in commands)
