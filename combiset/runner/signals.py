"""Ctrl-C, SIGTERM and SIGHUP end a run alike, and never while it is moving a result."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Terminated(KeyboardInterrupt):
    """A signal other than Ctrl-C asked the run to end."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number

    def __str__(self) -> str:
        return f"ended by {signal.Signals(self.number).name}"


class Interrupts:
    """This context holds the signals back, except inside ``allowed()``, where they raise.

    A signal that the program handles or ignores itself, as under ``nohup``, is left alone.
    """

    def __init__(self) -> None:
        self._previous: dict[int, Any] = {}
        self._held: int | None = None
        self._is_allowed = False
        self._pid = os.getpid()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in [getattr(signal, name) for name in _ENDING if hasattr(signal, name)]:
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if kind is None:
            self._raise_held()

    def _receive(self, number: int, _frame: Any) -> None:
        if os.getpid() != self._pid:  # a fork, such as a pool's worker, must end as it would have
            signal.signal(number, self._previous[number])
            signal.raise_signal(number)
            return
        # A second Ctrl-C is the way out of a wait that does not end.
        is_insistent = number == self._held == signal.SIGINT
        self._held = number
        if self._is_allowed or is_insistent:
            raise _exception(number)

    def _raise_held(self) -> None:
        # It stays held, because an objective or a library may swallow the exception.
        if self._held is not None:
            raise _exception(self._held)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        before, self._is_allowed = self._is_allowed, True
        try:
            self._raise_held()
            yield
        finally:
            self._is_allowed = before


def _exception(number: int) -> KeyboardInterrupt:
    return KeyboardInterrupt() if number == signal.SIGINT else Terminated(number)
