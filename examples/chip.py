"""A simulated analogue chip that reads digits, as a model for `zosah fit`. It needs NumPy.

    python3 examples/chip.py --x0 > x0.txt
    zosah fit --exec 'python3 examples/chip.py' --x0 @x0.txt --out runs/chip
    python3 examples/chip.py --score runs/chip/x.txt

The network has 24 inputs, 16 hidden units with 2-bit outputs, and 10 logits. Every unit has a gain and an offset of its
own, which manufacture fixed and nobody can read. So there is nothing to backpropagate through: the activations are
staircases, and the true network is unknown. The images are synthetic.
"""

from __future__ import annotations

import argparse
import functools
import json
import sys
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = NDArray[np.int64]

INPUTS, HIDDEN, CLASSES = 24, 16, 10
PARAMETERS = (INPUTS + 1) * HIDDEN + (HIDDEN + 1) * CLASSES
TOP_LEVEL = 3  # of a hidden unit's converter
GAIN_SPREAD, OFFSET_SPREAD = 0.3, 1.0  # standard deviations: of a gain's logarithm, and of an offset in levels
BATCH_SIZE = 32

# The digits 0 to 9, in 5 rows of 3 pixels.
FONT = """
### .#. ### ### #.# ### ### ### ### ###
#.# ##. ..# ..# #.# #.. #.. ..# #.# #.#
#.# .#. ### .## ### ### ### .#. ### ###
#.# .#. #.. ..# ..# ..# #.# .#. #.# ..#
### ### ### ### ..# ### ### .#. ### ###
"""
SETS = {"train": (0, 8192), "validation": (1, 4096), "test": (2, 8192)}  # seed and size


@functools.lru_cache(maxsize=None)
def images(name: str) -> tuple[Floats, Labels]:
    """Returns a set's (N, 24) pixels and labels: noisy digits, each in one of four places on 6 rows of 4 pixels."""
    seed, count = SETS[name]
    random = np.random.default_rng(seed)
    glyphs = np.array([[[pixel == "#" for pixel in part] for part in row.split()] for row in FONT.strip().split("\n")])
    labels = random.integers(CLASSES, size=count)
    canvas = np.zeros((count, 6, 4))
    for image, label, (top, left) in zip(canvas, labels, random.integers(2, size=(count, 2))):
        image[top:top + 5, left:left + 3] = glyphs[:, label]
    return canvas.reshape(count, INPUTS) - 0.5 + random.normal(0, 0.2, (count, INPUTS)), labels


def batch_of(number: int) -> tuple[Floats, Labels]:
    pixels, labels = images("train")
    chosen = np.random.default_rng([3, number]).integers(len(labels), size=BATCH_SIZE)
    return pixels[chosen], labels[chosen]


def layers(x: Floats) -> tuple[Floats, Floats]:
    """Returns views of (..., PARAMETERS) as each layer's (..., inputs + 1, units) weights. The last row is the bias."""
    first, second = np.split(x, [(INPUTS + 1) * HIDDEN], axis=-1)
    return first.reshape(*x.shape[:-1], INPUTS + 1, HIDDEN), second.reshape(*x.shape[:-1], HIDDEN + 1, CLASSES)


def first_weights(seed: int) -> Floats:
    return np.random.default_rng([4, seed]).normal(0, 0.3, PARAMETERS)


@dataclass(frozen=True)
class Chip:
    """The gains and offsets of the hidden units, and then of the logits."""

    gains: Floats
    offsets: Floats

    @staticmethod
    def manufacture(random: np.random.Generator, mismatch: float) -> Chip:
        """Returns a chip with that multiple of the usual spreads. At 0 it is the ideal model."""
        gains, offsets = mismatch * random.normal(size=(2, HIDDEN + CLASSES))
        return Chip(np.exp(GAIN_SPREAD * gains), OFFSET_SPREAD * offsets)

    @staticmethod
    def numbered(number: int, mismatch: float) -> Chip:
        return Chip.manufacture(np.random.default_rng([5, number]), mismatch)

    def sums(self, weights: Floats, inputs: Floats, units: slice) -> Floats:
        return self.gains[units] * (inputs @ weights[..., :-1, :] + weights[..., -1:, :]) + self.offsets[units]

    def forward(self, x: Floats, pixels: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the hidden sums, the hidden levels and the logits. A cell holds weights from -1 to 1."""
        first, second = layers(np.clip(x, -1, 1))
        sums = self.sums(first, pixels, slice(HIDDEN))
        levels = np.clip(np.rint(sums), 0, TOP_LEVEL)
        return sums, levels, self.sums(second, levels, slice(HIDDEN, None))

    def losses(self, x: Floats, pixels: Floats, labels: Labels) -> Floats:
        """Returns the mean cross-entropy of each of the (M, PARAMETERS) points."""
        logits = self.forward(x, pixels)[2]
        return (np.log(np.exp(logits).sum(-1)) - logits[:, np.arange(len(labels)), labels]).mean(-1)

    def accuracy(self, x: Floats, name: str) -> float:
        pixels, labels = images(name)
        return 100 * float(np.mean(self.forward(x, pixels)[2].argmax(-1) == labels))


def serve(chip: Chip) -> None:
    for request in map(json.loads, sys.stdin):
        if "x" in request:
            x, (pixels, labels) = request["x"], batch_of(request["batch"])
        moves = request.get("moves", [{"index": [], "step": []}])  # x itself is an empty move
        points = np.tile(np.array(x, float), (len(moves), 1))
        for point, move in zip(points, moves):
            point[move["index"]] += move["step"]
        parts = np.array_split(points, len(points) // 32 + 1)  # that stay in the cache
        print(json.dumps(np.concatenate([chip.losses(part, pixels, labels) for part in parts]).tolist()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--chip", type=int, default=1, help="number of the chip")
    parser.add_argument("--mismatch", type=float, default=1, help="factor on the spreads of the gains and offsets")
    parser.add_argument("--x0", action="store_true", help="print random first weights")
    parser.add_argument("--score", metavar="FILE", help="print the test accuracy of the weights in a file")
    arguments = parser.parse_args()
    chip = Chip.numbered(arguments.chip, arguments.mismatch)
    if arguments.score:
        print(f"{chip.accuracy(np.loadtxt(arguments.score), 'test'):.1f}%")
    elif arguments.x0:
        print(*first_weights(0).tolist(), sep="\n")
    else:
        serve(chip)


if __name__ == "__main__":
    main()
