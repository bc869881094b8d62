"""Holds Ctrl-C back while the parameters are half written."""

from __future__ import annotations

import contextlib
import signal
import threading
from typing import Any, Iterator


class Interrupts:
    """Within it, Ctrl-C raises KeyboardInterrupt only where that is allowed, or else at the end."""

    def __init__(self) -> None:
        self._allowed = self._waiting = False
        self._ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def __enter__(self) -> Interrupts:
        if self._ours:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        if self._ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._waiting and kind is None:
            raise KeyboardInterrupt

    def _handle(self, *_: Any) -> None:
        self._waiting = not self._allowed
        if self._allowed:
            self._allowed = False
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def allowed(self) -> Iterator[None]:
        self._allowed = True
        try:
            if self._waiting:
                self._handle()
            yield
        finally:
            self._allowed = False
