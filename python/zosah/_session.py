"""Runs `zosah fit`, and answers its requests from the caller's model, a step at a time."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import subprocess
from typing import Any, Iterator, Optional, Sequence

from . import _binary
from ._model import Model
from ._progress import Progress

_USAGE_STATUS = 2
# A run that nobody will resume from its folder needs no curve, and no checkpoint before it stops.
TEMPORARY = ("--no-curve", "--checkpoint-every=100000h")


@dataclasses.dataclass(frozen=True)
class Step:
    """The figures of a step that has been made."""

    step: int
    """The number of steps so far."""
    queries: int
    seconds: float
    done: float
    """The fraction of the run that is over."""
    loss: float
    """The loss on the step's batch, before the update."""
    validation: Optional[float] = None
    """The latest figure of validate."""


@contextlib.contextmanager
def session(model: Model, progress: Progress, arguments: Sequence[str], by_steps: bool) -> Iterator[Session]:
    """Starts the command. Without by_steps, the first call of next_step carries out the whole run."""
    command = ["fit", "--exec", "-", "--events", "--json", *arguments]
    with _binary.running(command, stderr=subprocess.STDOUT) as process:
        yield Session(process, model, progress, model.offer() | {"progress": by_steps})


class Session:
    """Reads the command's requests, events, messages and summary, which all come through one pipe."""

    def __init__(
        self, process: subprocess.Popen[bytes], model: Model, progress: Progress, offer: dict[str, Any]
    ) -> None:
        assert process.stdin is not None and process.stdout is not None
        self._process, self._requests, self._answers = process, process.stdout, process.stdin
        self._model, self._progress, self._offer = model, progress, offer
        self._failure: Optional[BaseException] = None
        self._messages: list[str] = []
        self.asked = False
        self.summary: dict[str, Any] = {}

    def next_step(self) -> Optional[Step]:
        """Serves the command until it has made a step, and then waits for go_on. Returns None once it has ended."""
        while line := self._read():
            try:
                message = json.loads(line) if line.startswith(b"{") else None
            except ValueError:
                message = None
            if message is None:
                self._messages.append(line.decode(errors="replace").strip())
            elif "event" in message:
                self._show(message)
            elif "final_loss" in message:
                self.summary = message
            elif "progress" in message:
                return Step(**message["progress"])
            else:
                self.asked = True
                self._write(self._offer if "hello" in message else self._answer(message))
        if self._failure is not None:
            raise self._failure
        if (status := self._process.wait()) != 0 or not self.summary:
            raise _command_error(status, self._messages)
        return None

    def go_on(self, steps: int = 0, stop: bool = False) -> None:
        """Answers a step. steps, unless 0, is the number that the run shall have."""
        self._write([steps, int(stop)])

    def fail(self, error: BaseException) -> None:
        """Refuses all further requests but those to save, so that next_step raises the error once the run is saved."""
        self._failure = self._failure or error

    def _read(self) -> bytes:
        """After a failure the command saves the run, and another Ctrl-C cuts that short."""
        with contextlib.nullcontext() if self._failure is None else self._model.interrupts.allowed():
            return self._requests.readline()

    def _write(self, answer: Any) -> None:
        with contextlib.suppress(OSError):  # if the command has ended, its last lines say why
            self._answers.write(json.dumps(answer).encode() + b"\n")
            self._answers.flush()

    def _show(self, event: dict[str, Any]) -> None:
        try:
            if event["event"] == "progress":
                self._progress.step(event)
            elif event["event"] == "warning":
                self._model.checks.warn(event["text"])
            elif self._failure is None:
                self._progress.note(event["text"])
        except Warning as error:  # the caller has made warnings errors
            self.fail(error)

    def _answer(self, request: dict[str, Any]) -> Any:
        try:
            if self._failure is None or "save" in request:
                return self._carry_out(request)
        except BaseException as error:
            self.fail(error)
        return {"error": type(self._failure).__name__}

    def _carry_out(self, request: dict[str, Any]) -> list[float]:
        model = self._model
        if "probe" in request:
            return model.probe(request["batch"], request["probe"], request["steps"], request.get("along"))
        if "outputs" in request:
            return model.probe_outputs(request["batch"], request["of"], request["outputs"], request["steps"])
        if "fit" in request:
            return model.fit_outputs(request["fit"])
        if "layers" in request:
            return model.find_layers(request["batch"], request["layers"])
        if "validate" in request:
            return [model.validate()]
        if "update" in request:
            model.update(request["update"], request["steps"], request.get("along"))
        elif "undo" in request:
            model.undo()
        elif "scales" in request:
            model.set_scales(request["scales"])
        elif "save" in request:
            model.save(request["save"])
        elif "load" in request:
            model.load(request["load"])
        else:
            raise RuntimeError(f"the zosah command is newer than this package: it asks for {list(request)}")
        return []


def _command_error(status: int, messages: list[str]) -> Exception:
    text = " ".join(messages[-20:]).removeprefix("zosah fit: ")
    if "unknown flag" in text:
        return RuntimeError(f"{_binary.find()} is older than this package: {text}")
    text = text.replace("continue it with --resume, or choose another --out", "pass resume=True, or another out")
    text = text.replace("with --start-check aside, not shared", "without data")
    text = text.replace("with --start-check shared, not aside", "with data")
    kind = ValueError if status == _USAGE_STATUS else RuntimeError
    return kind(text or f"the zosah command ended with status {status}")
