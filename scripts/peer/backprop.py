"""PyTorch training a chain of layers by backpropagation: reads a job a line, as JSON, and answers with its outcome.

It gets channels-last memory, a fused optimiser and in-place operations. Reading, mirroring and padding the images and
measuring accuracy are off the clock.
"""

import ctypes
import itertools
import json
import os
import sys
import time
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Iterator

import torch
from torch import Tensor, nn
from torch.nn import functional

SIZE = 32


@dataclass
class Recipe:
    """The fields of recipe.go's recipe."""

    layers: list[dict[str, Any]]
    head: str
    logit_scale: float
    batch: int
    rate: float
    warmup: float
    momentum: float
    weight_decay: float
    smoothing: float
    crop: int


@lru_cache(maxsize=None)
def read_images(path: str) -> tuple[Tensor, Tensor]:
    """Return the pixels, as (N, H, W, C) bytes, and labels of records that hold a 16-bit label and three planes."""
    with open(path, "rb") as file:
        records = torch.frombuffer(bytearray(file.read()), dtype=torch.uint8).view(-1, 2 + 3 * SIZE * SIZE)
    labels = records[:, 0].long() + 256 * records[:, 1].long()
    return records[:, 2:].reshape(-1, 3, SIZE, SIZE).permute(0, 2, 3, 1).contiguous(), labels


def reflect(pixels: Tensor, axis: int, margin: int) -> Tensor:
    before, after = pixels.narrow(axis, 1, margin), pixels.narrow(axis, SIZE - 1 - margin, margin)
    return torch.cat([before.flip(axis), pixels, after.flip(axis)], axis)


@lru_cache(maxsize=1)
def variants(path: str, crop: int) -> Tensor:
    """Return a view of every crop of every image and of its mirror image, by mirror, image, top and left."""
    padded = reflect(reflect(read_images(path)[0], 1, crop), 2, crop)
    return torch.stack([padded, padded.flip(2)]).flatten(3).unfold(2, SIZE, 1).unfold(3, 3 * SIZE, 3)


def batches(images: Tensor, labels: Tensor, size: int) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield shuffled batches of variants without end. Each image is mirrored in every second epoch."""
    count, shifts = len(labels), images.shape[2]
    size, mirrored = min(size, count), torch.randint(2, (count,))
    for epoch in itertools.count():
        order = torch.randperm(count)
        choices = torch.stack([(mirrored[order] + epoch) % 2, order, *torch.randint(shifts, (2, count))])
        for chosen in choices[:, :count // size * size].split(size, 1):
            yield images[tuple(chosen)].reshape(size, SIZE, SIZE, 3), labels[chosen[1]]


class Chain(nn.Module):
    """Turns (N, H, W, C) bytes into logits."""

    def __init__(self, recipe: Recipe, classes: int, mean: list[float], std: list[float]) -> None:
        super().__init__()
        self.scale = (1 / (255 * torch.tensor(std))).repeat(SIZE, SIZE, 1)
        self.shift = (torch.tensor(mean) / torch.tensor(std)).repeat(SIZE, SIZE, 1)
        self.max_head, self.logit_scale = recipe.head == "max", recipe.logit_scale
        self.pools_after = [layer["pool"] for layer in recipe.layers[1:]] + [False]
        self.layers, inputs = nn.ModuleList(), 3
        for layer in recipe.layers:
            convolution = nn.Conv2d(inputs, layer["channels"], 3, layer["stride"], padding=1, bias=False)
            inputs = layer["channels"]
            self.layers.append(nn.Sequential(convolution, nn.BatchNorm2d(inputs)))
        self.linear = nn.Linear(inputs, classes)
        self.to(memory_format=torch.channels_last)

    def forward(self, pixels: Tensor) -> Tensor:
        x = pixels.float().mul_(self.scale).sub_(self.shift).permute(0, 3, 1, 2)
        for layer, pools in zip(self.layers, self.pools_after):
            x = layer(x)
            if pools:  # before ReLU, which gives the same for a quarter of the work
                x = functional.max_pool2d(x, 2)
            x = x.relu_()
        return self.linear(x.amax((2, 3)) if self.max_head else x.mean((2, 3))) * self.logit_scale


def loss_of(net: Chain, pixels: Tensor, labels: Tensor, smoothing: float) -> Tensor:
    return functional.cross_entropy(net(pixels), labels, label_smoothing=smoothing)


def accuracy(net: Chain, pixels: Tensor, labels: Tensor) -> float:
    net.eval()
    with torch.inference_mode():
        guesses = torch.cat([net(part).argmax(1) for part in pixels.split(64)])
    return 100 * int((guesses == labels).sum()) / len(labels)


def rate_share(progress: float, warmup: float) -> float:
    """Rise linearly to 1 until warmup, and fall linearly to 0 at the end."""
    return progress / warmup if progress < warmup else (1 - progress) / (1 - warmup)


def train(job: dict[str, Any]) -> dict[str, float]:
    """Train a new network for the job's seconds or else its steps, and measure it if the job has held-out images."""
    recipe, mode = Recipe(**job["recipe"]), job["mode"]
    torch.set_num_threads(job["threads"])
    torch.manual_seed(job["seed"])
    labels = read_images(job["train"])[1]
    source = batches(variants(job["train"], recipe.crop), labels, recipe.batch)
    net = Chain(recipe, job["classes"], job["mean"], job["std"])
    loss = torch.compile(loss_of, dynamic=False) if mode["compile"] else loss_of
    optimizer = torch.optim.SGD(
        net.parameters(), recipe.rate, recipe.momentum, weight_decay=recipe.weight_decay, nesterov=True, fused=True)
    seconds, steps, images, progress = 0.0, 0, 0, 0.0
    start, cpu_start = time.perf_counter(), time.process_time()
    while progress < 1:
        optimizer.param_groups[0]["lr"] = recipe.rate * rate_share(progress, recipe.warmup)
        pixels, targets = next(source)
        with torch.autocast("cpu", torch.bfloat16, enabled=mode["bfloat16"]):
            value = loss(net, pixels, targets, recipe.smoothing)
        value.backward()
        optimizer.step()
        optimizer.zero_grad()
        seconds, steps, images = time.perf_counter() - start, steps + 1, images + len(targets)
        progress = seconds / job["seconds"] if job["seconds"] else steps / job["steps"]
    outcome = {"seconds": seconds, "cpu_seconds": time.process_time() - cpu_start, "epochs": images / len(labels)}
    if job["held_out"]:
        outcome["accuracy"] = accuracy(net, *read_images(job["held_out"]))
    return outcome


def let_compiler_vectorise() -> None:
    """conda-forge's PyTorch keeps SLEEF apart, where compiled kernels miss it. The compiler then writes scalar code."""
    for library in Path(sys.base_prefix, "lib").glob("libsleef.so"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
        os.environ["TORCHINDUCTOR_VEC_ISA_OK"] = "1"  # its own probe is a new process, which would miss it again


def main() -> None:
    let_compiler_vectorise()
    torch.set_flush_denormal(True)
    for line in sys.stdin:
        try:
            print(json.dumps(train(json.loads(line))), flush=True)
        except RuntimeError as error:  # such as the lack of a C++ compiler
            print(json.dumps(str(error).strip().partition("\n")[0]), flush=True)


if __name__ == "__main__":
    main()
