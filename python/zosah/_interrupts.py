"""Holds Ctrl-C, and every other signal that has a handler in Python, back while the parameters are half written."""

from __future__ import annotations

import contextlib
import signal
import threading
from typing import Any, Iterator


class Interrupts:
    """Within it, a signal's handler runs only where that is allowed, or else at the end."""

    def __init__(self) -> None:
        self._allowed = False
        self._waiting: dict[int, Any] = {}  # the frame that each signal interrupted
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Interrupts:
        self._allowed, self._handlers = False, {}
        if threading.current_thread() is threading.main_thread():
            for number in signal.valid_signals():
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        for number, handler in self._handlers.items():
            if signal.getsignal(number) == self._handle:  # unless the caller has set another since
                signal.signal(number, handler)
        if kind is KeyboardInterrupt:
            self._waiting.pop(signal.SIGINT, None)
        self._deliver()

    def _handle(self, number: int, frame: Any) -> None:
        self._waiting[number] = frame
        if self._allowed:
            self._deliver()

    def _deliver(self) -> None:
        self._allowed = False  # and it stays so if a handler raises
        while self._waiting:
            number, frame = self._waiting.popitem()
            self._handlers[number](number, frame)
        self._allowed = True

    @contextlib.contextmanager
    def allowed(self) -> Iterator[None]:
        try:
            self._deliver()
            yield
        finally:
            self._allowed = False
