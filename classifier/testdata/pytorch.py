"""Load our weights into PyTorch, and save them again as PyTorch users do: python3 pytorch.py FOLDER.

FOLDER holds model.safetensors (a ResNet14) and images.bin (float32, N x 3 x 32 x 32). It gains logits.json and the
checkpoints.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional


class Block(nn.Module):
    """Two convolutions and a shortcut without parameters."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.stride = width // inputs
        self.padding = (width - inputs) // 2
        self.conv1 = nn.Conv2d(inputs, width, 3, self.stride, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(width)
        self.conv2 = nn.Conv2d(width, width, 3, 1, 1, bias=False)
        self.bn2 = nn.BatchNorm2d(width)

    def forward(self, x: Tensor) -> Tensor:
        shortcut = functional.pad(x[:, :, :: self.stride, :: self.stride], [0, 0, 0, 0, self.padding, self.padding])
        return (self.bn2(self.conv2(self.bn1(self.conv1(x)).relu())) + shortcut).relu()


class ResNet14(nn.Module):
    """Two blocks a stage."""

    def __init__(self, classes: int) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(3, 16, 3, 1, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(16)
        self.layer1 = nn.Sequential(Block(16, 16), Block(16, 16))
        self.layer2 = nn.Sequential(Block(16, 32), Block(32, 32))
        self.layer3 = nn.Sequential(Block(32, 64), Block(64, 64))
        self.linear = nn.Linear(64, classes)

    def forward(self, x: Tensor) -> Tensor:
        return self.linear(self.layer3(self.layer2(self.layer1(self.bn1(self.conv1(x)).relu()))).mean([2, 3]))


def read_safetensors(path: Path) -> dict[str, Tensor]:
    """Read a file by the format's specification, without the package."""
    content = path.read_bytes()
    start = 8 + int.from_bytes(content[:8], "little")
    header = json.loads(content[8:start])
    del header["__metadata__"]
    tensors = {}
    for name, info in header.items():
        first, last = info["data_offsets"]
        values = np.frombuffer(content[start + first:start + last], {"F32": "<f4", "I64": "<i8"}[info["dtype"]])
        tensors[name] = torch.tensor(values).reshape(info["shape"])
    return tensors


def save_checkpoints(model: nn.Module, folder: Path) -> None:
    """Save the same weights in every way."""
    state = model.state_dict()
    optimizer = torch.optim.SGD(model.parameters(), lr=0.0, momentum=0.9)
    for parameter in model.parameters():
        parameter.grad = torch.ones_like(parameter)
    optimizer.step()
    scheduler = torch.optim.lr_scheduler.MultiStepLR(optimizer, [1, 2])
    states = {"optimizer": optimizer.state_dict(), "scheduler": scheduler.state_dict()}
    parallel = {f"module.{name}": value for name, value in state.items()}
    with_fc = {name.replace("linear", "fc"): value for name, value in state.items()}
    average = {name: value * 0 for name, value in state.items()}
    extras = {"args": argparse.Namespace(out=Path("runs")), "best": torch.tensor(0.5), "random": np.random.get_state()}

    torch.save(state, folder / "plain.pt")
    torch.save({"state_dict": parallel, **extras}, folder / "legacy.th", _use_new_zipfile_serialization=False)
    torch.save({"state_dicts": {"network": with_fc, **states}, "epoch": 3}, folder / "deepzero.pth")
    torch.save({"ema": average, "model": state, **extras}, folder / "ema.pth.tar", pickle_protocol=5)
    torch.save([state, states], folder / "list.pt")
    torch.save(model, folder / "module.pt")
    torch.save(model, folder / "legacy-module.pt", _use_new_zipfile_serialization=False)
    torch.jit.save(torch.jit.trace(model, torch.zeros(1, 3, 32, 32)), str(folder / "script.pt"))
    torch.save(model.to(memory_format=torch.channels_last).state_dict(), folder / "channels-last.pt")
    torch.save(model.double().state_dict(), folder / "double.pt")
    torch.save(model.half().state_dict(), folder / "half.pt")


def main(folder: Path) -> None:
    """Write the logits, then the checkpoints."""
    torch.set_num_threads(1)
    state = read_safetensors(folder / "model.safetensors")
    model = ResNet14(len(state["linear.bias"])).eval()
    model.load_state_dict(state, strict=True)
    images = torch.tensor(np.fromfile(folder / "images.bin", "<f4")).reshape(-1, 3, 32, 32)
    (folder / "logits.json").write_text(json.dumps(model(images).flatten().tolist()))
    save_checkpoints(model, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
