"""zosah.fit with a loss that has a value for each example."""

import copy
import importlib.util
import tempfile
import unittest
import warnings

import numpy as np
import torch
from torch import nn
from torch.nn import functional

import zosah
from zosah import _linear, _model, _selection


def fit(*args, **options):
    return zosah.fit(*args, progress=False, **options)


def problem(net, shape=(24,), dtype=torch.float32, batch_size=32):
    """Returns each example's loss in telling which of four directions an input follows most, and the accuracy."""
    random = torch.Generator().manual_seed(1)
    inputs = torch.randn(1024, *shape, generator=random)
    labels = (inputs.flatten(1) @ torch.randn(inputs[0].numel(), 4, generator=random)).argmax(1)
    inputs = inputs.to(dtype)

    def losses(batch):
        rows = torch.arange(batch * batch_size, (batch + 1) * batch_size) % len(inputs)
        return functional.cross_entropy(net(inputs[rows]).float(), labels[rows], reduction="none")

    return losses, lambda: (net.eval()(inputs).argmax(1) == labels).float().mean().item()


def perceptron(*between):
    return nn.Sequential(nn.Linear(24, 64), *between, nn.ReLU(), nn.Linear(64, 4))


def served(loss, model):
    """Returns the model as the command sees it, and the names of the tensors that it would train by example."""
    selection = _selection.Selection(model)
    program = _model.Model(loss, selection, False, False, 0)
    program.set_scales([0.2] * len(selection.tensors))
    with torch.no_grad():
        program.probe(0, [], [], None)
        _, *owners = program.find_layers(0, 100)
    return program, [tensor.name for tensor, owner in zip(selection.tensors, owners) if owner >= 0]


class Stop(Exception):
    pass


class Case(unittest.TestCase):
    def setUp(self):
        torch.manual_seed(0)
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("ignore")  # torch.ao is deprecated
        warnings.simplefilter("error", zosah.ModelWarning)

    def assert_same_state(self, first, second):
        for (name, a), b in zip(first.state_dict().items(), second.state_dict().values()):
            self.assertTrue(torch.equal(a, b), name)


