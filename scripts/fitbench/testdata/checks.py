"""The benchmark's tests, which fitbench_test.go runs. The data are made up."""

import contextlib
import io
import json
import math
import runpy
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

FOLDER = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(FOLDER))
main = runpy.run_path(str(FOLDER / "__main__.py"))["main"]  # which finds the package and the example

import numpy as np  # noqa: E402

import methods  # noqa: E402
import onnx_int8  # noqa: E402
from peer_methods import Vector  # noqa: E402
from problems import PROBLEMS, Problem  # noqa: E402
from sources import CIFAR_RECORD  # noqa: E402
from study import Journal, Method, Study  # noqa: E402
from tasks import Task  # noqa: E402


def command(*arguments):
    """Returns what the command prints on standard output and on standard error."""
    output, messages = io.StringIO(), io.StringIO()
    with mock.patch("sys.argv", ["fitbench", *map(str, arguments)]), contextlib.suppress(SystemExit):
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages):
            main()
    return output.getvalue(), messages.getvalue()


class Benchmark(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        temporary = tempfile.TemporaryDirectory()
        cls.addClassCleanup(temporary.cleanup)
        cls.folder, random = Path(temporary.name), np.random.default_rng(0)
        cls.data = {"digits": cls.folder / "digits.npz", "cifar": cls.folder, None: Path()}
        images, labels = onnx_int8.clean_digits(600, random)
        pixels = (255 * images[:, 0].clip(0, 1)).astype(np.uint8).repeat(2, 1).repeat(2, 2)
        np.savez(cls.data["digits"], x_train=pixels[:500], y_train=labels[:500], x_test=pixels[500:],
                 y_test=labels[500:])
        for name in "data_batch_1.bin", "test_batch.bin":
            random.integers(10, size=(100, CIFAR_RECORD), dtype=np.uint8).tofile(cls.folder / name)

    def test_every_problem_follows_its_arrays_and_its_batch_number(self):
        for problem in PROBLEMS:
            with self.subTest(problem.name):
                task = problem.start(self.data[problem.data], 0)
                vector, first = Vector(task), task.loss(3)
                self.assertTrue(math.isfinite(task.score("test")))
                vector.write(vector.start + np.random.default_rng(0).normal(0, 0.2, task.parameters))
                self.assertNotIn(task.loss(3), (first, task.loss(4)))
                vector.write(vector.start)
                self.assertEqual(task.loss(3), first)
                self.assertEqual(problem.start(self.data[problem.data], 0).loss(3), first)

    def test_every_peer_descends_within_its_budget(self):
        for peer, settings in (methods.SPSA, (0.05, 0.1)), (methods.SPSA_ADAM, (0.1, 0.1)), (methods.CMA, (0.5, 10)):
            with self.subTest(peer.name):
                real, whole = np.zeros(3, np.float32), np.zeros(2, np.int8)
                loss = mock.Mock(side_effect=lambda _: float(np.sum((real - 1) ** 2) + np.sum((whole / 50 + 1) ** 2)))
                peer.train(Task([real, whole], loss, None, units=[1, 1 / 50]), 1000, 0, *settings)
                self.assertEqual(loss.call_count, 1000)
                np.testing.assert_allclose(real, 1, atol=0.05)
                np.testing.assert_allclose(whole, -50, atol=2)

    def test_mezo_and_fzoo_descend_within_their_budget(self):
        for peer in methods.fine_tuners("minilm-trec"):
            with self.subTest(peer.name):
                x = np.zeros(5, np.float32)
                loss = mock.Mock(side_effect=lambda _: float(np.sum((x - 1) ** 2)))
                peer.train(Task([x], loss, None), 1800, 0, 0.03)
                self.assertEqual(loss.call_count, 1800)
                np.testing.assert_allclose(x, 1, atol=0.05)

    def test_settings_are_chosen_by_validation_however_far_from_the_first(self):
        def train(task, queries, seed, a, b):
            task.arrays[0][:] = a, b

        def make(path, seed):
            x, best = np.zeros(2), {"validation": (30, 1e-3), "test": (1, 1)}
            return Task([x], None, lambda name: 99 - np.abs(np.log(x / best[name])).sum())

        study = Study(Problem("spirals", make), Path(), Journal(self.folder / "search.jsonl"), 1)
        with contextlib.redirect_stderr(io.StringIO()):
            self.assertEqual(study.outcome(Method("m", train, ("a", "b")), 1).settings, {"a": 30, "b": 1e-3})
        tried = [tuple(run.settings.values()) for run in study.journal.runs]
        self.assertLessEqual({(10, 1e-3), (100, 1e-3), (30, 3e-4), (30, 3e-3)}, set(tried))
        self.assertEqual(len(tried), len(set(tried)))

    def test_the_command_reports_its_runs_and_makes_none_twice(self):
        out = self.folder / "out"
        arguments = ["--digits", self.data["digits"], "--problems", "spirals", "onnx", "--queries", 200, "--seeds", 1,
                     "--factors", 5, "--out", out]
        tables, _ = command(*arguments)
        self.assertEqual((out / "table.md").read_text(), tables)
        self.assertTrue((out / "plot.png").read_bytes().startswith(b"\x89PNG"))
        titles, _, *lines = (line[2:-2].split(" | ") for line in tables.split("\n\n")[0].split("\n"))
        runs = [json.loads(line) for line in next(out.glob("fit-*.jsonl")).read_text().splitlines()]
        for name, line in zip(("spirals", "onnx"), lines):
            row = dict(zip(titles, line))
            run, = (run for run in runs if (run["problem"], run["method"], run["queries"]) == (name, "fit", 200))
            self.assertEqual(row["`fit`"], f"{run['test']:.1f}")
            best_peer = max(float(row[peer.name] or 0) for peer in methods.PEERS)
            self.assertAlmostEqual(float(row["lead"]), run["test"] - best_peer, delta=0.11)
        self.assertEqual(command(*arguments), (tables, ""))

    def test_bad_arguments_are_named(self):
        self.assertIn("onnx needs --digits", command("--problems", "onnx")[1])
        self.assertIn("there is no file", command("--cifar", self.folder / "absent")[1])
        self.assertIn("--seeds and --factors must be positive", command("--seeds", 0)[1])


if __name__ == "__main__":
    unittest.main()
