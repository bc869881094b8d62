"""Write the files beside this one that need PyTorch 2.6 or later, and safetensors: python3 make_recent_checkpoints.py.

In the checkpoints, each float tensor under state_dict is [[1, 2, 3], [4, 5, 6]].
"""

from pathlib import Path

import torch
from safetensors.torch import save_file

FLOAT8 = ["float8_e4m3fn", "float8_e5m2", "float8_e4m3fnuz", "float8_e5m2fnuz"]


class Tagged(torch.Tensor):
    """A subclass, which torch.save wraps as it does a tensor with attributes."""


def with_attribute(tensor: torch.Tensor) -> torch.Tensor:
    """Return the tensor, with a note on it."""
    tensor.__dict__["note"] = "kept"
    return tensor


def main() -> None:
    """Save odd tensors with and without CRCs, and every 8-bit float beside its float32 value."""
    here = Path(__file__).parent
    weight = torch.arange(1.0, 7.0).reshape(2, 3)
    tensors = {
        "weight": weight,
        "attribute": with_attribute(weight.clone()),
        "subclass": weight.as_subclass(Tagged),
        "parameter": with_attribute(torch.nn.Parameter(weight.as_subclass(Tagged))),
        "float8": torch.arange(-1.0, 7.0).to(torch.float8_e4m3fn)[2:].reshape(2, 3),
    }
    unused = {
        "unsigned": torch.ones(2, dtype=torch.uint16),
        "complex": torch.ones(2, dtype=torch.complex64),
        "sparse": weight.to_sparse(),
        "meta": torch.empty(2, device="meta"),
        "empty": torch.empty(0, 3),
    }
    every_byte = torch.arange(256, dtype=torch.uint8)
    floats = {name: every_byte.clone().view(getattr(torch, name)) for name in FLOAT8}
    values = {f"{name}_values": tensor.float() for name, tensor in floats.items()}
    torch.save({**floats, **values}, here / "float8.pt")
    portable = {name: tensor for name, tensor in {**floats, **values}.items() if "fnuz" not in name}
    save_file({**portable, "complex": unused["complex"], "empty": unused["empty"]}, here / "float8.safetensors")

    torch.serialization.set_crc32_options(False)
    torch.save({"state_dict": tensors, **unused}, here / "no-crc.pt")


if __name__ == "__main__":
    main()