class ExamplesTest(Case):
    def test_it_beats_the_mean_on_a_fifth_of_the_queries(self):
        nets = [perceptron()]
        nets.append(copy.deepcopy(nets[0]))
        (losses, by_example), (others, by_mean), calls = problem(nets[0]), problem(nets[1]), []
        result = fit(lambda batch: calls.append(batch) or losses(batch), nets[0], 800)
        fit(lambda batch: others(batch).mean(), nets[1], 4000)
        self.assertEqual(result.queries, len(calls))
        self.assertLessEqual(len(calls), 800)
        self.assertGreater(by_example(), max(by_mean(), 0.85))

    def test_convolutions_and_bfloat16_learn_and_no_hook_is_left(self):
        for dtype in torch.float32, torch.bfloat16, torch.float64:
            net = nn.Sequential(nn.Conv1d(2, 8, 3), nn.BatchNorm1d(8), nn.Flatten(), nn.Linear(32, 4)).to(dtype)
            before, (losses, accuracy) = copy.deepcopy(net), problem(net, (2, 6), dtype)
            result = fit(losses, net, 800)
            self.assertEqual(net[1].num_batches_tracked, result.steps)
            self.assertGreater(accuracy(), 0.85)
            for (name, now), then in zip(net.named_parameters(), before.parameters()):
                self.assertFalse(torch.equal(now, then), name)
            self.assertFalse(any(layer._forward_hooks or layer._forward_pre_hooks for layer in net.modules()))

    def test_a_lora_finds_the_length_of_its_zero_half(self):
        class Adapted(nn.Module):
            def __init__(self):
                super().__init__()
                self.frozen = nn.Linear(24, 4).requires_grad_(False)
                self.down, self.up = nn.Linear(24, 4, bias=False), nn.Linear(4, 4, bias=False)
                nn.init.zeros_(self.up.weight)

            def forward(self, x):
                return self.frozen(x) + 0.01 * self.up(self.down(x))

        losses, accuracy = problem(net := Adapted())
        fit(losses, net, 1000)
        self.assertGreater(accuracy(), 0.9)

    def test_what_has_no_outputs_to_move_is_still_trained(self):
        net = nn.Sequential(nn.Embedding(8, 1), nn.Linear(1, 1))
        words = torch.arange(8)
        fit(lambda _: (net(words) - words[:, None] / 4).square(), net, 3000)
        torch.testing.assert_close(net(words)[:, 0], words / 4, atol=0.1, rtol=0)
        x = np.ones(10)
        fit(lambda _: (x - 2) ** 2, x, 3000)
        np.testing.assert_allclose(x, 2, atol=0.05)

    def test_a_resumed_run_ends_with_the_same_bits(self):
        first = perceptron(nn.BatchNorm1d(64), nn.Dropout(0.1))
        second, third, calls = copy.deepcopy(first), copy.deepcopy(first), []

        def with_a_bad_batch(net):
            losses, _ = problem(net)
            return lambda batch: losses(batch) * (np.nan if batch == 30 else 1)

        def failing(batch):
            calls.append(batch)
            if calls.count(30) == 3:  # so that the first thing to do is to undo the stored step
                raise Stop
            return with_a_bad_batch(second)(batch)

        fit(with_a_bad_batch(first), first, 600)
        with tempfile.TemporaryDirectory() as out:
            self.assertRaises(Stop, fit, failing, second, 600, out=out)
            self.assertFalse(any(layer._forward_hooks for layer in second.modules()))
            with self.assertRaisesRegex(ValueError, "1 values of loss do not belong"):
                fit(lambda batch: with_a_bad_batch(third)(batch).mean(), third, 600, out=out, resume=True)
            fit(with_a_bad_batch(third), third, 600, out=out, resume=True)
        self.assert_same_state(first, third)

    def test_a_step_into_nan_is_taken_back(self):
        net, seen = nn.Linear(24, 4), {}
        losses, _ = problem(net)

        def loss(batch):
            seen.setdefault(batch, net.weight.clone())
            return np.nan if batch == 20 else losses(batch)

        fit(loss, net, 300)
        self.assertFalse(torch.allclose(seen[20], seen[19]))
        torch.testing.assert_close(seen[21], seen[19])

    def test_data_and_the_optimizer_take_a_last_batch_of_one(self):
        inputs = torch.randn(641, 24)
        batches = list(zip(inputs.split(16), (inputs[:, 0] > 0).long().split(16)))
        for own_loop in False, True:
            net = perceptron()

            def loss(batch):
                return functional.cross_entropy(net(batch[0]), batch[1], reduction="none")

            if own_loop:
                with zosah.Optimizer(net, steps=len(batches)) as optimizer:
                    for batch in batches:
                        optimizer.step(lambda: loss(batch))
            else:
                fit(loss, net, data=batches, epochs=1)
            self.assertGreater((net(inputs).argmax(1) == (inputs[:, 0] > 0)).float().mean(), 0.85)

    def test_the_loss_may_choose_its_own_mode(self):
        for mode in torch.inference_mode, torch.enable_grad, lambda: torch.autocast("cpu"):
            losses, accuracy = problem(net := perceptron())

            def loss(batch):
                with mode():
                    return losses(batch)

            fit(loss, net, 500)
            self.assertGreater(accuracy(), 0.8)

    def test_values_that_are_not_the_examples_are_refused(self):
        losses, _ = problem(net := perceptron())
        before = copy.deepcopy(net)
        for spoil in lambda v: v[:5], lambda v: v.repeat(2), lambda v: v.flip(0), lambda v: v.mean().expand(32):
            with self.assertRaisesRegex(ValueError, "do not belong to the examples one by one"):
                fit(lambda batch: spoil(losses(batch)), net, 500)
        with self.assertRaisesRegex(TypeError, r"or one for each example, not the shape \(32, 32\)"):
            fit(lambda batch: losses(batch) - losses(batch)[:, None], net, 500)
        self.assert_same_state(net, before)

    def test_only_layers_that_follow_the_examples_are_moved_by_example(self):
        class Doubled(nn.Linear):
            def forward(self, x):
                return 2 * super().forward(x)

        class Mixed(nn.Module):
            def __init__(self):
                super().__init__()
                self.plain, self.twice, self.time_first, self.tied, self.twin, self.unused = (
                    nn.Linear(4, 4) for _ in range(6))
                self.twin.weight, self.own, self.head = self.tied.weight, Doubled(4, 4), nn.Linear(4, 4)

            def forward(self, x):
                x = self.twice(self.twice(self.plain(x)))
                x = self.time_first(x.transpose(0, 1)).mean(0)
                return self.head(self.own(self.twin(self.tied(x))))

        for length in 5, 32:  # the second hides which axis has the examples
            losses, _ = problem(net := Mixed(), (length, 4))
            self.assertEqual(served(losses, net)[1], ["plain.weight", "plain.bias", "head.weight", "head.bias"])

    def test_the_fit_is_ridge_regression_on_the_layers_inputs(self):
        cases = [
            (nn.Linear(5, 3), (4, 5)), (nn.Linear(5, 9, bias=False), (4, 6, 5)),
            (nn.Conv2d(2, 3, (2, 3), padding="same", dilation=(1, 2)), (2, 2, 5, 6)),
            (nn.Conv1d(2, 20, 3, stride=2, padding=1, padding_mode="reflect"), (3, 2, 7)),
        ]
        for module, shape in cases:
            with self.subTest(module), torch.no_grad():
                x = torch.randn(shape, dtype=torch.float64)
                layer, = served(lambda _: 0, module.double())[0]._outputs.layers.values()
                inputs, before = _linear.Inputs(layer, x), module(x)
                targets, old = torch.randn(layer.move_shape(before), dtype=torch.float64), copy.deepcopy(module)
                update, reach = layer.fit(inputs, targets)
                layer.add(update)
                along = ((module(x) - before) / inputs.norm * targets).mean() / targets.square().mean()
                self.assertAlmostEqual(reach, along.item())
                ridge = _linear._RIDGE * inputs.count / min(len(x), inputs.width)
                with torch.enable_grad():
                    cost = ((module(x) - before) / inputs.norm - targets).square().sum()
                    cost += ridge * (module.weight - old.weight).square().sum()
                    if module.bias is not None:
                        cost += ridge * inputs.width * ((module.bias - old.bias) / inputs.norm).square().sum()
                    for slope in torch.autograd.grad(cost, list(module.parameters())):
                        self.assertLess(slope.abs().max(), 1e-9)


