"""PyTorch training convnet's chain by backpropagation: reads a job a line, as JSON, and answers each with a curve.

It gets channels-last memory, a fused optimiser, in-place operations and images that are already in memory. Accuracy is
measured off the clock.
"""

import json
import sys
import time
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Callable, Iterator

import torch
from torch import Tensor, nn
from torch.nn import functional

SIZE = 32
CHAIN = ((32, True), (64, True), (128, False), (128, False))  # channels, and whether a max-pool follows


@dataclass
class Recipe:
    """The fields of backprop.go's recipe."""

    batch: int
    rate: float
    warmup: float
    momentum: float
    weight_decay: float
    smoothing: float
    crop: int
    width: float
    compile: bool
    bfloat16: bool


@lru_cache(maxsize=None)
def read_images(path: str) -> tuple[Tensor, Tensor]:
    """Return the pixels, as (N, H, W, C) bytes, and labels of records that hold a 16-bit label and three planes."""
    with open(path, "rb") as file:
        records = torch.frombuffer(bytearray(file.read()), dtype=torch.uint8).view(-1, 2 + 3 * SIZE * SIZE)
    labels = records[:, 0].long() + 256 * records[:, 1].long()
    return records[:, 2:].reshape(-1, 3, SIZE, SIZE).permute(0, 2, 3, 1).contiguous(), labels


def convnet(classes: int, width: float) -> nn.Module:
    layers: list[nn.Module] = []
    inputs = 3
    for channels, pool in CHAIN:
        outputs = round(channels * width)
        layers += [nn.Conv2d(inputs, outputs, 3, padding=1, bias=False), nn.BatchNorm2d(outputs)]
        if pool:  # before ReLU, which gives the same for a quarter of the work
            layers.append(nn.MaxPool2d(2))
        layers.append(nn.ReLU(inplace=True))
        inputs = outputs
    head = [nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(inputs, classes)]
    return nn.Sequential(*layers, *head).to(memory_format=torch.channels_last)


def batches(pixels: Tensor, labels: Tensor, recipe: Recipe) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield shuffled batches without end, flipped and cropped at random."""
    size, crop = min(recipe.batch, len(labels)), recipe.crop
    while True:
        for indices in torch.randperm(len(labels))[:len(labels) // size * size].split(size):
            images = pixels.index_select(0, indices)
            images[:size // 2] = images[:size // 2].flip(2)  # a random half, as the order is random
            if crop:
                padded = functional.pad(images, (0, 0, crop, crop, crop, crop))
                corners = torch.randint(2 * crop + 1, (size, 2)).tolist()
                images = torch.stack([image[y:y + SIZE, x:x + SIZE] for image, (y, x) in zip(padded, corners)])
            yield images, labels[indices]


def normalizer(mean: list[float], std: list[float]) -> Callable[[Tensor], Tensor]:
    """Return what turns (N, H, W, C) bytes into the network's (N, C, H, W) input, stored channels last."""
    scale = (1 / (255 * torch.tensor(std))).repeat(SIZE, SIZE, 1)
    shift = (torch.tensor(mean) / torch.tensor(std)).repeat(SIZE, SIZE, 1)
    return lambda pixels: pixels.float().mul_(scale).sub_(shift).permute(0, 3, 1, 2)


def loss_of(net: nn.Module, images: Tensor, labels: Tensor, smoothing: float) -> Tensor:
    return functional.cross_entropy(net(images), labels, label_smoothing=smoothing)


def accuracy(net: nn.Module, normalize: Callable[[Tensor], Tensor], pixels: Tensor, labels: Tensor) -> float:
    net.eval()
    with torch.inference_mode():
        guesses = torch.cat([net(normalize(part)).argmax(1) for part in pixels.split(64)])
    net.train()
    return 100 * int((guesses == labels).sum()) / len(labels)


def rate_share(progress: float, warmup: float) -> float:
    """Rise linearly to 1 until warmup, and fall linearly to 0 at the end."""
    return progress / warmup if progress < warmup else (1 - progress) / (1 - warmup)


def train(job: dict[str, Any]) -> list[dict[str, float]]:
    """Train for the job's seconds or else its steps, and return a point for each evaluation, or one without any."""
    recipe = Recipe(**job["recipe"])
    torch.set_num_threads(job["threads"])
    torch.manual_seed(job["seed"])
    pixels, labels = read_images(job["train"])
    normalize, source = normalizer(job["mean"], job["std"]), batches(pixels, labels, recipe)
    net = convnet(job["classes"], recipe.width)
    loss = torch.compile(loss_of, dynamic=False) if recipe.compile else loss_of
    optimizer = torch.optim.SGD(
        net.parameters(), recipe.rate, recipe.momentum, weight_decay=recipe.weight_decay, nesterov=True, fused=True)
    curve, points = [], max(job["evaluations"], 1)
    seconds, steps, images, progress = 0.0, 0, 0, 0.0
    for point in range(1, points + 1):
        start = time.perf_counter() - seconds
        while progress < point / points:
            optimizer.param_groups[0]["lr"] = recipe.rate * rate_share(progress, recipe.warmup)
            batch, targets = next(source)
            with torch.autocast("cpu", torch.bfloat16, enabled=recipe.bfloat16):
                value = loss(net, normalize(batch), targets, recipe.smoothing)
            value.backward()
            optimizer.step()
            optimizer.zero_grad()
            seconds, steps, images = time.perf_counter() - start, steps + 1, images + len(targets)
            progress = seconds / job["seconds"] if job["seconds"] else steps / job["steps"]
        curve.append({"seconds": seconds, "epochs": images / len(labels)})
        if job["evaluations"]:
            curve[-1]["accuracy"] = accuracy(net, normalize, *read_images(job["held_out"]))
    return curve


def main() -> None:
    torch.set_flush_denormal(True)
    for line in sys.stdin:
        print(json.dumps(train(json.loads(line))), flush=True)


if __name__ == "__main__":
    main()
