"""zosah.fit: runs the command, and answers its requests from the caller's model."""

from __future__ import annotations

import contextlib
import dataclasses
import errno
import json
import math
import numbers
import os
import subprocess
import tempfile
from typing import IO, Any, Callable, Iterator, Optional, SupportsFloat, Union

from . import _binary, _centring, _state
from ._interrupts import Interrupts
from ._model import Model
from ._progress import Progress
from ._selection import Selection

_DEFAULT_QUERIES = 20_000
_STATE_FILE = "state.bin"
_USAGE_STATUS = 2


@dataclasses.dataclass(frozen=True)
class FitResult:
    """What a run did. The trained parameters are in the model."""

    steps: int
    queries: int
    seconds: float
    loss: float
    """The mean loss of the last tenth of the steps."""
    validation: Optional[float]
    """The best figure of validate, which is that of the model as it is left."""
    best_step: Optional[int]
    """The step of that figure. Without validate it is 0 if the run ended worse than it began, and so was undone."""
    warnings: tuple[str, ...]
    left_out: tuple[str, ...]
    """The frozen Parameters and the quantised layers, which were not trained."""


def fit(
    loss: Callable[[int], SupportsFloat],
    model: Any,
    queries: Optional[int] = None,
    *,
    seconds: Optional[float] = None,
    validate: Optional[Callable[[], SupportsFloat]] = None,
    validate_every: Optional[int] = None,
    out: Union[str, os.PathLike[str], None] = None,
    resume: bool = False,
    seed: Optional[int] = None,
    progress: bool = True,
    shaping: bool = True,
    fixed_rate: Optional[float] = None,
) -> FitResult:
    """Trains a model in place, from values of its loss alone.

    An exception of loss or validate is raised here, as is KeyboardInterrupt. The model then has the parameters of the
    last whole step.

    Args:
        loss: loss(batch_number) applies the model as it is, and returns a number. The same batch number must mean the
            same batch. NaN rejects the point.
        model: A PyTorch module, or a list or dict of modules, tensors and NumPy arrays. A Parameter is trained if it
            requires a gradient, and a plain tensor or array if it is listed.
        queries: The most calls of loss. The default is 20,000, unless seconds is given.
        seconds: The time to train for.
        validate: validate() returns a figure on held-out data, where lower is better. The model ends at its best.
        validate_every: The steps between calls of validate.
        out: A folder for the run's metrics and checkpoints.
        resume: Continue the run in out, if there is one. If it has finished, the model gets its result.
        seed: The seed of the directions. With PyTorch's own, it also decides the random numbers within loss.
        progress: Show the progress on standard error.
        shaping: Shape the directions of weight matrices by their layers' inputs.
        fixed_rate: Step at this rate, and not by the measured curvature: a control for experiments.
    """
    if not callable(loss) or not (validate is None or callable(validate)):
        raise TypeError("loss and validate must be functions: the call is fit(loss, model)")
    if resume and out is None:
        raise ValueError("resume needs out, the folder of the run")
    if validate_every is not None and validate is None:
        raise ValueError("validate_every needs validate")
    resume = resume and os.path.exists(os.path.join(out or "", "config.json"))
    if queries is None and seconds is None and not resume:
        queries = _DEFAULT_QUERIES
    arguments = ["fit", "--exec", "-", "--events", "--json"]
    arguments += _whole("validate_every", validate_every, 1)
    arguments += _whole("seed", seed, 0, offset=1)  # the command's seeds start at 1
    if seconds is not None:
        arguments.append(f"--time={_positive('seconds', seconds):.9f}s")
    if fixed_rate is not None:
        arguments.append(f"--fixed-rate={_positive('fixed_rate', fixed_rate)!r}")
    if resume:
        arguments.append("--resume")
    _whole("queries", queries, 1)  # checked before the model is read
    _binary.find()

    interrupts, shown = Interrupts(), Progress(progress)
    centring = queries is None or queries >= _centring.LEAST_BUDGET
    selection = Selection(model, _state.inherited_tensors(os.fspath(out)) if resume and out else ())
    served = Model(loss, selection, validate, shaping, centring, int(seed or 0), interrupts)
    shown.note(selection.plan())
    arguments += _whole("queries", queries, 1, offset=-_centring.QUERIES * served.centring.planned)
    with interrupts, served.training(), contextlib.ExitStack() as stack:
        stack.callback(shown.end_line)
        offer = {"tensors": served.tensors(), "save": True, "validate": validate is not None}
        if out is None:
            out = stack.enter_context(tempfile.TemporaryDirectory(prefix="zosah-"))
            stack.enter_context(_blaming_tmpdir())
            shown.omitted = f", into {os.path.abspath(out)}"
            arguments += ["--no-curve", "--checkpoint-every=100000h"]
        folder = os.path.abspath(out)
        session = _Session(served, shown, interrupts)
        with _binary.running([*arguments, f"--out={folder}"], stderr=subprocess.STDOUT) as process:
            summary = session.run(process, offer)
        if resume and not session.asked:
            served.load(os.path.join(folder, _STATE_FILE))
        result = FitResult(
            summary["steps"], summary["queries"] + _centring.QUERIES * served.centring.planned, summary["seconds"],
            summary["final_loss"], summary.get("validation"), summary.get("best_step"), tuple(served.checks.given),
            selection.left_out,
        )
        best = "" if result.validation is None else f", validation {result.validation:.4g} at step {result.best_step}"
        shown.note(f"{result.queries:,} queries in {result.seconds:.1f} s, loss {result.loss:.4g}{best}")
    return result


