"""A simulator's outputs, from the end of what it printed or from its result file."""

import codecs
import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from combiset.errors import InputError
from combiset.goals.goal import Goal
from combiset.tables.results.output_columns import named_once
from combiset.tables.tabular.numbers import parse_number

# Room for a series of the most entries that there may be, each with its name on a line.
_TAIL_BYTES = 1 << 23
_LARGEST_RESULT_BYTES = 1 << 26
_NAME = r"[^\W\d][\w.\-]*"
_ASSIGNED = re.compile(rf"(?:^|(?<=[\s,;]))({_NAME})\s*=")
_COMMENT = re.compile(r"(^|\s)(#|!|--\s|//).*")


def last_lines(path: Path, n_bytes: int = _TAIL_BYTES) -> list[str]:
    """The lines at the end of a file that are not empty, without a terminal's colours."""
    with path.open("rb") as file:
        # PowerShell writes UTF-16, in which a character starts at every second byte.
        is_wide = file.read(2) == codecs.BOM_UTF16_LE
        file.seek(max(0, path.stat().st_size - n_bytes) // 2 * 2)
        text = file.read().decode("utf-16-le" if is_wide else "utf-8", errors="replace")
    lines = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]|\ufeff", "", text).splitlines()
    return [line.strip() for line in lines if line.strip()]


