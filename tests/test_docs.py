"""Every example of the manual and of the docstrings runs, and every link leads somewhere."""

import doctest
import os
import re
import shlex
import shutil
import sys
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest

import combiset as cs
from combiset import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block, and before it perhaps a line that ends in a colon and starts with the file that it is.
BLOCK = re.compile(r"(?:^`(\w+/\S+)`[^\n]*:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# These need simulators of their own. test_examples.py runs short versions of them.
WORKED_EXAMPLES = ["pump-and-treat.md", "water-sensors.md", "waterflood.md", "wind-farm.md"]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "combiset").rglob("*.py"))
    if re.search(r">>> (?!.*\+SKIP)", path.read_text(encoding="utf-8"))
]


def blocks_of(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    if page.name == "README.md":  # its commands install the package and start these tests
        return [(file, language, text) for file, language, text in blocks if language != "sh"]
    return blocks


@pytest.fixture
def tutorial_folder(tmp_path, monkeypatch):
    """Examples run in a copy of the tutorial's folder, and leave no trace outside it."""
    monkeypatch.chdir(shutil.copytree(ROOT / "docs" / "tutorial", tmp_path / "tutorial"))
    with mock.patch.dict(os.environ, COMBISET_CACHE=str(tmp_path / "user-cache")):
        yield


def run_session(text, names):
    """Runs Python at the prompt, and compares what it prints."""
    session = doctest.DocTestParser().get_doctest(text, names, "the page", None, 0)
    outcome = doctest.DocTestRunner().run(session, clear_globs=False)
    assert outcome.failed == 0
    names.update(session.globs)


def run_command(line, capsys):
    """What a command prints."""
    program, *words = shlex.split(line)
    assert program == "combiset"
    capsys.readouterr()
    with pytest.raises(SystemExit) as ended:
        cli.main([sys.executable if word == "python" else word for word in words])
    printed = "".join(capsys.readouterr())
    assert ended.value.code == 0, printed
    return printed


def follow(page, capsys):
    """Runs the blocks of a page in order. A text block shows lines that the last command prints."""
    printed, names = "", {"__name__": "__main__"}
    for file, language, text in blocks_of(page):
        if language == "toml":  # its first line is a comment with the file's name
            file = text.split()[1]
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python" and text.startswith(">>>"):
            run_session(text, names)
        elif language == "python":
            exec(text, names)
        elif language == "text":
            assert set(text.splitlines()) <= set(printed.splitlines())
        else:
            assert language == "sh"
            for line in text.replace("\\\n", "").splitlines():
                printed = run_command(line, capsys)


@pytest.mark.usefixtures("tutorial_folder")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks_of(page) and page.name not in WORKED_EXAMPLES],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page_run_and_print_what_it_shows(page, capsys):
    follow(page, capsys)
    if page.name == "simulators.md":
        assert cs.Optimizer.open("sensors.h5").result().n_done == 7
        assert Path("sensors.html").exists()


@pytest.mark.usefixtures("tutorial_folder")
@pytest.mark.parametrize(
    "wrong",
    [
        "```python\nassert 1 + 1 == 3\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```sh\ncombiset status missing.h5\n```",
        "```sh\ncombiset sites sites.csv\n```\n\n```text\nNo such line.\n```",
    ],
)
def test_a_wrong_example_is_noticed(wrong, capsys):
    Path("page.md").write_text(wrong)
    with pytest.raises(AssertionError):
        follow(Path("page.md"), capsys)


@pytest.mark.usefixtures("tutorial_folder")
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_of_a_module_run(module):
    outcome = doctest.testmod(import_module(module))
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
