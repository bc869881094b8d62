"""The tests of the benchmark's pretrained problems, which fitbench_test.go runs. The data are made up."""

import tempfile
import unittest
from pathlib import Path

import numpy as np
import torch

from checks import command  # which finds the benchmark

import pretrained
import zosah
from problems import PRETRAINED
from sources import CIFAR_RECORD


class Pretrained(unittest.TestCase):
    def setUp(self):
        self.folder, random = Path(self.enterContext(tempfile.TemporaryDirectory())), np.random.default_rng(0)
        self.enterContext(torch.no_grad())
        pretrained.BATCH = 4
        for name in pretrained.TREC[:2] + pretrained.SST2[:2]:
            (self.folder / name).write_text("0 dull\n1 very good\n0 too long\n1 fun\n" * 5)
        for name in "data_batch_1.bin", "test_batch.bin":
            records = random.integers(256, size=(20, CIFAR_RECORD), dtype=np.uint8)
            records[:, 0] %= 10
            records.tofile(self.folder / name)

    def test_fit_moves_the_outputs_of_each_kind_of_model(self):
        for problem in PRETRAINED[2:]:
            with self.subTest(problem.name):
                task = problem.start(self.folder, 0)
                before = [array.copy() for array in task.arrays[-6:]]
                with zosah.Optimizer(task.quantised or task.module, steps=3) as optimizer:
                    for batch in range(3):
                        optimizer.step(lambda: task.losses(batch))
                self.assertFalse(all(map(np.array_equal, before, task.arrays[-6:])))
                self.assertTrue(0 < task.mean_loss("validation") < 100)

    def test_the_command_gives_each_methods_accuracy(self):
        table, messages = command("--text", self.folder, "--problems", "minilm-trec", "--queries", 50, "--seeds", 1,
                                  "--factors", "--out", self.folder / "out")
        rows = {cells[0]: cells for cells in (line[2:-2].split(" | ") for line in table.splitlines()[2:])}
        expected = ["start", "`fit`, 50 queries", "MeZO", "FZOO", "backpropagation", "head alone"]
        self.assertEqual(list(rows), expected, messages)
        self.assertGreater(float(rows["head alone"][3]), float(rows["start"][3]))


if __name__ == "__main__":
    unittest.main()
