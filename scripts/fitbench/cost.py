"""Measures the time and the memory of queries by example on a pretrained problem, on one thread of a Unix.

    PYTHONPATH=python python3 scripts/fitbench/cost.py text distilbert bfloat16

The time is that of a whole run over that of as many plain forward passes. The memory is the process's peak, less what
the libraries take, and then the same for backpropagation with Adam.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import torch
import zosah
from transformers import BertModel, DistilBertModel, GPT2Model  # noqa: F401 (so that they count as libraries)

from problems import PRETRAINED
from tasks import backpropagate

problems = {problem.name: problem for problem in PRETRAINED if problem.data == "text"}
parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("text", type=Path, help="as for the benchmark")
parser.add_argument("problem", choices=problems)
parser.add_argument("dtype", choices=("float32", "bfloat16"))
parser.add_argument("--queries", type=int, default=500)
arguments = parser.parse_args()


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


torch.set_num_threads(1)
libraries, task = peak_megabytes(), problems[arguments.problem].start(arguments.text, 0)
assert task.module is not None and task.losses is not None
module, losses, batches = task.module.to(getattr(torch, arguments.dtype)), task.losses, []
task.arrays.clear()  # they would keep the float32 weights


def loss(batch: int) -> torch.Tensor:
    batches.append(batch)
    return losses(batch)


began = time.perf_counter()
zosah.fit(loss, module, arguments.queries, progress=False)
query, ours = (time.perf_counter() - began) / len(batches), peak_megabytes() - libraries
sample, began = batches[::7], time.perf_counter()
with torch.no_grad():
    for batch in sample:
        losses(batch)
forward = (time.perf_counter() - began) / len(sample)
backpropagate(losses, module, 4, 1e-5)
print(f"a query takes {1e3 * query:.0f} ms, {query / forward:.2f} times a forward pass; the peak is {ours:.0f} MB, and "
      f"{peak_megabytes() - libraries:.0f} MB with backpropagation")
