"""The 8-bit weights of torch.ao's and torchao's layers, as plain tensors that can be trained."""

from __future__ import annotations

from typing import Any

from ._tensors import loaded_torch


class Quantised:
    """A module together with its 8-bit weights."""

    def __init__(self, module: Any, integers: dict[str, Integers]) -> None:
        self.module, self.integers = module, integers


def quantised(module: Any) -> Quantised:
    """Asks for a module's 8-bit weights to be trained, beside its other parameters: fit(loss, quantised(model)).

    It finds the linear and convolution layers of torch.ao and torchao. Their scales and zero points stay as they are.
    """
    torch = loaded_torch()
    if torch is None or not isinstance(module, torch.nn.Module):
        raise TypeError(f"quantised takes a PyTorch module, not a {type(module).__name__}")
    integers: dict[str, Integers] = {}
    for name, layer in module.named_modules():
        if is_packed(layer) and hasattr(layer, "weight") and layer.weight().dtype == torch.qint8:
            integers[name] = _Packed(layer)
        elif type(layer).forward is torch.nn.Linear.forward and (values := _inner_integers(layer.weight)) is not None:
            scales = layer.weight.dequantize().float().std(1) / values.float().std(1)
            integers[name] = Integers(layer, values, layer.bias, scales.nan_to_num(0, 0, 0))
    if not integers:
        raise ValueError("quantised finds no linear or convolution layer with torch.ao's or torchao's int8 weights")
    return Quantised(module, integers)


def is_packed(layer: Any) -> bool:
    """torch.ao's layers keep their weights outside their parameters."""
    return hasattr(layer, "_weight_bias") and not type(layer).__name__.endswith("PackedParams")


def _inner_integers(weight: Any) -> Any:
    """Returns the int8 matrix within one of torchao's tensors, or None."""
    if type(weight) is loaded_torch().Tensor:
        return weight if weight.dtype == loaded_torch().int8 else None
    names = weight.__tensor_flatten__()[0] if hasattr(weight, "__tensor_flatten__") else ()
    parts = (_inner_integers(getattr(weight, name)) for name in names)
    return next((part for part in parts if part is not None and part.shape == weight.shape), None)


class Integers:
    """A layer's integer weights, its bias, and for each output the real value of a 1 in its weights."""

    def __init__(self, module: Any, values: Any, bias: Any, units: Any) -> None:
        self.module, self.values, self.bias, self.units = module, values, bias, units
        self.rectifies = type(module).__name__.rstrip("123d").endswith("ReLU") and "Leaky" not in type(module).__name__
        self.changed = False

    def touch(self) -> None:
        self.changed = True

    def push(self) -> None:
        """Lets the layer compute with the values as they are now."""

    def pull(self) -> None:
        """Takes in the weights that the caller has given the layer."""


class _Packed(Integers):
    """A copy of weights that the layer holds in the layout of its kernels."""

    def __init__(self, module: Any) -> None:
        weight, bias = module._weight_bias()
        super().__init__(module, weight.int_repr().contiguous(), None if bias is None else bias.detach().clone(), None)
        self._read_grid(weight)

    def _read_grid(self, weight: Any) -> None:
        torch = loaded_torch()
        if weight.qscheme() in (torch.per_tensor_affine, torch.per_tensor_symmetric):
            self._grid: tuple[Any, ...] = weight.q_scale(), weight.q_zero_point()
        else:
            self._grid = weight.q_per_channel_scales(), weight.q_per_channel_zero_points(), weight.q_per_channel_axis()
        self.units, self._known = torch.as_tensor(self._grid[0]).float(), self._packing()

    def _packing(self) -> Any:
        return self.module._modules.get("_packed_params", self.module)._packed_params

    def push(self) -> None:
        if self.changed:
            torch = loaded_torch()
            make = torch._make_per_tensor_quantized_tensor
            make = make if len(self._grid) == 2 else torch._make_per_channel_quantized_tensor
            bias = None if self.bias is None else self.bias.clone()
            self.module.set_weight_bias(make(self.values, *self._grid), bias)
            self.changed, self._known = False, self._packing()

    def pull(self) -> None:
        if self._packing() is not self._known:
            weight, bias = self.module._weight_bias()
            self.values.copy_(weight.int_repr())
            if self.bias is not None:
                self.bias.copy_(bias.detach())
            self._read_grid(weight)
