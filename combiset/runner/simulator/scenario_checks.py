"""Warnings that a simulator does not get its scenario, and so runs one realisation every time."""

import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from combiset.errors import CombisetWarning, InputError
from combiset.options import option
from combiset.runner.simulator.call import Simulator

_PLACEHOLDER = "{scenario}"
_WORD = "scenario"
_AS_IN_A_TEMPLATE = re.compile(r"\{+\s*scenario[.\[][^{}]*\}+|\{\{\s*scenario\s*\}\}")
_SCRIPT = re.compile(r"[\s;()]")  # a word with one of these is a program, as after sh -c
_READ_BYTES = 128 * 1024  # of a file: a script is shorter, and a deck may be huge
_MOST_FILES = 500
WAYS_IN = (
    "Put {scenario} in an argument or {{ scenario.name }} in a template's .j2 file, or read the "
    "key scenario of the JSON on standard input"
)


def _warn(text: str) -> None:
    warnings.warn(text, CombisetWarning, stacklevel=4)


def check_scenario_is_passed(simulator: Simulator) -> None:
    """Warn of a placeholder that nothing fills in, and of scenarios that nothing asks for.

    Neither is refused: the braces may be part of a script, and any program may read its input.
    """
    words = [*simulator.argv, simulator.result or ""]
    if not simulator.goal.ensemble:
        if any(re.search(r"(?<!\$)\{scenario\}", word) for word in words):
            _warn(
                f"the study has no scenarios, so {_PLACEHOLDER} is passed on as it stands. If it "
                f"is meant to be filled in, `amend` the study with {option('scenarios')}"
            )
        return
    for word in words:
        found = _AS_IN_A_TEMPLATE.search(word)
        if found and not _SCRIPT.search(word.replace(found[0], "")):
            raise InputError(
                f"{found[0]} is not filled in: an argument takes only {_PLACEHOLDER}, which is "
                "the name. A template's .j2 file and the JSON have the other columns"
            )
    if not any(_WORD in text.casefold() for text in _what_it_runs(simulator, words)):
        _warn(
            "neither the command nor its files mention the scenario, so every run may use the "
            f"same realisation. {WAYS_IN}"
        )


def _what_it_runs(simulator: Simulator, words: list[str]) -> Iterator[str]:
    """The command's words, and the start of each file that they name or that the template has."""
    files = []
    for word in words:
        if _PLACEHOLDER in word or _SCRIPT.search(word):
            yield word
        files.append(simulator.home / word)
    program = shutil.which(words[0])
    files += [Path(program)] if program else []
    if (template := simulator.template) is not None:
        rendered_first = sorted(template.files, key=lambda name: name.suffix != ".j2")
        files += [template.root / name for name in rendered_first[:_MOST_FILES]]
    for file in files:
        with suppress(OSError, ValueError):
            if file.is_file():
                with file.open("rb") as opened:
                    content = opened.read(-1 if file.suffix == ".j2" else _READ_BYTES)
                yield content.decode("latin-1")
