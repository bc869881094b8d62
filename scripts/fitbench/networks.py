"""The benchmark's PyTorch models."""

from __future__ import annotations

from typing import Callable

from torch import Tensor, nn

from sources import TOPICS, WORDS


def perceptron(*widths: int, activation: Callable[[], nn.Module] = nn.ReLU) -> nn.Sequential:
    layers = [layer for pair in zip(widths, widths[1:]) for layer in (nn.Linear(*pair), activation())]
    return nn.Sequential(*layers[:-1])


class TwoBits(nn.Module):
    """Rounds to 0, 1/3, 2/3 or 1."""

    def forward(self, sums: Tensor) -> Tensor:
        return (3 * sums).clamp_(0, 3).round_().div_(3)


class LowRank(nn.Module):
    """A frozen layer plus a product of two thin matrices, of which one starts at zero, as in LoRA."""

    def __init__(self, frozen: nn.Linear, rank: int) -> None:
        super().__init__()
        self.frozen = frozen.requires_grad_(False)
        self.down = nn.Linear(frozen.in_features, rank, bias=False)
        self.up = nn.Linear(rank, frozen.out_features, bias=False)
        nn.init.zeros_(self.up.weight)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.frozen(inputs) + self.up(self.down(inputs))


def digit_convnet() -> nn.Sequential:
    """For 14x14 pixels."""
    return nn.Sequential(nn.Conv2d(1, 8, 4, stride=2), nn.ReLU(), nn.Conv2d(8, 16, 3), nn.ReLU(),
                         nn.Flatten(), nn.Linear(16 * 4 * 4, 10))


def cifar_convnet() -> nn.Sequential:
    """For 16x16 pixels."""
    return nn.Sequential(nn.Conv2d(3, 8, 4, stride=2, bias=False), nn.BatchNorm2d(8), nn.ReLU(),
                         nn.Conv2d(8, 16, 3, stride=2, bias=False), nn.BatchNorm2d(16), nn.ReLU(),
                         nn.Flatten(), nn.Linear(16 * 3 * 3, 10))


class Recurrent(nn.Module):
    def __init__(self, width: int = 24) -> None:
        super().__init__()
        self.words, self.head = nn.Embedding(WORDS, width), nn.Linear(width, TOPICS)
        self.layer = nn.GRU(width, width, batch_first=True)

    def forward(self, words: Tensor) -> Tensor:
        return self.head(self.layer(self.words(words))[0][:, -1])
