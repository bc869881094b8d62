"""Decides what is trained: a Parameter if it requires a gradient, and a plain tensor or array if it is listed."""

from __future__ import annotations

import collections
import math
from collections.abc import Container, Iterable, Mapping
from typing import Any, Iterator

import numpy as np

from ._quantised import Integers, Quantised, is_packed
from ._tensors import Tensor, loaded_torch

_MOST_NAMES = 6  # in a line of the plan


class Selection:
    """A model's trained tensors, with tied ones once, what is left out, and its PyTorch layers.

    The Parameters that inherited names are trained even if they are frozen.
    """

    def __init__(self, model: Any, inherited: Container[str] = ()) -> None:
        self.inherits = bool(inherited)
        modules: list[Any] = []
        integers: dict[int, Integers] = {}  # by their layers
        found = [item for item in _walk("", model, modules, integers) if math.prod(item[1].shape) > 0]
        self.integers = list(integers.values())
        replaced = {id(held.module.weight) for held in self.integers if not is_packed(held.module)}
        found = [(name, source) for name, source in found if id(source) not in replaced]
        self.layers = list({id(layer): layer for _, module in modules for layer in module.modules()}.values())
        self.tensors = _untie([Tensor(*item) for item in found if not _is_frozen(item[1]) or item[0] in inherited])
        listed = {tensor.span()[1] for tensor in self.tensors}
        frozen = {id(source): (name, source) for name, source in found if _is_frozen(source)}.values()
        self.frozen = {name: source for name, source in frozen if _address(source) not in listed}
        packed = [
            name or "model" for prefix, module in modules for name, layer in module.named_modules(prefix=prefix)
            if is_packed(layer) and id(layer) not in integers
        ]
        self.left_out = (*self.frozen, *packed)
        if not self.tensors and self.left_out:
            raise ValueError(
                f"the model has nothing to train, as all of it is frozen or quantised: {_some(self.left_out)}. Call "
                "requires_grad_() on what is to be trained, pass zosah.quantised(model) for its int8 layers, or list "
                "the .data of an integer Parameter"
            )
        if not self.tensors:
            raise ValueError(
                "the model has no parameters to train: pass a PyTorch module that has some, or a list of tensors or "
                "arrays"
            )
        by_source = {id(tensor.source): tensor for tensor in self.tensors}
        for held in self.integers:
            for source in {id(held.values), id(held.bias)} & by_source.keys():
                by_source[source].on_write = held.touch
        for layer in self.layers:
            for parameter, places in _held_places(layer):
                if tensor := by_source.get(id(parameter)):
                    tensor.held = np.union1d(tensor.held, places)

    def plan(self) -> str:
        count = sum(tensor.size for tensor in self.tensors)
        text = f"Training {count:,} values: {_some([tensor.name for tensor in self.tensors])}."
        return text + f" Left out, as frozen or quantised: {_some(self.left_out)}." if self.left_out else text


def _some(names: Any) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def _is_frozen(source: Any) -> bool:
    return not isinstance(source, np.ndarray) and isinstance(source, loaded_torch().nn.Parameter) and (
        not source.requires_grad
    )


def _address(parameter: Any) -> int:
    try:
        return int(parameter.data_ptr())
    except RuntimeError:  # it has no plain memory
        return 0


def _walk(name: str, item: Any, modules: list[Any], integers: dict[int, Integers]) -> Iterator[tuple[str, Any]]:
    torch = loaded_torch()
    if torch is not None and torch.nn.parameter.is_lazy(item):
        raise ValueError(f"{name} belongs to a lazy layer and has no values yet: apply the model once before fit")
    if isinstance(item, np.ndarray) or torch is not None and isinstance(item, torch.Tensor):
        yield name or "model", item
    elif torch is not None and isinstance(item, torch.nn.Module):
        modules.append((name, item))
        for key, parameter in item.named_parameters(name):
            yield from _walk(key, parameter, modules, integers)
    elif isinstance(item, Quantised):
        yield from _walk(name, item.module, modules, integers)
        for key, held in item.integers.items():
            if integers.setdefault(id(held.module), held) is held:
                held.pull()
                prefix = "".join(f"{part}." for part in (name, key) if part)
                yield f"{prefix}weight", held.values
                if is_packed(held.module) and held.bias is not None:
                    yield f"{prefix}bias", held.bias
    elif isinstance(item, Mapping):
        for key, value in item.items():
            yield from _walk(f"{name}.{key}" if name else str(key), value, modules, integers)
    elif isinstance(item, Iterable) and not isinstance(item, (str, bytes)) and not hasattr(item, "shape"):
        for index, value in enumerate(item):
            yield from _walk(f"{name or 'model'}[{index}]", value, modules, integers)
    else:
        raise TypeError(
            f"{name or 'the model'} is a {type(item).__name__}, which cannot be trained in place: "
            "pass a PyTorch module, or a list of tensors or NumPy arrays"
        )


def _held_places(layer: Any) -> Iterator[tuple[Any, np.ndarray]]:
    """Yields the values that PyTorch keeps fixed by giving them no gradient, as places in a parameter."""
    nn = loaded_torch().nn
    if isinstance(layer, (nn.Embedding, nn.EmbeddingBag)) and layer.padding_idx is not None:
        row = layer.padding_idx * layer.embedding_dim + np.arange(layer.embedding_dim)
        weights = layer.parameters()  # also where a parametrisation or a mask stands between
        yield from ((p, row) for p in weights if p.shape == (layer.num_embeddings, layer.embedding_dim))
    if isinstance(layer, nn.utils.parametrize.ParametrizationList) and layer.is_tensor:
        if getattr(getattr(layer[0], "orthogonal_map", None), "name", "") == "householder":  # its diagonal has signs
            places = np.arange(layer.original.numel()).reshape(layer.original.shape)
            yield layer.original, places.diagonal(axis1=-2, axis2=-1).ravel()


def _untie(tensors: list[Tensor]) -> list[Tensor]:
    """Drops each tensor whose values are all among another's."""
    dropped = set()
    for group in _groups_that_may_overlap(tensors):
        near: list[Tensor] = []  # those kept so far whose spans may meet a later one
        for tensor in group:
            near = [other for other in near if other.span()[2] > tensor.span()[1]]
            if any(other.holds(tensor) for other in near):
                dropped.add(tensor)
                continue
            for other in near:
                if other.overlaps(tensor):
                    raise ValueError(
                        f"{other.name} and {tensor.name} share a part of their memory: pass the whole tensor"
                    )
            near.append(tensor)
    return [tensor for tensor in tensors if tensor not in dropped]


def _groups_that_may_overlap(tensors: list[Tensor]) -> Iterator[list[Tensor]]:
    """Parts the tensors by their spans, and those that interleave, such as a matrix's columns, by their phase."""
    chains: list[list[Tensor]] = []
    reached = ("", 0)
    for tensor in sorted(tensors, key=lambda t: (t.span()[:2], -t.size)):
        device, first, end = tensor.span()
        if (device, first) >= reached:
            chains.append([])
        chains[-1].append(tensor)
        reached = max(reached, (device, end))
    for chain in chains:
        addresses, periods, sizes = zip(*(tensor.lattice() for tensor in chain))
        period, phases = math.gcd(*periods), collections.defaultdict(list)
        aligned = period > 0 and math.gcd(period, *sizes, *(a - addresses[0] for a in addresses)) == max(sizes)
        for tensor, address in zip(chain, addresses):
            phases[address % period if aligned else 0].append(tensor)
        yield from phases.values()
