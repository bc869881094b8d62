"""Shows a run's progress on standard error."""

from __future__ import annotations

import sys
from typing import Any

_SECONDS_BETWEEN_LINES = 10.0  # in a log; a terminal or a notebook has one line that is rewritten


class Progress:
    def __init__(self, shown: bool) -> None:
        self._shown = shown and sys.stderr is not None
        self._rewrites = self._shown and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._width = 0  # of the line that is open
        self._due = 0.0
        self.omitted = ""  # from notes

    def step(self, event: dict[str, Any]) -> None:
        if not self._shown:
            return
        line = f"zosah: {event['done']:4.0%}  {event['queries']:,} queries  {event['seconds']:.0f} s"
        for name in ("loss", "validation"):
            if isinstance(event.get(name), (int, float)):
                line += f"  {name} {event[name]:.4g}"
        if self._rewrites:
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = len(line)
        elif event["seconds"] >= self._due:
            print(line, file=sys.stderr, flush=True)
            self._due = event["seconds"] + _SECONDS_BETWEEN_LINES

    def note(self, text: str) -> None:
        if self._shown:
            self.end_line()
            print("zosah: " + text.replace(self.omitted, ""), file=sys.stderr, flush=True)

    def end_line(self) -> None:
        if self._width:
            print(file=sys.stderr, flush=True)
            self._width = 0