class QuantisedTest(Case):
    def static(self):
        ao = torch.ao.quantization
        net = nn.Sequential(
            ao.QuantStub(), nn.Conv2d(2, 12, 2), nn.ReLU(), nn.Flatten(), nn.Linear(48, 4), ao.DeQuantStub()).eval()
        net[4].weight.data *= 4
        net.qconfig = ao.get_default_qconfig()
        net = ao.prepare(ao.fuse_modules(net, ["1", "2"]))
        net(torch.randn(256, 2, 3, 3))
        return ao.convert(net)

    def test_static_int8_is_trained_where_it_is_asked_for(self):
        losses, accuracy = problem(net := self.static(), (2, 3, 3))
        self.assertRaisesRegex(ValueError, r"zosah.quantised\(model\)", fit, losses, net, 300)
        first, scales = net[1].weight().int_repr(), net[4].weight().q_per_channel_scales()
        self.assertEqual(fit(losses, [net, zosah.quantised(net[4])], 300).left_out, ("model[0].1",))
        self.assertTrue(torch.equal(net[1].weight().int_repr(), first))
        self.assertEqual(fit(losses, zosah.quantised(net), 1000).left_out, ())
        self.assertFalse(torch.equal(net[1].weight().int_repr(), first))
        self.assertTrue(torch.equal(net[4].weight().q_per_channel_scales(), scales))
        self.assertGreater(accuracy(), 0.8)

    def test_dynamic_int8_learns_from_one_number_too_and_resumes(self):
        start = torch.ao.quantization.quantize_dynamic(perceptron())
        for reduce, queries in (torch.mean, 5000), (torch.clone, 600):
            (losses, accuracy), again = problem(net := copy.deepcopy(start)), copy.deepcopy(start)
            with tempfile.TemporaryDirectory() as out:
                fit(lambda batch: reduce(losses(batch)), zosah.quantised(net), queries, out=out)
                fit(lambda _: 0, zosah.quantised(again), out=out, resume=True)
            self.assertGreater(accuracy(), 0.7)
            self.assertTrue(torch.equal(net[0].weight().int_repr(), again[0].weight().int_repr()))

    def test_an_optimizer_sees_weights_that_were_loaded_between_steps(self):
        net, other = (torch.ao.quantization.quantize_dynamic(perceptron()) for _ in range(2))
        (losses, _), (others, _) = problem(net), problem(other)
        with zosah.Optimizer(zosah.quantised(net), steps=20) as optimizer:
            optimizer.step(lambda: losses(0))
            net.load_state_dict(other.state_dict())
            self.assertAlmostEqual(optimizer.step(lambda: losses(1)), others(1).mean().item(), 5)
        self.assertLess((net[0].weight().dequantize() - other[0].weight().dequantize()).std(), 0.08)

    def test_a_model_without_int8_is_refused(self):
        self.assertRaisesRegex(ValueError, "finds no linear or convolution layer", zosah.quantised, perceptron())

    @unittest.skipUnless(importlib.util.find_spec("torchao"), "needs torchao")
    def test_torchao_int8_and_lora_over_four_bits(self):
        from torchao import quantization

        for config in quantization.Int8WeightOnlyConfig(), quantization.Int8DynamicActivationInt8WeightConfig():
            losses, accuracy = problem(net := perceptron())
            quantization.quantize_(net, config)
            self.assertEqual(fit(losses, zosah.quantised(net), 800).left_out, ())
            self.assertGreater(accuracy(), 0.85)

        class Adapted(nn.Module):
            def __init__(self):
                super().__init__()
                self.base = nn.Parameter(quantization.to_nf4(torch.randn(4, 32) / 6, 16, 4), requires_grad=False)
                self.adapter = nn.Sequential(nn.Linear(32, 8, bias=False), nn.Linear(8, 4, bias=False))
                nn.init.zeros_(self.adapter[1].weight)

            def forward(self, x):
                return functional.linear(x, self.base.to(x.dtype)) + self.adapter(x)

        losses, accuracy = problem(net := Adapted(), (32,))
        self.assertEqual(fit(losses, net, 800).left_out, ("base",))
        self.assertGreater(accuracy(), 0.85)
