"""Compares training the chip of chip.py in place, by `zosah fit`, with backpropagation on models of it.

    python3 examples/chip_compare.py --zosah PATH

Backpropagation cannot see the chip. It gets a grid of rates and weight decays, and for each chip the weights that do
best on that very chip's validation images. `zosah fit` runs once, with its defaults. The table gives test accuracy.
"""

import argparse
import itertools
import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import chip as device
from chip import HIDDEN, TOP_LEVEL, Chip, Floats, Labels

RATES, DECAYS = (0.003, 0.01, 0.03, 0.1), (0, 0.03, 0.3)


def gradient(model: Chip, x: Floats, pixels: Floats, labels: Labels) -> Floats:
    """Backpropagates the cross-entropy, passing straight through the rounding."""
    sums, levels, logits = model.forward(x, pixels)
    errors = np.exp(logits - logits.max(-1, keepdims=True))
    errors /= errors.sum(-1, keepdims=True)
    errors[np.arange(len(labels)), labels] -= 1
    errors *= model.gains[HIDDEN:] / len(labels)
    in_range = (sums > -0.5) & (sums < TOP_LEVEL + 0.5)
    hidden_errors = errors @ device.layers(x)[1][:-1].T * in_range * model.gains[:HIDDEN]
    parts = pixels.T @ hidden_errors, hidden_errors.sum(0), levels.T @ errors, errors.sum(0)
    return np.concatenate([part.ravel() for part in parts])


def backpropagate(rate: float, decay: float, mismatch: float, steps: int) -> Floats:
    """Trains by AdamW along a cosine, on a newly drawn chip in each step: the ideal one, if mismatch is 0."""
    x, random = device.first_weights(0), np.random.default_rng(6)
    mean, square = np.zeros_like(x), np.zeros_like(x)
    for step in range(1, steps + 1):
        slope = gradient(Chip.manufacture(random, mismatch), x, *device.batch_of(step))
        mean, square = 0.9 * mean + 0.1 * slope, 0.999 * square + 0.001 * slope**2
        direction = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
        x = np.clip(x - rate * (1 + np.cos(np.pi * step / steps)) / 2 * (direction + decay * x), -1, 1)
    return x


def best_on(chip: Chip, candidates: list[Floats]) -> Floats:
    return max(candidates, key=lambda x: chip.accuracy(x, "validation"))


def fit_in_place(arguments: argparse.Namespace, number: int, start: Floats) -> Floats:
    program = [sys.executable, device.__file__, "--chip", str(number), "--mismatch", str(arguments.mismatch)]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "start.txt"), start)
        command = [arguments.zosah, "fit", "--exec", shlex.join(program), "--x0", f"@{folder}/start.txt", "--json"]
        command += ["--out", f"{folder}/run", "--queries", str(arguments.queries)]
        return np.array(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["x"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--zosah", default="zosah", help="the binary")
    parser.add_argument("--chips", type=int, nargs="+", default=[1, 2, 3], help="numbers of the chips")
    parser.add_argument("--mismatch", type=float, default=1, help="factor on the spreads of the gains and offsets")
    parser.add_argument("--queries", type=int, default=1000 * device.PARAMETERS, help="of each run of zosah fit")
    parser.add_argument("--steps", type=int, default=4000, help="of each run of backpropagation")
    arguments = parser.parse_args()

    def grid(*mismatches: float) -> list[Floats]:
        return [backpropagate(*choice, arguments.steps) for choice in itertools.product(RATES, DECAYS, mismatches)]

    ideal, varied = grid(0), grid(arguments.mismatch / 2, arguments.mismatch)
    perfect = Chip.numbered(0, 0)
    rows: dict[str, list[float]] = {}
    for number in arguments.chips:
        chip = Chip.numbered(number, arguments.mismatch)
        ported = best_on(chip, ideal)
        for name, x in {
            "backpropagation on the ideal model": ported,
            "backpropagation on random chips": best_on(chip, varied),
            "`fit` in place, from random weights": fit_in_place(arguments, number, device.first_weights(0)),
            "`fit` in place, from the ideal model's": fit_in_place(arguments, number, ported),
        }.items():
            rows.setdefault(name, []).append(chip.accuracy(x, "test"))

    print(f"On itself, the ideal model reaches {perfect.accuracy(best_on(perfect, ideal), 'test'):.1f}%.\n")
    print("| weights |", *(f"chip {number} |" for number in arguments.chips), "mean |")
    print("| --- |" + " ---: |" * (len(arguments.chips) + 1))
    for name, accuracies in rows.items():
        print(f"| {name} |", *(f"{percent:.1f} |" for percent in [*accuracies, np.mean(accuracies)]))


if __name__ == "__main__":
    main()
