"""Finds and starts the zosah command."""

from __future__ import annotations

import contextlib
import os
import shutil
import subprocess
import sys
from typing import Any, Iterator, Sequence

BUNDLED = os.path.join(os.path.dirname(__file__), "bin", "zosah.exe" if sys.platform == "win32" else "zosah")
_EXIT_SECONDS = 2.0


def find() -> str:
    """Returns the path of the binary that $ZOSAH names, or else of the wheel's own, or of the one on the PATH."""
    named = os.environ.get("ZOSAH")
    path = shutil.which(os.path.expanduser(named)) if named else shutil.which(BUNDLED) or shutil.which("zosah")
    if path is not None:
        return path
    if named:
        raise FileNotFoundError(f"$ZOSAH is {named!r}, which is not a program that can be run")
    raise FileNotFoundError("the zosah command is missing: install this package with pip, or set $ZOSAH to its path")


@contextlib.contextmanager
def running(arguments: Sequence[str], stderr: Any = None) -> Iterator[subprocess.Popen[bytes]]:
    """Runs zosah with pipes for its input and output, and leaves no process behind.

    The process has a group of its own, so Ctrl-C reaches only Python. stderr is as for subprocess.Popen.
    """
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    process = subprocess.Popen(
        [find(), *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stderr, **apart
    )
    assert process.stdin is not None and process.stdout is not None
    try:
        yield process
    finally:
        try:
            with contextlib.suppress(OSError):
                process.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_SECONDS)
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
