"""zosah.fit with PyTorch modules."""

import copy
import tempfile
import unittest
import warnings

import numpy as np
import torch
from torch import nn
from torch.nn import functional

import zosah
from zosah import _checks, _parameters, _selection, _shaping


def fit(*args, **options):
    return zosah.fit(*args, progress=False, **options)


def problem(net, shape=(8,), dtype=torch.float32):
    """Returns the loss of telling which of two inputs is larger, and the accuracy. The inputs are not centred."""
    inputs = 3 + torch.randn(512, *shape, generator=torch.Generator().manual_seed(1))
    labels = (inputs.flatten(1)[:, 0] > inputs.flatten(1)[:, 1]).long()
    inputs = inputs.to(dtype)

    def loss(batch):
        rows = slice(batch % 16 * 32, batch % 16 * 32 + 32)
        return functional.cross_entropy(net(inputs[rows]).float(), labels[rows])

    return loss, lambda: (net.eval()(inputs).argmax(1) == labels).float().mean().item()


class Clamped(nn.Linear):
    def forward(self, x):
        self.weight.data = self.weight.data.clamp(-5, 5)
        return super().forward(x)


class TorchTest(unittest.TestCase):
    def setUp(self):
        torch.manual_seed(0)
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error", zosah.ModelWarning)

    def assert_same_state(self, first, second):
        for (name, a), b in zip(first.state_dict().items(), second.state_dict().values()):
            self.assertTrue(torch.equal(a, b), name)

    def test_batchnorm_sees_each_batch_once_and_no_probe(self):
        net = nn.Sequential(nn.Linear(8, 8, bias=False), nn.BatchNorm1d(8), nn.Dropout(0.1), nn.Linear(8, 2))
        (loss, accuracy), means, random_state = problem(net), {}, torch.get_rng_state()
        net[0].register_forward_hook(lambda _, x, y: means.setdefault(batches[-1], y.mean(0)) is None or None)
        batches = []
        result = fit(lambda batch: batches.append(batch) or loss(batch), net, 1500)
        expected = torch.zeros(8)
        for step in range(result.steps):
            expected += 0.1 * (means[15 + step] - expected)  # 15 batches are set aside
        self.assertEqual(net[1].num_batches_tracked, result.steps)
        torch.testing.assert_close(net[1].running_mean, expected)
        self.assertGreater(accuracy(), 0.93)
        self.assertTrue(torch.equal(torch.get_rng_state(), random_state))
        self.assertFalse(any(layer._forward_pre_hooks for layer in net.modules()))

    def test_types_and_layouts_are_trained_and_come_back_bit_for_bit(self):
        for dtype in torch.float64, torch.bfloat16:  # NumPy lacks the second, so it goes the way of a GPU's tensors
            with self.subTest(dtype):
                net = nn.Sequential(nn.Conv2d(2, 4, 2), nn.Flatten(), nn.Linear(4, 2))
                net.to(dtype, memory_format=torch.channels_last)
                (loss, accuracy), before, calls = problem(net, (2, 2, 2), dtype), copy.deepcopy(net), iter(range(4))
                self.assertRaises(StopIteration, fit, lambda batch: next(calls) + loss(batch), net)
                self.assert_same_state(net, before)
                fit(loss, net, 1500)
                self.assertGreater(accuracy(), 0.9)
                self.assertEqual((net[0].weight.stride(), net[0].weight.dtype), (before[0].weight.stride(), dtype))

    def test_tied_frozen_and_integer_parameters(self):
        net = nn.Sequential(nn.Linear(8, 8), nn.Linear(8, 8), nn.Linear(8, 2))
        net[1].weight = net[0].weight
        net[2].gain = nn.Parameter(torch.tensor([50, 50], dtype=torch.int8), requires_grad=False)
        net[2].register_forward_hook(lambda layer, _, y: y * layer.gain / 50)
        self.assertEqual(fit(problem(net)[0], [net, net[2].gain.data], 500).left_out, ())
        self.assertIs(net[1].weight, net[0].weight)
        self.assertNotEqual(net[2].gain.tolist(), [50, 50])
        before = copy.deepcopy(net)
        net[0].requires_grad_(False)
        fit(problem(net)[0], net, 200)
        self.assertTrue(torch.equal(net[0].weight, before[0].weight) and torch.equal(net[2].gain, before[2].gain))
        self.assertFalse(torch.equal(net[2].weight, before[2].weight))

    def test_a_shaped_run_with_buffers_and_validation_resumes_exactly(self):
        start = nn.Sequential(nn.Linear(150, 30), nn.BatchNorm1d(30), nn.Dropout(0.1), nn.Linear(30, 2))

        def train(calls, **options):
            net, calls = copy.deepcopy(start), iter(range(calls))
            loss, accuracy = problem(net, (150,))
            fit(lambda batch: 0 * next(calls) + loss(batch), net, 1200, validate=lambda: -accuracy(), **options)
            self.assertTrue(net.training)
            return net

        with tempfile.TemporaryDirectory() as out:
            for calls in 5, 100, 700:
                self.assertRaises(StopIteration, train, calls, out=out, resume=True)
            self.assert_same_state(train(500, out=out, resume=True), train(1200))

    def test_shaping_pays_where_inputs_are_not_centred(self):
        start, losses = nn.Linear(30, 2), []
        for shaping in True, False:
            net = copy.deepcopy(start)
            losses.append(fit(problem(net, (30,))[0], net, 1000, shaping=shaping).loss)
        self.assertLess(losses[0], 0.8 * losses[1])

    def test_shaping_leaves_no_axis_of_a_wide_input_out(self):
        start, target, errors = nn.Linear(100, 1, bias=False), 0.06 * torch.randn(100), []
        inputs = torch.randn(40, 64, 100) * torch.linspace(1, 2, 100) + 1
        outputs = (inputs @ target)[..., None]
        for shaping in True, False:
            net = copy.deepcopy(start)
            fit(lambda n: functional.mse_loss(net(inputs[n % 40]), outputs[n % 40]), net, 3000, shaping=shaping)
            errors.append((net.weight - target).norm() / (start.weight - target).norm())
        self.assertLess(errors[0], min(errors[1], 0.4))  # the leading 64 axes alone would leave 0.6

    def test_a_product_of_thin_matrices_is_the_same_in_a_probe_and_an_update(self):
        net = nn.Linear(300, 500, bias=False)  # two stretches
        (parameter,) = parameters = _parameters.Parameters(_selection.Selection(net).tensors)
        shaping, start, parameter.scale = _shaping.Shaping([net], parameters), net.weight.detach().clone(), 0.5
        with _checks.watching(shaping.hooks()):
            net(torch.randn(256, 300) + 1)
        shaping.absorb(True)
        moves, changes = parameters.moves([1, 2], [0.1, -0.2]), []
        for move in moves:
            shaping.prepare([move])
            parameter.probe(move)
            changes.append(net.weight.detach() - start)
        parameter.update(moves)
        torch.testing.assert_close(net.weight.detach() - start, sum(changes))
        self.assertLess(changes[0].sum(1).square().mean(), 0.3 * changes[0].square().sum(1).mean())

    def test_a_convolutions_rows_are_what_it_multiplies(self):
        for layer, shape in [
            (nn.Conv1d(3, 2, 3, padding="same", dilation=2, bias=False), (4, 3, 9)),
            (nn.Conv2d(3, 2, (2, 3), stride=2, padding=(0, 1), bias=False), (3, 7, 8)),
            (nn.Conv3d(2, 2, 2, bias=False), (2, 2, 3, 4, 3)),
        ]:
            x = torch.randn(shape)
            products = _shaping._input_rows(layer, (x,), np.random.default_rng(0)) @ layer.weight.flatten(1).T
            outputs = layer(x).movedim(-1 - len(layer.kernel_size), -1).reshape(-1, 2)
            self.assertLess((products[:, None] - outputs).abs().sum(2).min(1).values.max(), 1e-5)

    def test_a_transformer_in_eval_mode_answers_alike(self):
        net = nn.Sequential(nn.TransformerEncoderLayer(4, 2, 8, batch_first=True), nn.Flatten(), nn.Linear(8, 2)).eval()
        loss, _ = problem(net, (2, 4))
        before = loss(0).item()
        self.assertLess(fit(loss, net, 600).loss, before)

    def test_a_replaced_weight_gets_a_warning_and_is_trained(self):
        net = Clamped(8, 2)
        loss, accuracy = problem(net)
        with self.assertWarnsRegex(zosah.ModelWarning, r"replaces weight\.data"):
            fit(loss, net, 1000)
        self.assertGreater(accuracy(), 0.9)

    def test_the_older_spectral_norm_gets_a_warning_and_answers_alike(self):
        net = nn.Sequential(nn.utils.spectral_norm(nn.Linear(8, 8)), nn.Linear(8, 2))
        with self.assertWarnsRegex(zosah.ModelWarning, "older torch.nn.utils.spectral_norm"):
            self.assertEqual(len(fit(problem(net)[0], net, 300).warnings), 1)

    def test_dropout_in_place_on_the_batch_is_an_error(self):
        net = nn.Sequential(nn.Dropout(0.2, inplace=True), nn.Linear(8, 2))
        self.assertRaisesRegex(ValueError, "overwrites its batch", fit, problem(net)[0], net)
        fit(lambda _: net(torch.ones(4, 8)).square().mean(), net, 200)  # a fresh batch may be overwritten
