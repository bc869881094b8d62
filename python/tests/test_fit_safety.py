"""zosah.fit trains only what was asked, and keeps what PyTorch keeps."""

import contextlib
import copy
import io
import signal
import tempfile
import unittest
import warnings
from unittest import mock

import numpy as np
import torch
from torch import nn
from torch.nn import functional

import zosah
from zosah import _parameters, _selection, _tensors

INPUTS = torch.randn(20, 32, 8, generator=torch.Generator().manual_seed(0))


def loss_of(net, inputs=INPUTS):
    return lambda n: functional.cross_entropy(net(inputs[n % 20]), (INPUTS[n % 20, :, 0] > 0).long())


def fit(loss, model, queries=200, **options):
    return zosah.fit(loss, model, queries, progress=False, **options)


def failing(loss, calls):
    left = iter(range(calls))
    return lambda n: 0 * next(left) + loss(n)


def over_a_frozen_layer():
    return nn.Sequential(nn.Linear(8, 8).requires_grad_(False), nn.Linear(8, 2))


class Folding(nn.Linear):
    """An adapter that eval() folds into its frozen weight."""

    def __init__(self):
        super().__init__(8, 2)
        self.requires_grad_(False)
        self.change = nn.Parameter(torch.zeros(2, 8))

    def train(self, mode=True):
        if mode != self.training:
            self.weight.data += -self.change if mode else self.change
        return super().train(mode)

    def forward(self, x):
        return super().forward(x) + self.training * x @ self.change.T


class Cached(nn.Linear):
    """Replaces a buffer, and the number that says what it is for, when a longer input comes."""

    def __init__(self):
        super().__init__(8, 2)
        self.register_buffer("table", torch.ones(1), persistent=False)
        self.first_table, self.length = self.table, 1

    def forward(self, x, length):
        if length > self.length:
            self.table, self.length = torch.full((length,), float(length)), length
        assert len(self.table) == self.length == self.table[0]
        return super().forward(x)


