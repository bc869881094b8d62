"""zosah.Optimizer: the run of zosah.fit, a step at a time."""

from __future__ import annotations

import contextlib
import os
import pathlib
import tempfile
import weakref
from typing import Any, Callable, Optional

import numpy as np

from . import _binary, _centring, _flags
from ._model import Model
from ._progress import Progress
from ._selection import Selection
from ._session import TEMPORARY, Session, session
from ._tensors import loaded_torch

_VERSION = 1
_MODEL_FILE = "model.npz"


class _Paused(Exception):
    """Ends the command, which saves the run as after any failure."""


class _SharedModel(Model):
    """A model that its caller may change between steps. The command's checkpoints hold nothing of it."""

    def save(self, path: str) -> None:
        pathlib.Path(path).touch()

    def load(self, path: str) -> None:
        pass


class Optimizer:
    """Trains a model in place, in the caller's own loop:

        with zosah.Optimizer(model, steps=1000) as optimizer:
            for batch in batches:
                optimizer.step(lambda: loss(batch))

    Between steps the model is the caller's, to evaluate, save or change. Unlike fit, it cannot compare the end with the
    start, since it sees each batch only during its step.

    Args:
        model: As for fit.
        steps: The most calls of step. The updates shrink to zero toward the last.
        seed: As for fit.
        shaping: As for fit.
    """

    def __init__(self, model: Any, steps: int, *, seed: Optional[int] = None, shaping: bool = True) -> None:
        if steps is None:
            raise TypeError("steps is needed, as the updates shrink toward the last")
        self._arguments = [*_flags.whole("steps", steps, 1), *_flags.seed(seed), "--start-check=none", *TEMPORARY]
        _binary.find()
        self._selection, self._steps, self._seed, self._shaping = Selection(model), int(steps), int(seed or 0), shaping
        self.left_out = self._selection.left_out
        """As in FitResult."""
        self._made = 0
        self._model: Optional[Model] = None
        self._session: Optional[Session] = None
        self._closure: list[Callable[[], Any]] = []  # a list, so that the model does not keep self alive
        self._process, self._resources = contextlib.ExitStack(), contextlib.ExitStack()
        self._folder = pathlib.Path()
        weakref.finalize(self, self._resources.close)
        weakref.finalize(self, self._process.close)

    def __enter__(self) -> Optimizer:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def step(self, closure: Callable[[], Any]) -> float:
        """Makes a step on one batch, and returns the loss before it.

        closure() applies the model as it is to that batch, and returns the loss, or one for each example. It is
        called 9 to 14 times, and more in the first step. After an exception the model has the parameters of the last
        whole step, and can go on.
        """
        if not callable(closure):
            raise TypeError("step takes a function that returns the loss, as in step(lambda: loss(batch))")
        if self._made >= self._steps:
            raise RuntimeError(f"all {self._steps} steps have been made: give the Optimizer more")
        model = self._open()
        self._closure[:] = [closure]
        try:
            with model.interrupts, model.training():
                model.adopt()
                return self._advance(model)
        except BaseException:
            self.close()
            raise
        finally:
            self._closure.clear()

    def _open(self) -> Model:
        if self._model is None:
            closure, centring = self._closure, self._steps >= _centring.LEAST_STEPS
            self._folder = pathlib.Path(self._resources.enter_context(tempfile.TemporaryDirectory(prefix="zosah-")))
            self._model = _SharedModel(lambda _: closure[0](), self._selection, self._shaping, centring, self._seed)
            self._resources.callback(self._model.close)
        return self._model

    def _advance(self, model: Model) -> float:
        running, self._session = self._session, None
        if running is None:
            arguments = [*self._arguments, f"--out={self._folder}", "--resume"]
            running = self._process.enter_context(session(model, Progress(False), arguments, by_steps=True))
        else:
            running.go_on()
        step = running.next_step()
        assert step is not None
        self._made = step.step
        if self._made < self._steps:
            self._session = running
        else:
            running.go_on()
            running.next_step()
            self._process.close()
        return step.loss

    def close(self) -> None:
        """Ends the process that does the steps' arithmetic. A further step starts another."""
        running, self._session = self._session, None
        with self._process, contextlib.suppress(_Paused):
            if running is not None:
                running.fail(_Paused())
                running.go_on()
                running.next_step()

    def state_dict(self) -> dict[str, Any]:
        """Returns all that later steps depend on, beside the model's own state. torch.save can write it."""
        model = self._open()
        self.close()
        Model.save(model, os.fspath(self._folder / _MODEL_FILE))
        torch = loaded_torch()
        files = {path.name: np.fromfile(path, np.uint8) for path in sorted(self._folder.iterdir())}
        return {
            "version": _VERSION, "step": self._made,
            "files": {name: data if torch is None else torch.from_numpy(data) for name, data in files.items()},
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Goes on from a state_dict. As in PyTorch, the model's own state is loaded apart, before or after."""
        if not isinstance(state, dict) or state.get("version") != _VERSION or "files" not in state:
            raise ValueError("this is not the state of a zosah.Optimizer, or it is that of a later release")
        model = self._open()
        with contextlib.ExitStack() as unless_loaded:
            folder = pathlib.Path(unless_loaded.enter_context(tempfile.TemporaryDirectory(prefix="zosah-")))
            for name, data in state["files"].items():
                np.asarray(data.cpu() if hasattr(data, "cpu") else data).tofile(folder / os.path.basename(name))
            self.close()
            Model.load(model, os.fspath(folder / _MODEL_FILE))
            self._resources.enter_context(unless_loaded.pop_all())
        self._folder, self._made = folder, int(state["step"])
