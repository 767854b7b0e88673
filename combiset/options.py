"""How a message names an option: as an argument in Python, as a flag, or as a key of a spec file.

The library knows an option by its name in Python. The front end that is running spells it.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

from combiset.errors import InputError

# Options by name, to be given together. The value `...` leaves the value to the user.
Spelling = Callable[[Mapping[str, Any]], str]

DIALECT_OPTIONS = ("encoding", "separator", "decimal", "sheet", "layer", "header_line")


def _as_arguments(values: Mapping[str, Any]) -> str:
    def argument(name: str, value: Any) -> str:
        if name in DIALECT_OPTIONS:
            return f"dialect=Dialect({name}={'...' if value is ... else repr(value)})"
        return f"{name}=" if value is ... else f"{name}={value!r}"

    return ", ".join(argument(name, value) for name, value in values.items())


@dataclass(frozen=True)
class _FrontEnd:
    """A front end's spelling, and the options that reach the file which is being read."""

    spell: Spelling = _as_arguments
    reaching: Collection[str] | None = None  # None stands for all
    named_in_vain: list[str] = field(default_factory=list)


_CURRENT: ContextVar[_FrontEnd] = ContextVar("front_end", default=_FrontEnd())  # noqa: B039


def option(name: str, value: Any = ...) -> str:
    """An option as the user would write it, with a value if the advice has one.

    >>> option("coords"), option("geographic", False), option("decimal", ",")
    ('coords=', 'geographic=False', "dialect=Dialect(decimal=',')")
    """
    return options(**{name: value})


def options(**values: Any) -> str:
    """Several options that the user should give together."""
    front_end = _CURRENT.get()
    spelled = front_end.spell(values)
    if not all(map(applies, values)):
        front_end.named_in_vain.append(spelled)
    return spelled


def applies(name: str) -> bool:
    """Whether this option would reach the file that is being read."""
    reaching = _CURRENT.get().reaching
    return reaching is None or name in reaching


@contextmanager
def _using(front_end: _FrontEnd) -> Iterator[None]:
    token = _CURRENT.set(front_end)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def spelling(spell: Spelling) -> AbstractContextManager[None]:
    """Within this block, messages spell options in this way."""
    return _using(_FrontEnd(spell))


@contextmanager
def only_options(names: Collection[str], remedy: str) -> Iterator[Callable[[str], str]]:
    """Read a file that only some options reach, such as a keep-out area beside the site list.

    An error whose advice names another option ends in ``remedy``, which says what to do in its
    place. The block gets the function that does the same to a note.
    """
    front_end = replace(_CURRENT.get(), reaching=list(filter(applies, names)), named_in_vain=[])

    def completed(text: str) -> str:
        if any(spelled in text for spelled in front_end.named_in_vain):
            return type(text)(f"{text}. Here, that option does not reach this file: {remedy}")
        return text

    try:
        with _using(front_end):
            yield completed
    except InputError as error:
        error.args = (completed(str(error)),)
        raise
