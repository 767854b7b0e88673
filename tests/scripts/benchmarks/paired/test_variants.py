import shutil
import subprocess

import pytest

from benchmarks.paired import variants
from benchmarks.paired.compiled_cache import compiled_digest
from benchmarks.paired.overrides import overridden
from benchmarks.paired.variants import read_variant
from benchmarks.suite.methods import ABLATIONS
from combiset.errors import InputError

MODULE = b"""
from dataclasses import dataclass
LOW, HIGH = 1, (
    2)
TWICE = 2 * HIGH

@dataclass
class Box:
    side: int = 3

    def area(self):
        return self.side**2"""
LOOP = """
from combiset.constants import SCALE
from combiset.words import NOUN

@compiled
def scaled(x):
    return SCALE * x

def said():
    return NOUN
"""


@pytest.fixture
def checkout(tmp_path):
    package = tmp_path / "checkout" / "combiset"
    (package / "report").mkdir(parents=True)
    files = {"__init__": "", "constants": "SCALE = 1\n", "words": "NOUN = 'well'\n", "loop": LOOP}
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)
    return package.parent


@pytest.mark.parametrize(
    ("name", "expression", "check"),
    [
        ("HIGH", "10", "(LOW, TWICE) == (1, 20)"),
        ("Box.side", "4", "Box().area() == 16"),
        ("Box.area", "lambda self: -self.side", "Box().area() == -3"),
    ],
)
def test_an_override_reaches_what_is_derived_from_it(name, expression, check):
    files = overridden({"combiset/shapes.py": MODULE}, f"combiset.shapes.{name}", expression)
    names = {}
    exec(files["combiset/shapes.py"], names)
    assert eval(check, names)


@pytest.mark.parametrize("ablation", ABLATIONS)
def test_every_ablation_is_a_variant_of_its_own(ablation, tmp_path):
    assert read_variant(ablation, tmp_path).key != read_variant("default", tmp_path).key


def test_a_key_follows_the_content_and_a_copy_outlives_edits(checkout, tmp_path):
    def read(source, changes=""):
        return read_variant(f"{source}{changes}", tmp_path / "sources")

    before = read(checkout)
    assert read(shutil.copytree(checkout, tmp_path / "twin")).key == before.key
    (checkout / "combiset/report/page.py").write_text("TITLE = 1\n")
    assert read(checkout).key == before.key
    changed = read(checkout, ",combiset.constants.SCALE=[1, 2],n_init=5,warp=False")
    assert changed.arguments == {"n_init": 5, "model": {"warp": False}}
    (checkout / "combiset/constants.py").write_text("SCALE = 2\n")
    assert len({v.key for v in (before, changed, read(checkout), read(checkout, ",n_init=5"))}) == 4
    assert (before.source / "combiset/constants.py").read_text() == "SCALE = 1\n"


def test_a_revision_is_read_from_git(checkout, tmp_path, monkeypatch):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Start"]):
        subprocess.run([*git, *words], cwd=checkout, check=True, capture_output=True)
    monkeypatch.setattr(variants, "CHECKOUT", checkout)
    committed = read_variant("default", tmp_path).key
    (checkout / "combiset/constants.py").write_text("SCALE = 2\n")
    assert read_variant("HEAD", tmp_path).key == committed != read_variant("default", tmp_path).key


def test_compiled_code_is_shared_unless_what_it_holds_has_changed(checkout, tmp_path):
    plain, reworded, rescaled = (
        compiled_digest(read_variant(f"{checkout}{changes}", tmp_path).source / "combiset/loop.py")
        for changes in ("", ",combiset.words.NOUN='pump'", ",combiset.constants.SCALE=2")
    )
    assert plain == reworded != rescaled


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("-elsewhere", "is no variant"),
        (",no_such_part", "is no change"),
        (",combiset.constants.SKALE=2", "defines no SKALE"),
        (",combiset.loop.SCALE=2", "name it where it is defined"),
        (",numpy.pi=3", "in no module"),
        (",combiset.constants.SCALE=2 +", "must be set to Python code"),
        (",warp=1 +", "must be set to a plain value"),
        (",model=de,warp=False", "leave out model="),
    ],
)
def test_a_mistake_is_named(checkout, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_variant(f"{checkout}{changes}", tmp_path)
