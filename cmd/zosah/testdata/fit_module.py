"""The recorded run of zosah.fit, with shaping and validation: `fit_module.py FOLDER` starts it or goes on with it.

It fails after $STOP_AFTER calls of the loss.
"""

import itertools
import os
import sys

import numpy
import torch
import zosah

random = numpy.random.RandomState(1)
model = torch.nn.Sequential(torch.nn.Linear(20, 16), torch.nn.ReLU(), torch.nn.Linear(16, 2)).double()
for parameter in model.parameters():
    parameter.data = torch.from_numpy(random.normal(0, 0.2, parameter.shape))
inputs = torch.from_numpy(random.normal(1, 1, (21, 64, 20)))
labels = (inputs[..., 0] > inputs[..., 1]).long()
calls = itertools.count()


def loss_on(batch):
    return torch.nn.functional.cross_entropy(model(inputs[batch]), labels[batch])


def loss(batch):
    if next(calls) >= int(os.environ.get("STOP_AFTER", sys.maxsize)):
        raise KeyboardInterrupt
    return loss_on(batch % 20)


zosah.fit(loss, model, queries=3000, validate=lambda: loss_on(20), out=sys.argv[1], resume=True, progress=False)
