"""The outside program of the recorded runs: `program.py fit` or `program.py minimize`.

It speaks the protocols of release 80408f4 and nothing newer. It ends after $STOP_AFTER lines, and copies the lines that
it reads to the file $ASKED.
"""

import itertools
import json
import os
import sys


def batch_loss(x, batch):
    return sum((1 + i) * (v - i / 4 - 0.1 * ((batch + i) % 3 - 1)) ** 2 for i, v in enumerate(x))


def fit(lines):
    for request in map(json.loads, lines):
        if "x" in request:
            x, batch = request["x"], request["batch"]
            yield [batch_loss(x, batch)]
            continue
        losses = []
        for move in request["moves"]:
            moved = list(x)
            for index, step in zip(move["index"], move["step"]):
                moved[index] += step
            losses.append(batch_loss(moved, batch))
        yield losses


def minimize(lines):
    with open(os.environ.get("ASKED", os.devnull), "a") as asked:
        for line in lines:
            print(line.strip(), file=asked, flush=True)
            x = [float(word) for word in line.split()]
            yield sum(10 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in zip(x, x[1:]))


lines = itertools.islice(sys.stdin, int(os.environ.get("STOP_AFTER", sys.maxsize)))
for answer in {"fit": fit, "minimize": minimize}[sys.argv[1]](lines):
    print(answer, flush=True)
