"""The caller's data, callback and loop."""

import contextlib
import gc
import io
import itertools
import os
import signal
import subprocess
import tempfile
import unittest
import warnings
from unittest import mock

import numpy as np
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import zosah

INPUTS = 3 + torch.randn(320, 8, generator=torch.Generator().manual_seed(1))
LABELS = (INPUTS[:, 0] > INPUTS[:, 1]).long()
BATCHES = list(zip(INPUTS.split(32), LABELS.split(32)))


def fit(*args, **options):
    return zosah.fit(*args, progress=False, **options)


def network(dtype=torch.float32):
    torch.manual_seed(0)
    net = nn.Sequential(nn.Linear(8, 16), nn.BatchNorm1d(16), nn.ReLU(), nn.Dropout(0.1), nn.Linear(16, 2)).to(dtype)
    return net, lambda batch: nn.functional.cross_entropy(net(batch[0].to(dtype)).float(), batch[1])


def loader(**options):
    return DataLoader(TensorDataset(INPUTS, LABELS), batch_size=32, shuffle=True, **options)


def values(net):
    return [tensor.tolist() for tensor in net.state_dict().values()]


def accuracy(net):
    return (net.eval()(INPUTS).argmax(1) == LABELS).float().mean().item()


def failing_at(number):
    return lambda step: 1 / (step.step - number)


class Unsized:
    def __init__(self):
        self.drawn = 0

    def __iter__(self):
        for batch in BATCHES:
            self.drawn += 1
            yield batch


