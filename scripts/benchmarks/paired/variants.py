"""A variant of the search, frozen as a copy of the package that later edits cannot reach."""

import ast
import hashlib
import io
import re
import shutil
import subprocess
import tarfile
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.paired.overrides import Files, as_source, overridden
from benchmarks.suite.methods import ABLATIONS
from combiset.errors import InputError

CHECKOUT = Path(__file__).resolve().parents[3]
# No search imports these, so a change in them leaves a variant's saved trials valid.
_LEFT_OUT = ("cli", "experiments", "problems", "report")
_OPTIMIZER_ARGUMENTS = ("model", "n_init", "acquisition")


@dataclass(frozen=True)
class Variant:
    """A variant is a version of the package, and the arguments that its optimiser gets.

    Attributes:
        title: What the user called it.
        source: The folder that holds its ``combiset``, overrides included.
        arguments: Those of ``Optimizer``. A dict as ``model`` holds those of a ``SetGP``.
    """

    title: str
    source: Path
    arguments: dict[str, Any]

    @property
    def key(self) -> str:
        """The name of its saved trials, which changes with its source and its arguments."""
        return _digest(self.source.name, self.arguments)


def read_variant(text: str, folder: Path) -> Variant:
    """Read ``[SOURCE,][ABLATION or NAME=VALUE,...]``, and keep a copy of the source in a folder."""
    words = _split(text)
    has_source = "=" not in words[0] and words[0] not in ABLATIONS
    files = _package(words.pop(0) if has_source else "default")
    changes = {name: value for word in words for name, value in _changes(word).items()}
    plain: dict[str, Any] = {}
    for name, expression in sorted(changes.items()):
        if "." in name:
            files = overridden(files, name, expression)
        else:
            plain[name] = _literal(name, expression)
    return Variant(text, _snapshot(files, folder), _optimizer_arguments(plain))


def _split(text: str) -> list[str]:
    """At the commas that stand in no brackets."""
    words, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            words.append("")
        else:
            words[-1] += character
    return [word.strip() for word in words]


def _changes(word: str) -> dict[str, str]:
    if word in ABLATIONS:
        return {name: as_source(value) for name, value in ABLATIONS[word].items()}
    name, equals, expression = word.partition("=")
    if not equals:
        raise InputError(f"{word!r} is no change: write NAME=VALUE, or {', '.join(ABLATIONS)}")
    return {name.strip(): expression}


def _literal(name: str, expression: str) -> Any:
    """A bare word is a string, so that the shell needs no quotes for ``model=random``."""
    try:
        return ast.literal_eval(expression)
    except (ValueError, SyntaxError):
        if re.fullmatch(r"\w+", expression):
            return expression
        raise InputError(f"{name} must be set to a plain value, not {expression!r}") from None


def _optimizer_arguments(plain: dict[str, Any]) -> dict[str, Any]:
    arguments = {name: value for name, value in plain.items() if name in _OPTIMIZER_ARGUMENTS}
    of_model = {name: value for name, value in plain.items() if name not in arguments}
    if of_model and "model" in arguments:
        raise InputError(f"{min(of_model)} changes the default model: leave out model=")
    return arguments | ({"model": of_model} if of_model else {})


def _package(source: str) -> Files:
    """The package's files in this checkout, in another folder, or at a git revision."""
    root = CHECKOUT if source == "default" else Path(source).expanduser()
    if source and (root / "combiset" / "__init__.py").is_file():
        paths = root.glob("combiset/**/*.py")
        files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    else:
        files = _at_revision(source)
    return {path: text for path, text in files.items() if path.split("/")[1] not in _LEFT_OUT}


def _at_revision(revision: str) -> Files:
    command = ["git", "archive", "--end-of-options", revision, "combiset"]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True)
    if done.returncode:
        raise InputError(
            f"{revision!r} is no variant: give default, a git revision, the folder of a checkout, "
            f"NAME=VALUE, or one of {', '.join(ABLATIONS)}"
        )
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        modules = {name: archive.extractfile(name) for name in archive.getnames()}
        return {name: f.read() for name, f in modules.items() if f and name.endswith(".py")}


def _snapshot(files: Files, folder: Path) -> Path:
    """A folder of these files, named by their content. It appears whole or not at all."""
    target = folder.resolve() / _digest(sorted(files.items()))
    if not target.exists():
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=folder))
        try:
            for path, text in files.items():
                (draft / path).parent.mkdir(parents=True, exist_ok=True)
                (draft / path).write_bytes(text)
            draft.rename(target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return target


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