class Safety(unittest.TestCase):
    def setUp(self):
        torch.manual_seed(0)

    def test_what_is_frozen_stays_however_the_model_is_given(self):
        for give in (lambda net: net, list, nn.Module.parameters, lambda net: dict(net.named_parameters())):
            net = over_a_frozen_layer()
            net[1].gain = nn.Parameter(torch.tensor([5, 5], dtype=torch.uint8), requires_grad=False)
            before = copy.deepcopy(net)
            self.assertEqual(len(fit(loss_of(net), give(net)).left_out), 3)
            for name, parameter in net.named_parameters():
                self.assertEqual(torch.equal(parameter, before.get_parameter(name)), not parameter.requires_grad, name)

    def test_a_model_with_nothing_to_train_is_refused(self):
        net = over_a_frozen_layer().requires_grad_(False)
        self.assertRaisesRegex(ValueError, "nothing to train.*0.weight", fit, loss_of(net), net)

    def test_the_plan_names_what_is_trained_and_what_is_left_out(self):
        net = nn.Sequential(nn.Linear(8, 8), nn.LayerNorm(8), nn.Linear(8, 2))
        net[1].bias.requires_grad_(False)
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()) as log:
            warnings.simplefilter("ignore")
            net = torch.ao.quantization.quantize_dynamic(net, {nn.Linear})
            zosah.fit(loss_of(net), net, 200)
        self.assertIn("Training 8 values: 1.weight. Left out, as frozen or quantised: 1.bias, 0, 2.", log.getvalue())

    def test_a_padding_row_stays_in_every_query(self):
        net = nn.Sequential(nn.Embedding(4, 3, padding_idx=1), nn.Flatten(), nn.Linear(24, 2))
        before, loss = net[0].weight.clone(), loss_of(net, (INPUTS + 2).clamp(0, 3).long())
        fit(lambda n: self.assertFalse(net[0].weight[1].any()) or loss(n), net)
        self.assertEqual((net[0].weight != before).any(1).tolist(), [True, False, True, True])

    def test_orthogonal_weights_stay_orthogonal(self):
        for rows in 4, 8, 12:
            net = nn.Sequential(nn.utils.parametrizations.orthogonal(nn.Linear(8, rows)), nn.Linear(rows, 2))
            before = net[0].weight.clone()
            fit(loss_of(net), net)
            torch.testing.assert_close(torch.linalg.svdvals(net[0].weight), torch.ones(min(rows, 8)))
            self.assertFalse(torch.equal(net[0].weight, before))

    def test_the_mode_is_set_back_by_train(self):
        net = Folding()
        frozen, loss = net.weight.clone(), loss_of(net)
        result = fit(loss, net, 1000, validate=lambda: net.eval() and loss(0))
        self.assertLess(result.validation, 0.2)
        torch.testing.assert_close(net.weight, frozen, atol=1e-4, rtol=0)

    def test_a_buffer_and_its_attribute_change_together_and_resume(self):
        def train(calls, out):
            torch.manual_seed(0)
            net = Cached()
            fit(failing(lambda n: loss_of(lambda x: net(x, 1 + n // 2))(n), calls), net, 300, out=out, resume=True,
                validate=lambda: net(INPUTS[0], 70_000).sum())
            self.assertEqual((len(net.table), net.first_table.tolist()), (net.length, [1]))
            self.assertLess(net.length, 70_000)

        with tempfile.TemporaryDirectory() as out:
            self.assertRaises(StopIteration, train, 150, out)
            train(1000, out)

    def test_a_resume_refuses_other_frozen_weights_and_a_missing_validate(self):
        net = over_a_frozen_layer()
        with tempfile.TemporaryDirectory() as out:
            options = {"out": out, "resume": True}
            self.assertRaises(StopIteration, fit, failing(loss_of(net), 100), net, validate=lambda: 1, **options)
            other = over_a_frozen_layer()
            with self.assertRaisesRegex(ValueError, "other frozen weights: 0.weight"):
                fit(loss_of(other), other, validate=lambda: 1, **options)
            other.load_state_dict(net.state_dict())
            other[0].weight[1, 1] += 1e-3
            self.assertRaisesRegex(ValueError, "0.weight", fit, loss_of(other), other, validate=float, **options)
            self.assertRaisesRegex(RuntimeError, "no longer gives", fit, loss_of(net), net, **options)
            self.assertEqual(fit(loss_of(net), net, validate=lambda: 1, **options).validation, 1)

    def test_a_stored_run_of_version_1_goes_on_with_the_tensors_that_it_trained(self):
        net = nn.Linear(8, 2)
        with tempfile.TemporaryDirectory() as out:
            with mock.patch("zosah._state._VERSION", 1):
                self.assertRaises(StopIteration, fit, failing(loss_of(net), 50), net, out=out)
            net.requires_grad_(False)
            self.assertRaises(StopIteration, fit, failing(loss_of(net), 50), net, out=out, resume=True)
            self.assertEqual(fit(loss_of(net), net, out=out, resume=True).left_out, ())

    def test_a_handler_of_the_users_waits_for_the_end_of_an_update(self):
        net, updated = nn.Linear(8, 2), []
        update = _parameters.Parameter.update

        def interrupted(parameter, moves):
            signal.raise_signal(signal.SIGTERM)
            update(parameter, moves)
            updated.append(parameter.tensor.name)

        def handler(*_):
            raise SystemExit

        self.addCleanup(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, handler))
        with mock.patch.object(_parameters.Parameter, "update", interrupted):
            self.assertRaises(SystemExit, fit, loss_of(net), net)
        self.assertEqual(updated, ["weight", "bias"])
        self.assertIs(signal.getsignal(signal.SIGTERM), handler)

    def test_the_random_numbers_within_a_loss_follow_both_seeds(self):
        def first_order(torch_seed, seed):
            torch.manual_seed(torch_seed)
            net, orders = nn.Linear(8, 2), []
            loss = failing(lambda n: orders.append(tuple(torch.randperm(20).tolist())) or loss_of(net)(n), 3)
            self.assertRaises(StopIteration, fit, loss, net, seed=seed)
            self.assertEqual(len(set(orders)), 1)
            return orders[0]

        self.assertEqual(len({first_order(*seeds) for seeds in [(0, 0), (0, 0), (1, 0), (0, 1)]}), 3)

    def test_the_columns_of_a_matrix_are_not_compared_in_pairs(self):
        matrix = np.zeros((5, 300))
        with mock.patch.object(_tensors.Tensor, "overlaps", autospec=True, side_effect=_tensors.Tensor.overlaps) as spy:
            self.assertEqual(len(_selection.Selection([*matrix.T, matrix[:, 7]]).tensors), 300)
            self.assertLess(spy.call_count, 300)
        self.assertRaisesRegex(ValueError, "share a part", _selection.Selection, [*matrix.T, matrix[0]])

    def test_a_loss_that_needs_a_derivative_is_told_how(self):
        net, x = nn.Linear(8, 1), INPUTS[0].clone().requires_grad_()

        def loss(_):
            return torch.autograd.grad(net(x).sum(), x)[0].square().sum()

        self.assertRaisesRegex(RuntimeError, "enable_grad", fit, loss, net)
        before = loss(0).item()
        self.assertLess(fit(torch.enable_grad()(loss), net).loss, before / 2)
