"""zosah.fit: a whole run, in a loop of its own."""

from __future__ import annotations

import contextlib
import dataclasses
import errno
import functools
import os
import tempfile
from typing import Any, Callable, Iterable, Iterator, Optional, SupportsFloat, Union

from . import _binary, _centring, _flags, _state
from ._batches import Batches
from ._model import Model
from ._progress import Progress
from ._selection import Selection
from ._session import TEMPORARY, Session, Step, session

_DEFAULT_QUERIES = 20_000
_STATE_FILE = "state.bin"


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
    loss: Callable[[Any], Any],
    model: Any,
    queries: Optional[int] = None,
    *,
    seconds: Optional[float] = None,
    data: Optional[Iterable[Any]] = None,
    epochs: Optional[int] = None,
    callback: Optional[Callable[[Step], object]] = None,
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

    An exception of the caller's functions is raised here, as is KeyboardInterrupt. The model then has the parameters
    of the last whole step.

    Args:
        loss: loss(batch) applies the model as it is, and returns a number, or better one for each example, which
            needs far fewer queries. NaN rejects the point. Without data it gets the batch's number, and the same number
            must mean the same batch.
        model: A PyTorch module, or a list or dict of modules, tensors and NumPy arrays. A Parameter is trained if it
            requires a gradient, and a plain tensor or array if it is listed. quantised(module) adds int8 weights.
        queries: The most calls of loss. The default is 20,000, unless seconds or epochs is given.
        seconds: The time to train for.
        data: An iterable of batches, such as a DataLoader. Each batch is drawn once, and makes one step.
        epochs: The most passes over data.
        callback: callback(step) gets the figures of each step, as a Step. If it returns True, the run stops with its
            result so far, and can be resumed.
        validate: validate() returns a figure on held-out data, where lower is better. The model ends at its best.
        validate_every: The steps between calls of validate.
        out: A folder for the run's metrics and checkpoints.
        resume: Continue the run in out, if there is one. If it has finished, the model gets its result, unless
            queries, seconds or epochs is higher than before, which lengthens it.
        seed: The seed of the directions. With PyTorch's own, it also decides the random numbers within loss.
        progress: Show the progress on standard error.
        shaping: Shape the directions of weight matrices by their layers' inputs.
        fixed_rate: Step at this rate, and not by the measured curvature: a control for experiments.
    """
    if not callable(loss) or not all(function is None or callable(function) for function in (validate, callback)):
        raise TypeError("loss, validate and callback must be functions: the call is fit(loss, model)")
    if resume and out is None:
        raise ValueError("resume needs out, the folder of the run")
    if validate_every is not None and validate is None:
        raise ValueError("validate_every needs validate")
    if _flags.whole("epochs", epochs, 1) and data is None:
        raise ValueError("epochs needs data")
    resume = resume and os.path.exists(os.path.join(out or "", "config.json"))
    if queries is None and seconds is None and epochs is None and not resume:
        queries = _DEFAULT_QUERIES
    batches = None if data is None else Batches(data, epochs and int(epochs))
    steps = 0 if batches is None else batches.steps()
    arguments = [*_flags.whole("validate_every", validate_every, 1), *_flags.seed(seed)]
    arguments += [f"--start-check={'aside' if data is None else 'shared'}", *_flags.whole("steps", steps or None, 1)]
    if seconds is not None:
        arguments.append(f"--time={_flags.positive('seconds', seconds):.9f}s")
    if fixed_rate is not None:
        arguments.append(f"--fixed-rate={_flags.positive('fixed_rate', fixed_rate)!r}")
    if resume:
        arguments.append("--resume")
    _flags.whole("queries", queries, 1)  # checked before the model is read
    _binary.find()

    shown = Progress(progress)
    centring = not 0 < steps < _centring.LEAST_STEPS if queries is None else queries >= _centring.LEAST_BUDGET
    selection = Selection(model, _state.inherited_tensors(os.fspath(out)) if resume and out else ())
    served = Model(loss, selection, shaping, centring, int(seed or 0), validate, batches)
    shown.note(selection.plan())
    arguments += _flags.whole("queries", queries, 1, offset=-_centring.QUERIES * served.centring.planned)
    with served.interrupts, contextlib.closing(served), served.training(), contextlib.ExitStack() as stack:
        if out is None:
            out = stack.enter_context(tempfile.TemporaryDirectory(prefix="zosah-"))
            stack.enter_context(_blaming_tmpdir())
            shown.omitted = f", into {os.path.abspath(out)}"
            arguments += TEMPORARY
        folder, by_steps = os.path.abspath(out), data is not None or callback is not None
        with contextlib.closing(shown), session(served, shown, [*arguments, f"--out={folder}"], by_steps) as running:
            while (step := running.next_step()) is not None:
                _after_step(running, step, served, batches, callback)
        if resume and not running.asked:
            served.load(os.path.join(folder, _STATE_FILE))
    summary = running.summary
    result = FitResult(
        summary["steps"], summary["queries"] + _centring.QUERIES * served.centring.planned, summary["seconds"],
        summary["final_loss"], summary.get("validation"), summary.get("best_step"), tuple(served.checks.given),
        selection.left_out,
    )
    best = "" if result.validation is None else f", validation {result.validation:.4g} at step {result.best_step}"
    shown.note(f"{result.queries:,} queries in {result.seconds:.1f} s, loss {result.loss:.4g}{best}")
    return result


def _after_step(
    running: Session, step: Step, model: Model, batches: Optional[Batches], callback: Optional[Callable[[Step], object]]
) -> None:
    """Draws the next batch, so as to know where the data ends, and calls the callback."""
    stop = False
    try:
        if batches is not None:
            batches.step_made()
            model.batch(step.step)
        if callback is not None:
            figures = dataclasses.replace(step, queries=step.queries + _centring.QUERIES * model.centring.planned)
            answer = model.lend(functools.partial(callback, figures))
            # A comparison of arrays counts, but not the count of characters that file.write returns.
            stop = answer is True or str(getattr(answer, "dtype", "")).endswith("bool") and bool(answer)
    except BaseException as error:
        running.fail(error)
    running.go_on(0 if batches is None else batches.steps(), stop)


@contextlib.contextmanager
def _blaming_tmpdir() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        if "no space left" in str(error).lower():
            raise OSError(errno.ENOSPC, f"{error}: without out, the run's files go to $TMPDIR") from error
        raise