@contextlib.contextmanager
def _blaming_tmpdir() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        if "no space left" in str(error).lower():
            raise OSError(errno.ENOSPC, f"{error}: without out, the run's files go to $TMPDIR") from error
        raise


def _whole(name: str, value: Any, least: int, offset: int = 0) -> list[str]:
    if value is None:
        return []
    if not isinstance(value, numbers.Real) or not least <= float(value) < 2.0**63 or value % 1:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return [f"--{name.replace('_', '-')}={math.floor(value) + offset}"]


def _positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return float(value)


class _Session:
    """Reads the command's requests, events, messages and summary, which all come through one pipe."""

    def __init__(self, model: Model, progress: Progress, interrupts: Interrupts) -> None:
        self._model, self._progress, self._interrupts = model, progress, interrupts
        self._failure: Optional[BaseException] = None
        self.asked = False

    def run(self, process: subprocess.Popen[bytes], offer: dict[str, Any]) -> dict[str, Any]:
        assert process.stdin is not None and process.stdout is not None
        summary, messages = None, []
        while line := self._read(process.stdout):
            try:
                message = json.loads(line) if line.startswith(b"{") else None
            except ValueError:
                message = None
            if message is None:
                messages.append(line.decode(errors="replace").strip())
            elif "event" in message:
                self._show(message)
            elif "final_loss" in message:
                summary = message
            else:
                self.asked = True
                answer = offer if "hello" in message else self._answer(message)
                with contextlib.suppress(OSError):  # if the command has ended, its last lines say why
                    process.stdin.write(json.dumps(answer).encode() + b"\n")
                    process.stdin.flush()
        if self._failure is not None:
            raise self._failure
        status = process.wait()
        if status != 0 or summary is None:
            raise _command_error(status, messages)
        return summary

    def _read(self, pipe: IO[bytes]) -> bytes:
        """After a failure the command saves the run, and another Ctrl-C cuts that short."""
        with contextlib.nullcontext() if self._failure is None else self._interrupts.allowed():
            return pipe.readline()

    def _show(self, event: dict[str, Any]) -> None:
        try:
            if event["event"] == "progress":
                self._progress.step(event)
            elif event["event"] == "warning":
                self._progress.end_line()
                self._model.checks.warn(event["text"])
            elif self._failure is None:
                self._progress.note(event["text"])
        except Warning as error:  # the caller has made warnings errors
            self._failure = self._failure or error

    def _answer(self, request: dict[str, Any]) -> Any:
        try:
            if self._failure is None or "save" in request:
                return self._carry_out(request)
        except BaseException as error:
            self._failure = self._failure or error
        return {"error": type(self._failure).__name__}

    def _carry_out(self, request: dict[str, Any]) -> list[float]:
        model = self._model
        if "probe" in request:
            return model.probe(request["batch"], request["probe"], request["steps"])
        if "validate" in request:
            return [model.validate()]
        if "update" in request:
            model.update(request["update"], request["steps"])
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
    kind = ValueError if status == _USAGE_STATUS else RuntimeError
    return kind(text or f"the zosah command ended with status {status}")
