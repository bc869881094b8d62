"""The benchmark's data: two sets that are read from files, and the synthetic ones."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tasks import Examples, Splits, split

CIFAR_RECORD = 1 + 3 * 32 * 32  # bytes: the label, then the pixels
WORDS, TOPICS, SENTENCE = 32, 4, 9


def mapped(splits: Splits, change: Callable[[Tensor], Tensor]) -> Splits:
    return {name: Examples(change(part.inputs), part.targets) for name, part in splits.items()}


@functools.cache
def digit_images(path: Path, side: int) -> Splits:
    """Returns (N, 1, side, side) pixels in [0, 1]."""
    with np.load(path) as file:
        training, test = (Examples(torch.tensor(file[f"x_{name}"])[:, None] / 255,
                                   torch.tensor(file[f"y_{name}"]).long()) for name in ("train", "test"))
    return mapped(split(training, test), lambda images: functional.adaptive_avg_pool2d(images, side))


def digits(path: Path, side: int) -> Splits:
    return mapped(digit_images(path, side), lambda images: images.flatten(1))


def hazy(splits: Splits) -> Splits:
    """Lowers the contrast, adds light that grows from the top down, and adds noise."""
    random = torch.Generator().manual_seed(0)

    def haze(images: Tensor) -> Tensor:
        light = torch.linspace(0.1, 0.3, images[0].numel()).view(images.shape[1:])
        return 0.6 * images + light + 0.05 * torch.randn(images.shape, generator=random)

    return mapped(splits, haze)


def cifar_pixels(folder: Path) -> Splits:
    """Returns the first training file and the test file of CIFAR-10, with pixels in [0, 1]."""
    def read(name: str) -> Examples:
        records = torch.tensor(np.fromfile(folder / name, np.uint8)).view(-1, CIFAR_RECORD)
        return Examples(records[:, 1:].reshape(-1, 3, 32, 32) / 255, records[:, 0].long())

    return split(read("data_batch_1.bin"), read("test_batch.bin"))


@functools.cache
def cifar(folder: Path) -> Splits:
    """Returns those at 16x16 pixels, and centred."""
    return mapped(cifar_pixels(folder), lambda images: (functional.avg_pool2d(images, 2) - 0.47) / 0.25)


def synthetic(draw: Callable[[int], Examples]) -> Splits:
    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        return split(draw(10_000), draw(4_000))


def friedman(count: int) -> Examples:
    """Friedman's first regression problem (1991): five of ten inputs count, and the noise has variance 1."""
    x = torch.rand(count, 10)
    y = 10 * torch.sin(torch.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    return Examples(x, (y[:, None] + torch.randn(count, 1) - 14.4) / 5)


def waves(count: int) -> Examples:
    x = 4 * torch.rand(count, 2) - 2
    y = 30 * torch.sin(2 * x[:, :1]) * torch.cos(x[:, 1:]) + 3 * torch.randn(count, 1)
    return Examples(x, y)


def spirals(count: int) -> Examples:
    """Four arms, each of which makes half a turn."""
    labels, radii = torch.randint(4, (count,)), torch.rand(count).sqrt()
    angles = torch.pi * (labels / 2 + radii) + 0.25 * torch.randn(count)
    return Examples(2 * radii[:, None] * torch.stack([angles.cos(), angles.sin()], 1), labels)


def sentences(count: int, changed_words: int) -> Examples:
    """Each word has a topic, and a sentence has that of most of its words. The first words change their topic."""
    topics = (torch.arange(WORDS) + (torch.arange(WORDS) < changed_words)) % TOPICS
    words = torch.randint(WORDS, (2 * count, SENTENCE))
    votes = functional.one_hot(topics[words], TOPICS).sum(1).topk(2)
    decided = votes.values[:, 0] > votes.values[:, 1]
    return Examples(words[decided][:count], votes.indices[decided, 0][:count])
