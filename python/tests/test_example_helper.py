"""examples/zosah_fit.py with PyTorch modules, through the protocol's two messages."""

import contextlib
import copy
import io
import json
import os
import tempfile
import unittest
import warnings
from unittest import mock

import torch
from torch import nn

import zosah_fit


def point(module):
    return torch.cat([parameter.detach().reshape(-1) for parameter in module.parameters()]).tolist()


def serve(module, batch, *moves):
    """Returns the loss at the module's parameters, and then at each move."""
    requests = {"batch": 0, "x": point(module)}, {"moves": [{"index": [i], "step": [step]} for i, step in moves]}
    with mock.patch("sys.stdin", map(json.dumps, requests)), contextlib.redirect_stdout(io.StringIO()) as answers:
        zosah_fit.serve_module(module, lambda _: (batch,), lambda batch: module(batch[0]).square().mean())
    return [loss for line in answers.getvalue().splitlines() for loss in json.loads(line)]


class Clamped(nn.Linear):
    def forward(self, x):
        self.weight.data = self.weight.data.clamp(-5, 5)
        return super().forward(x)


class HelperTest(unittest.TestCase):
    def setUp(self):
        torch.manual_seed(0)

    def test_channels_last_weights_move_as_plain_ones(self):
        plain, batch = nn.Conv2d(3, 2, 2), torch.randn(2, 3, 4, 4)
        other = copy.deepcopy(plain).to(memory_format=torch.channels_last)
        moves = [(i, 0.5) for i in range(26)]
        torch.testing.assert_close(serve(other, batch, *moves), serve(plain, batch, *moves))
        self.assertTrue(other.weight.is_contiguous(memory_format=torch.channels_last))

    def test_troublesome_modules_get_a_warning_and_answer_alike(self):
        for cause, module in [
            ("weight.data", Clamped(3, 3)), ("spectral_norm", nn.utils.spectral_norm(nn.Linear(3, 3))),
            ("overwrites its batch", nn.Sequential(nn.Dropout(0.3, inplace=True), nn.Linear(3, 3))),
        ]:
            with self.subTest(cause), self.assertWarnsRegex(UserWarning, cause):
                batch = torch.ones(8, 3)
                base, moved, again = serve(module, batch, (1, 0.5), (1, 0.0))
                self.assertEqual(again, base)
                self.assertNotEqual(moved, base)
                self.assertTrue(batch.eq(1).all())

    def test_load_module_computes_batchnorms_statistics_or_warns(self):
        trained, module = (nn.Sequential(nn.Conv2d(2, 2, 2), nn.BatchNorm2d(2)) for _ in range(2))
        module.to(memory_format=torch.channels_last)
        batch = 5 + torch.randn(64, 2, 3, 3)
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "x.txt")
            with open(path, "w") as file:
                print(*point(trained), sep="\n", file=file)
            with self.assertWarnsRegex(UserWarning, "1.running_mean is not in"):
                zosah_fit.load_module(module, path)
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                zosah_fit.load_module(module, path, lambda _: batch, lambda x: module(x).mean())
        self.assertEqual(point(module), point(trained))
        torch.testing.assert_close(module.eval()(batch), trained(batch), atol=0.02, rtol=0)