@dataclass
class Reader:
    """The reader gives a number or named outputs, or raises ``InputError`` to say why not.

    ``notes`` collects, under the kind of doubt, how something doubtful was read. A series that
    ``goal`` needs is read whole or not at all, since a part of it would look like the whole.

    >>> Reader().printed(["solving", "npv = 1.5D+01", "bhp = 250, 261.5"])
    {'npv': 15.0, 'bhp': [250.0, 261.5]}
    """

    goal: Goal = field(default_factory=Goal)
    notes: dict[str, str] = field(default_factory=dict)

    def printed(self, lines: list[str]) -> Any:
        """The number or JSON value, or the run of ``name = value`` lines, that ends the output."""
        last = lines[-1]
        if last.endswith(("}", "]")) and (found := self._closing_json(lines)) is not None:
            return self._from_json(found)
        backwards: dict[str, Any] = {}
        for line in reversed(lines):
            pairs = self._pairs(line)
            if not pairs or pairs.keys() & backwards.keys():
                break
            backwards.update(reversed(pairs.items()))
        if not backwards:
            return self._bare_series(lines) if self._needs_series("value") else self._number(last)
        outputs = dict(reversed(backwards.items()))
        self._check_series(lines, outputs)
        return outputs

    def file(self, path: Path) -> Any:
        """One JSON value, or all its ``name = value`` lines and a number on its last."""
        lines = last_lines(path, _LARGEST_RESULT_BYTES)
        if not lines:
            raise InputError("it is empty")
        if lines[-1].endswith(("}", "]")) and (found := self._closing_json(lines)) is not None:
            return self._from_json(found)
        if lines[0].startswith("{"):
            raise InputError("it begins as JSON but is none; look for a stray comma or a cut end")
        written = [line for line in lines if not _COMMENT.match(line)]
        lines = [bare for line in lines if (bare := _COMMENT.sub("", line).strip())] or lines
        outputs: dict[str, Any] = {}
        for line in lines:
            pairs = self._pairs(line)
            for name in pairs.keys() & outputs.keys():
                self.notes["repeat"] = f"{path.name} gives {name} several times; the last counts"
            outputs |= pairs
        self._check_series(written, outputs)
        if self._needs_series("value") and _is_numbers(lines[-1]):
            if all(_is_numbers(line) and len(_words(line)) == 1 for line in lines):
                return list(map(self._number, lines))
            return {"value": self._bare_series(lines)} | outputs
        try:
            value = self._number(lines[-1])
        except InputError:
            if not outputs:
                raise
            return outputs
        if not outputs and len(lines) > 1:
            self.notes["lines"] = f"{path.name} has several lines; the last is taken as the value"
        return {"value": value} | outputs

    def _needs_series(self, name: str) -> bool:
        return name in self.goal.summaries and name in self.goal.names

    def _bare_series(self, lines: list[str]) -> float | list[float]:
        """The series ``value``, from the last line."""
        numbers = self._numbers(lines[-1])
        if len(lines) > 1 and _is_numbers(lines[-2]):
            raise InputError(f"the series seems to run over several lines; {_as_list('value')}")
        return numbers

    def _check_series(self, lines: list[str], outputs: dict[str, Any]) -> None:
        """Refuse outputs that were read without a line that holds entries of a series."""
        for name in filter(self._needs_series, self.goal.summaries):
            if name not in outputs:
                _check_entry_lines(name, lines, outputs)
                continue
            own = [k for k, line in enumerate(lines) if name in _assigned_names(line)]
            is_repeated = len(own) > 1 and not isinstance(outputs[name], list)
            if is_repeated or self._goes_on(lines[own[-1] :]):
                raise InputError(f"{name} seems to run over several lines; {_as_list(name)}")

    def _goes_on(self, lines: list[str]) -> bool:
        """Whether the list that ends the first line is continued on the second."""
        if len(lines) < 2 or lines[0].endswith("]") or not _is_numbers(lines[1]):
            return False
        is_value = len(lines) == 2 and len(_words(lines[1])) == 1 and "value" in self.goal.names
        return not is_value

    def _pairs(self, line: str) -> dict[str, Any]:
        """The numbers of ``a = 1`` or ``a=1 b=2``. A name that is given a string is no output."""
        before, *rest = _ASSIGNED.split(_COMMENT.sub("", line))
        if before.strip():
            return {}
        pairs = {}
        for name, text in zip(rest[::2], rest[1::2], strict=True):
            try:
                pairs[name] = self._numbers(text.strip().rstrip(",;"))
            except InputError as error:
                self.notes[f"text {name}"] = f"{name} is not taken as an output: {error}"
        return pairs

    def _numbers(self, text: str) -> float | list[float]:
        if text.startswith("[") and text.endswith("]"):
            return [self._number(word) for word in re.split(r"[\s,;]+", text[1:-1]) if word]
        words = _words(text)
        if len(words) > 1:
            return [self._number(word) for word in words]
        try:
            return self._number(text)
        except InputError:
            # One comma without a point may be a decimal comma, which is not to be guessed.
            if "," not in text or (text.count(",") == 1 and "." not in text):
                raise
            return [self._number(word) for word in text.split(",")]

    def _number(self, text: str) -> float:
        value = parse_number(text)
        if re.search(r"[,()']", text):
            self.notes["spelling"] = (
                f"the simulator's {text!r} was read as {value!r}; if it means something else, "
                "have it write plain numbers such as -1234.5, and lists in square brackets"
            )
        return value

    def _closing_json(self, lines: list[str]) -> Any:
        """The JSON object or list with which the lines end, on one line or spread over several."""
        text = "\n".join(lines)
        for opening in reversed(list(re.finditer(r"^[{\[]", text, re.MULTILINE))):
            try:
                found, end = json.JSONDecoder().raw_decode(text, opening.start())
            except (ValueError, RecursionError):
                continue
            if end == len(text):
                if self.goal.summaries:
                    return json.loads(text[opening.start() :], object_pairs_hook=named_once)
                return found
        return None

    def _from_json(self, found: Any) -> Any:
        if not isinstance(found, dict):
            return found
        outputs = {}
        for name, value in found.items():
            try:
                outputs[name] = self._json_output(value)
            except InputError:
                self.notes[f"text {name}"] = f"{name} is not taken as an output: it is no number"
        if not outputs:
            raise InputError(f"{json.dumps(found):.200} holds no number")
        return outputs

    def _json_output(self, value: Any) -> float | list[float] | dict[str, float]:
        if isinstance(value, list):
            return list(map(self._entry, value))
        if isinstance(value, dict):
            return {name: self._entry(entry) for name, entry in value.items()}
        return self._entry(value)

    def _entry(self, entry: Any) -> float:
        """Shell scripts tend to put their numbers in quotes."""
        if isinstance(entry, int | float):
            return entry
        return math.nan if entry is None else self._number(str(entry))


def _words(text: str) -> list[str]:
    return re.split(r"\s*;\s*|,?\s+", text)


def _is_numbers(line: str) -> bool:
    try:
        Reader()._numbers(_COMMENT.sub("", line).rstrip(",; "))
    except InputError:
        return False
    return True


def _assigned_names(line: str) -> list[str]:
    return _ASSIGNED.findall(_COMMENT.sub("", line)) if _ASSIGNED.match(line) else []


def _as_list(name: str) -> str:
    return f"write it on one line, as in {name} = [0.12, 0.08], or as JSON"


def _check_entry_lines(series: str, lines: list[str], outputs: dict[str, Any]) -> None:
    """Each entry that a line names, as in ``drawdown.MW1 = 0.12``, must be among the outputs."""
    prefix = f"{series}."
    for line in lines:
        names = _assigned_names(line) if prefix in line else []
        if line.startswith(prefix) and "=" in line:
            names.append(line.partition("=")[0].strip())
        if any(name.startswith(prefix) and name not in outputs for name in names):
            raise InputError(
                f"{line!r:.80} was not read, so {series} would lack an entry; give each entry a "
                "plain number and a name of letters, digits, '_', '-' and '.', with no other "
                "lines between the outputs, or write JSON"
            )
