"""PyTorch answering zeroth-order queries: reads a job a line, as JSON, and answers each with its seconds.

A query is answered as DeepZero answers it: the inputs of all blocks are kept, one weight is moved in place, and the
network runs again from that weight's block. PyTorch gets channels-last memory, inference mode and in-place operations.
"""

import json
import random
import sys
import time
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

EPSILON = 1e-3


def convolution(inputs: int, outputs: int, stride: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 3, stride, padding=1, bias=False)


class Block(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.stride = outputs // inputs
        self.conv1, self.bn1 = convolution(inputs, outputs, self.stride), nn.BatchNorm2d(outputs)
        self.conv2, self.bn2 = convolution(outputs, outputs), nn.BatchNorm2d(outputs)

    def forward(self, x: Tensor) -> Tensor:
        y = self.bn2(self.conv2(self.bn1(self.conv1(x)).relu_()))
        margin = (y.shape[1] - x.shape[1]) // 2
        y.narrow(1, margin, x.shape[1]).add_(x[:, :, ::self.stride, ::self.stride])
        return y.relu_()


class ResNet(nn.Module):
    def __init__(self, depth: int, classes: int) -> None:
        super().__init__()
        self.conv1, self.bn1 = convolution(3, 16), nn.BatchNorm2d(16)
        self.linear = nn.Linear(64, classes)
        self.stages: list[Any] = [lambda x: self.bn1(self.conv1(x)).relu_()]
        self.prefixes: list[tuple[str, ...]] = [("conv1.", "bn1.")]
        inputs = 16
        for number, width in enumerate((16, 32, 64), start=1):
            blocks = [Block(width if i else inputs, width) for i in range((depth - 2) // 6)]
            self.add_module(f"layer{number}", nn.Sequential(*blocks))
            self.stages += blocks
            self.prefixes += [(f"layer{number}.{i}.",) for i in range(len(blocks))]
            inputs = width
        self.stages += [lambda x: x.mean((2, 3)), self.linear]
        self.prefixes += [(), ("linear.",)]

    def stage_of(self, tensor_name: str) -> int:
        return next(i for i, prefixes in enumerate(self.prefixes) if tensor_name.startswith(prefixes))

    def forward(self, x: Tensor, first_stage: int = 0) -> Tensor:
        for stage in self.stages[first_stage:]:
            x = stage(x)
        return x


@lru_cache(maxsize=None)
def network(depth: int, classes: int) -> ResNet:
    return ResNet(depth, classes).to(memory_format=torch.channels_last).requires_grad_(False)


def random_images(count: int) -> Tensor:
    return torch.randn(count, 3, 32, 32).contiguous(memory_format=torch.channels_last)


def step_seconds(net: ResNet, batch: int, coordinates: dict[str, int], sample: int) -> float:
    """Time the base pass and `sample` queries of each tensor, and scale the latter up to its coordinates."""
    net.train()
    labels = torch.randint(net.linear.out_features, (batch,))
    kept = [random_images(batch)]
    net(kept[0])  # warms the allocator and oneDNN's cache
    start = time.perf_counter()
    for stage in net.stages:
        kept.append(stage(kept[-1]))
    total = time.perf_counter() - start
    for name, weights in net.named_parameters():
        first = net.stage_of(name)
        start = time.perf_counter()
        for _ in range(sample):
            index = tuple(random.randrange(size) for size in weights.shape)
            weights[index] += EPSILON
            functional.cross_entropy(net(kept[first], first), labels).item()
            weights[index] -= EPSILON
        total += (time.perf_counter() - start) / sample * coordinates.get(name, 0)
    return total


def forward_seconds(net: ResNet, images: int) -> float:
    """Time evaluation mode at the batch size that suits PyTorch best."""
    net.eval()
    data, times = random_images(images), []
    for batch in (32, 64, 128, 256):
        net(data[:batch])
        start = time.perf_counter()
        for part in data.split(batch):
            net(part)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    for line in sys.stdin:
        job = json.loads(line)
        torch.set_num_threads(job["threads"])
        net = network(job["depth"], job["classes"])
        with torch.inference_mode():
            if job["coordinates"]:
                unknown = set(job["coordinates"]) - set(dict(net.named_parameters()))
                if unknown:
                    sys.exit(f"queries.py: the network has no tensors {sorted(unknown)}")
                seconds = step_seconds(net, job["batch"], job["coordinates"], job["sample"])
            else:
                seconds = forward_seconds(net, job["batch"])
        print(seconds, flush=True)


if __name__ == "__main__":
    main()
