"""Shows a run's progress on standard error."""

from __future__ import annotations

import sys
from typing import Any

_SECONDS_BETWEEN_LINES = 10.0  # in a log
_FORMAT = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"


class Progress:
    def __init__(self, shown: bool) -> None:
        self._tqdm: Any = None
        self._bar: Any = None
        self.omitted = ""  # from notes
        if shown and sys.stderr is not None:
            from tqdm.auto import tqdm  # which is slow to load in a notebook
            self._tqdm = tqdm

    def step(self, event: dict[str, Any]) -> None:
        if self._tqdm is None:
            return
        figures = f"{event['queries']:,} queries"
        for name in ("loss", "validation"):
            if name in event:
                figures += f", {name} {event[name]:.4g}"
        if self._bar is None:
            watched = sys.stderr.isatty() or "ipykernel" in sys.modules
            self._bar = self._tqdm(
                desc="zosah", total=1, initial=event["done"], postfix=figures, bar_format=_FORMAT, miniters=0,
                mininterval=0 if watched else _SECONDS_BETWEEN_LINES,
            )
        self._bar.set_postfix_str(figures, refresh=False)
        self._bar.update(event["done"] - self._bar.n)

    def note(self, text: str) -> None:
        if self._tqdm is not None:
            self._tqdm.write("zosah: " + text.replace(self.omitted, ""), file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
