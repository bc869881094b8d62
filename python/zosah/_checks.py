"""Recognises the habits of PyTorch models that spoil a comparison of two losses."""

from __future__ import annotations

import contextlib
import functools
import sys
import warnings
from typing import Any, Callable, Iterator, Sequence

from ._tensors import Tensor, loaded_torch

Hook = Callable[..., Any]


class ModelWarning(RuntimeWarning):
    """The model behaves in a way that can spoil its training."""


@contextlib.contextmanager
def watching(before: Sequence[tuple[Any, Hook]], after: Sequence[tuple[Any, Hook]] = ()) -> Iterator[None]:
    """Calls hook(layer, inputs) before those layers are applied, and hook(layer, inputs, output) after these.

    Compiled code runs eagerly meanwhile.
    """
    with contextlib.ExitStack() as stack:
        if (before or after) and _may_compile() and hasattr(loaded_torch().compiler, "set_stance"):
            stack.enter_context(loaded_torch().compiler.set_stance("force_eager"))
        for register, hooks in ("register_forward_pre_hook", before), ("register_forward_hook", after):
            for layer, hook in hooks:
                if not isinstance(layer, loaded_torch().jit.ScriptModule):  # those take no hooks
                    stack.callback(getattr(layer, register)(functools.partial(_unless_compiling, hook)).remove)
        yield


def _may_compile() -> bool:
    return "torch._dynamo" in sys.modules and hasattr(loaded_torch(), "compiler")


def _unless_compiling(hook: Hook, *arguments: Any) -> Any:
    """torch.compile would keep a hook in its graph for good."""
    compiler = getattr(loaded_torch(), "compiler", None)
    if not (hasattr(compiler, "is_compiling") and loaded_torch().compiler.is_compiling()):
        return hook(*arguments)


class Checks:
    """Gives each warning once."""

    def __init__(self, layers: Sequence[Any], tensors: Sequence[Tensor]) -> None:
        self.given: list[str] = []
        self._layers, self._tensors = layers, tensors
        self._replaced = False
        self._queries = 0
        self._inputs: list[tuple[Any, Any]] = []  # in the first two queries, the first input and a copy of it
        self._overwritten = False
        for layer in layers:
            if any(type(hook).__name__ == "SpectralNorm" for hook in layer._forward_pre_hooks.values()):
                self.warn(
                    f"a {type(layer).__name__} layer has the older torch.nn.utils.spectral_norm, which changes its "
                    "state in every forward pass. Its buffers are set back after each probe, but its weight "
                    "attribute is stale until the next pass: use torch.nn.utils.parametrizations.spectral_norm"
                )
                break

    def warn(self, text: str) -> None:
        self.given.append(text)
        warnings.warn(text, ModelWarning, stacklevel=2)

    def inputs_unseen(self) -> None:
        if _may_compile() and not hasattr(loaded_torch().compiler, "set_stance"):
            self.warn("torch.compile hides the layers' inputs before PyTorch 2.6, so their directions are not shaped")

    def hooks(self) -> list[tuple[Any, Hook]]:
        return [(layer, self._see_input) for layer in self._layers] if self._queries < 2 else []

    def _see_input(self, _: Any, inputs: tuple[Any, ...]) -> None:
        if len(self._inputs) == self._queries < 2 and inputs and isinstance(inputs[0], loaded_torch().Tensor):
            if inputs[0].layout == loaded_torch().strided and inputs[0].is_floating_point() and not inputs[0].is_nested:
                self._inputs.append((inputs[0], inputs[0].clone()))

    def after_query(self) -> None:
        for tensor in self._tensors:
            if tensor.reattach() and not self._replaced:
                self._replaced = True
                self.warn(
                    f"the loss replaces {tensor.name}.data. That is undone after each query, so what it computes "
                    "there is not kept, and if it comes from a copy of the weights, training has no effect. "
                    "Compute with a local value instead, as in F.linear(x, self.weight.sign())"
                )
        self._queries += 1
        if self._queries == 1 and self._inputs:
            self._overwritten = not _same(*self._inputs[0])
        elif self._queries == 2:
            inputs, self._inputs = self._inputs, []
            if self._overwritten and len(inputs) == 2:
                (first, first_values), (second, second_values) = inputs
                if first.data_ptr() == second.data_ptr() and not _same(first_values, second_values):
                    raise ValueError(
                        "the model overwrites its batch, so every query sees other data, and the data are damaged: "
                        "remove inplace=True from its first layer (dropout, most likely), or pass it batch.clone()"
                    )


def _same(a: Any, b: Any) -> bool:
    return bool(loaded_torch().equal(a.nan_to_num(), b.nan_to_num()))
