"""A PyTorch module with dropout, for zosah fit. With --load FILE it prints the parameters as loaded."""

import sys

import torch

import zosah_fit

torch.manual_seed(0)
torch.set_num_threads(1)
module = torch.nn.Sequential(torch.nn.Linear(2, 1), torch.nn.Dropout(0.02))


def get_batch(number: int) -> torch.Tensor:
    return torch.randn(32, 2)


def loss(inputs: torch.Tensor) -> torch.Tensor:
    return ((module(inputs)[:, 0] - (2 * inputs[:, 0] - inputs[:, 1] + 0.5)) ** 2).mean()


if sys.argv[1:2] == ["--load"]:
    zosah_fit.load_module(module, sys.argv[2])
    print(module[0].weight[0].tolist() + module[0].bias.tolist())
else:
    zosah_fit.serve_module(module, get_batch, loss)