@contextlib.contextmanager
def processes():
    started, popen = [], subprocess.Popen
    with mock.patch("subprocess.Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]):
        yield started


class DataTest(unittest.TestCase):
    def test_a_loader_trains_without_a_warning_and_shuffles_each_epoch(self):
        (net, loss), seen = network(), []
        result = fit(lambda batch: seen.append(float(batch[0].sum())) or loss(batch), net, data=loader(), epochs=20)
        self.assertEqual((result.steps, result.queries, result.warnings), (200, len(seen), ()))
        self.assertGreater(len(set(seen)), 190)
        self.assertGreater(accuracy(net), 0.9)

    def test_each_batch_is_drawn_once_and_makes_one_step(self):
        w, order = np.ones(3), []

        def loss(batch):
            order.append(batch)
            return np.square(w - 2).sum()

        for data, options, want in [
            (range(5), {"epochs": 3}, [0, 1, 2, 3, 4] * 3), (iter(range(30)), {"epochs": 1}, list(range(30))),
            (iter(range(3)), {"queries": 5000}, [0, 1, 2]), (range(1), {"epochs": 1}, [0]),
        ]:
            w[:], stepped = 1, []
            fit(loss, w, data=data, callback=lambda _: stepped.append(order[-1]), **options)
            self.assertEqual(stepped, want)
        (net, loss), data = network(), Unsized()
        self.assertEqual((fit(loss, net, data=data, epochs=3).steps, data.drawn), (30, 30))
        self.assertGreater(fit(loss, net, 500, data=itertools.cycle(BATCHES)).queries, 480)

    def test_a_resume_goes_on_at_the_same_batch(self):
        for data in loader, lambda: loader(generator=torch.Generator().manual_seed(3)), Unsized:
            whole, loss = network()
            fit(loss, whole, data=data(), epochs=4)
            with tempfile.TemporaryDirectory() as out:
                options = {"epochs": 4, "out": out, "resume": True}
                for step in 2, 10:
                    net, loss = network()
                    with self.assertRaises(ZeroDivisionError):
                        fit(loss, net, data=data(), callback=failing_at(step), **options)
                net, loss = network()
                self.assertEqual(fit(loss, net, data=data(), callback=lambda s: s.step == 25, **options).steps, 25)
                for _ in "the rest", "finished":
                    net, loss = network()
                    fit(loss, net, data=data(), **options)
                    self.assertEqual(values(net), values(whole))

    def test_data_that_does_not_repeat_cannot_resume(self):
        (net, loss), stream = network(), ((INPUTS + i, LABELS) for i in range(100))
        with tempfile.TemporaryDirectory() as out:
            fit(loss, net, 900, data=stream, out=out, callback=lambda step: step.step == 20)
            with self.assertRaisesRegex(ValueError, "cannot resume at batch 21"):
                fit(loss, net, 900, data=stream, out=out, resume=True)
            self.assertRaisesRegex(ValueError, "started with data", fit, loss, net, 900, out=out, resume=True)
            again = ((INPUTS + i, LABELS) for i in range(100))
            self.assertGreater(fit(loss, net, 900, data=again, out=out, resume=True).steps, 60)

    def test_a_finished_run_takes_more_epochs_or_queries(self):
        for name, short, long in ("epochs", 2, 20), ("queries", 300, 3000):
            with self.subTest(name), tempfile.TemporaryDirectory() as out:
                (net, loss), steps = network(), []
                first = fit(loss, net, data=loader(), out=out, **{name: short})
                net, loss = network()
                second = fit(loss, net, data=loader(), out=out, resume=True, callback=steps.append, **{name: long})
                self.assertEqual([step.step for step in steps], list(range(first.steps + 1, second.steps + 1)))
                self.assertGreaterEqual(second.steps, 200)
                self.assertGreater(accuracy(net), 0.9)

    def test_bad_data_is_named(self):
        net, loss = network()
        for cause, options in [
            ("epochs needs data", {"epochs": 2}), ("iterable", {"data": 3}), ("no batch", {"data": [], "epochs": 1}),
            ("one epoch", {"data": iter(BATCHES), "epochs": 2}), ("epochs must", {"data": BATCHES, "epochs": 0.5}),
        ]:
            with self.subTest(cause):
                self.assertRaisesRegex((TypeError, ValueError), cause, fit, loss, net, **options)


class CallbackTest(unittest.TestCase):
    def test_it_gets_every_step_and_leaves_no_trace(self):
        (plain, plain_loss), (net, loss), steps = network(), network(), []

        def callback(step):
            steps.append(step)
            loss(BATCHES[0])  # which moves BatchNorm's statistics
            return accuracy(net)

        fit(lambda n: plain_loss(BATCHES[n % 10]), plain, 500)
        result = fit(lambda n: loss(BATCHES[n % 10]), net, 500, callback=callback)
        self.assertEqual([step.step for step in steps], list(range(1, result.steps + 1)))
        self.assertEqual(values(net), values(plain))

    def test_a_stop_ends_at_the_best_point(self):
        for true in True, np.True_, torch.tensor(True):
            (net, loss), points = network(), []
            result = fit(
                loss, net, data=BATCHES, validate=lambda: points.append(values(net)) or abs(len(points) - 2),
                validate_every=5, callback=lambda step: step.step == 12 and true,
            )
            self.assertEqual((result.steps, result.best_step, values(net)), (12, 5, points[1]))


class OptimizerTest(unittest.TestCase):
    def train(self, optimizer, loss, steps):
        return [optimizer.step(lambda: loss(BATCHES[step % 10])) for step in steps]

    def test_it_makes_the_steps_of_fit(self):
        (fitted, fitted_loss), (net, loss), steps = network(), network(), []
        fit(fitted_loss, fitted, data=BATCHES, epochs=20, callback=steps.append)
        with processes() as started:
            optimizer = zosah.Optimizer(net, steps=200)
            losses = self.train(optimizer, loss, range(200))
        self.assertEqual([process.returncode for process in started], [0])
        self.assertEqual((losses, values(net)), ([step.loss for step in steps], values(fitted)))
        self.assertTrue(torch.is_grad_enabled())
        self.assertRaisesRegex(RuntimeError, "all 200 steps", self.train, optimizer, loss, [0])

    def test_its_state_gives_the_same_bits_in_either_order(self):
        whole, loss = network(torch.bfloat16)
        self.train(zosah.Optimizer(whole, 30), loss, range(30))
        for cut, order in (0, 1), (12, 1), (12, -1):
            (net, loss), file = network(torch.bfloat16), io.BytesIO()
            with zosah.Optimizer(net, 30) as optimizer:
                self.train(optimizer, loss, range(cut))
                torch.save([net.state_dict(), optimizer.state_dict()], file)
                self.train(optimizer, loss, range(cut, 30))
            self.assertEqual(values(net), values(whole))
            net, loss = network(torch.bfloat16)
            states = torch.load(io.BytesIO(file.getvalue()), weights_only=True)
            with zosah.Optimizer(net, 30) as optimizer:
                for owner, state in list(zip((net, optimizer), states))[::order]:
                    owner.load_state_dict(state)
                self.train(optimizer, loss, range(cut, 30))
            self.assertEqual(values(net), values(whole))
        with zosah.Optimizer(net, 40) as longer:
            longer.load_state_dict(optimizer.state_dict())
            self.assertEqual(len(self.train(longer, loss, range(30, 40))), 10)
        self.assertRaisesRegex(ValueError, "another model", zosah.Optimizer(
            nn.Sequential(nn.Linear(8, 4), nn.BatchNorm1d(4), nn.Linear(4, 2)), 30).load_state_dict, states[1])
        self.assertRaisesRegex(ValueError, "not the state", optimizer.load_state_dict, states[0])

    def test_changes_between_steps_are_kept(self):
        (net, loss), seen = network(), []
        with zosah.Optimizer(net, 10) as optimizer:
            self.train(optimizer, loss, range(3))
            net[0].weight.data = net[0].weight.data.clamp(min=0)
            net[0].bias.data.fill_(0.5)
            net[1].running_mean.fill_(7)
            changed = values(net)
            optimizer.step(lambda: seen.append(values(net)) or loss(BATCHES[0]))
            self.assertEqual(seen[0], changed)
            net.double()
            self.assertRaisesRegex(ValueError, "another shape, type or device", self.train, optimizer, loss, [0])

    def test_a_failed_step_leaves_whole_parameters_and_no_process_and_can_be_repeated(self):
        whole, loss = network()
        self.train(zosah.Optimizer(whole, 10), loss, range(10))
        for kind, fail in (ZeroDivisionError, lambda: 1 / 0), (KeyboardInterrupt, lambda: signal.raise_signal(2)):
            (net, loss), calls = network(), itertools.count()
            with processes() as started:
                optimizer = zosah.Optimizer(net, 10)
                self.train(optimizer, loss, range(4))
                before = values(net)
                self.assertRaises(kind, optimizer.step, lambda: fail() if next(calls) == 5 else loss(BATCHES[4]))
            self.assertIsNotNone(started[0].returncode)
            self.assertEqual(values(net), before)
            self.train(optimizer, loss, range(4, 10))
            self.assertEqual(values(net), values(whole))

    def test_a_dropped_one_leaves_no_process_and_no_file(self):
        net, loss = network()
        with tempfile.TemporaryDirectory() as folder, mock.patch("tempfile.tempdir", folder), processes() as started:
            self.addCleanup(gc.enable)
            gc.disable()
            self.train(zosah.Optimizer(net, 10), loss, range(2))
            self.assertIsNotNone(started[0].returncode)
            self.assertEqual(os.listdir(folder), [])


@unittest.skipUnless(hasattr(getattr(torch, "compiler", None), "set_stance"), "needs PyTorch 2.6")
class CompileTest(unittest.TestCase):
    def trained(self, wrap):
        torch.manual_seed(0)
        net = nn.Sequential(nn.Linear(8, 16), nn.Tanh(), nn.Linear(16, 2))
        apply = wrap(net)
        fit(lambda batch: nn.functional.cross_entropy(apply(batch[0]), batch[1]), net, data=BATCHES, epochs=4)
        return values(net)

    def test_a_compiled_model_is_shaped_and_compiled_once(self):
        graphs = []

        def compiled(net):
            return torch.compile(net, backend=lambda graph, _: graphs.append(graph) or graph.forward)

        self.assertEqual(self.trained(compiled), self.trained(lambda net: net))
        self.assertEqual(len(graphs), 1)
        with mock.patch.dict(vars(torch.compiler)), warnings.catch_warnings():
            del torch.compiler.set_stance
            self.assertWarnsRegex(zosah.ModelWarning, "torch.compile hides", self.trained, compiled)
