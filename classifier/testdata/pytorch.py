"""Load our weights into PyTorch, and save them again as PyTorch users do: python3 pytorch.py FOLDER.

FOLDER holds images.bin (float32, N x 3 x 32 x 32), and NAME.safetensors for each model in main. It gains each one's
logits as NAME.json, its checkpoint as NAME.pt, and many kinds of checkpoint of resnet14. Any
convnet-at-SIZE.safetensors, of half the width, is only loaded.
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


class ResNet(nn.Module):
    """A stem and three stages of (depth - 2) / 6 blocks."""

    def __init__(self, depth: int, classes: int, width: int = 1) -> None:
        super().__init__()

        def stage(inputs: int, channels: int) -> nn.Sequential:
            return nn.Sequential(*(Block(channels if i else inputs, channels) for i in range((depth - 2) // 6)))

        self.conv1 = nn.Conv2d(3, 16 * width, 3, 1, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(16 * width)
        self.layer1 = stage(16 * width, 16 * width)
        self.layer2 = stage(16 * width, 32 * width)
        self.layer3 = stage(32 * width, 64 * width)
        self.linear = nn.Linear(64 * width, classes)

    def forward(self, x: Tensor) -> Tensor:
        return self.linear(self.layer3(self.layer2(self.layer1(self.bn1(self.conv1(x)).relu()))).mean([2, 3]))


class ConvNet(nn.Module):
    """Four layers, and a head on the coarsest grid of even cells that gives it 512 features."""

    def __init__(self, classes: int, width: float = 1, image_size: int = 32) -> None:
        super().__init__()
        a, b, c = (int(channels * width) for channels in (32, 64, 128))
        self.conv1, self.bn1 = nn.Conv2d(3, a, 3, 1, 1, bias=False), nn.BatchNorm2d(a)
        self.conv2, self.bn2 = nn.Conv2d(a, b, 3, 1, 1, bias=False), nn.BatchNorm2d(b)
        self.conv3, self.bn3 = nn.Conv2d(b, c, 3, 1, 1, bias=False), nn.BatchNorm2d(c)
        self.conv4, self.bn4 = nn.Conv2d(c, c, 3, 1, 1, bias=False), nn.BatchNorm2d(c)
        grids = [grid for grid in range(1, image_size // 8 + 1) if image_size // 4 % (2 * grid) == 0]
        self.grid = next((grid for grid in grids if c * grid**2 >= 512), grids[-1])
        self.linear_norm = nn.BatchNorm1d(c * self.grid**2, affine=False)
        self.linear = nn.Linear(c * self.grid**2, classes)

    def forward(self, x: Tensor) -> Tensor:
        x = functional.max_pool2d(self.bn1(self.conv1(x)).relu(), 2)
        x = functional.max_pool2d(self.bn2(self.conv2(x)).relu(), 2)
        x = self.bn4(self.conv4(self.bn3(self.conv3(x)).relu())).relu()
        return self.linear(self.linear_norm(functional.adaptive_avg_pool2d(x, self.grid).flatten(1)))


class ZoNet(nn.Module):
    """Four layers, and a head on root mean squares in the last two."""

    def __init__(self, classes: int, width: float = 1) -> None:
        super().__init__()
        a, b, c, d = (int(channels * width) for channels in (64, 96, 192, 384))
        self.conv1, self.bn1 = nn.Conv2d(3, a, 3, 1, 1, bias=False), nn.BatchNorm2d(a)
        self.conv2, self.bn2 = nn.Conv2d(a, b, 3, 1, 1, bias=False), nn.BatchNorm2d(b)
        self.conv3, self.bn3 = nn.Conv2d(b, c, 3, 1, 1, bias=False), nn.BatchNorm2d(c)
        self.conv4, self.bn4 = nn.Conv2d(c, d, 3, 1, 1, bias=False), nn.BatchNorm2d(d)
        self.linear_norm = nn.BatchNorm1d(d + 4 * c, affine=False)
        self.linear = nn.Linear(d + 4 * c, classes)

    def forward(self, x: Tensor) -> Tensor:
        x = functional.max_pool2d(self.bn1(self.conv1(x)).relu(), 2)
        x = functional.max_pool2d(self.bn2(self.conv2(x)).relu(), 2)
        third = self.bn3(self.conv3(x)).relu()
        last = self.bn4(self.conv4(functional.max_pool2d(third, 2))).relu()
        squares = [functional.adaptive_avg_pool2d(y.square(), grid).flatten(1) for y, grid in ((last, 1), (third, 2))]
        return self.linear(self.linear_norm((torch.cat(squares, 1) + 1e-5).sqrt()))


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
    images = torch.tensor(np.fromfile(folder / "images.bin", "<f4")).reshape(-1, 3, 32, 32)
    models: dict[str, nn.Module] = {
        "resnet14": ResNet(14, 3), "resnet8-x2": ResNet(8, 3, 2), "convnet": ConvNet(3),
        "convnet-x0.5": ConvNet(3, 0.5), "zonet": ZoNet(3),
    }
    for name, model in models.items():
        state = read_safetensors(folder / f"{name}.safetensors")
        assert state.keys() == model.state_dict().keys()  # strict loading forgives a missing num_batches_tracked
        model.eval().load_state_dict(state, strict=True)
        (folder / f"{name}.json").write_text(json.dumps(model(images).flatten().tolist()))
        torch.save(model.state_dict(), folder / f"{name}.pt")
    save_checkpoints(models["resnet14"], folder)
    for path in folder.glob("convnet-at-*.safetensors"):
        ConvNet(3, 0.5, int(path.stem.split("-")[-1])).load_state_dict(read_safetensors(path), strict=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
