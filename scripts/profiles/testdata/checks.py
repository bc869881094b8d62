"""The benchmark's tests, which profiles_test.go runs with the file of observations as its argument."""

import json
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import compare  # noqa: E402
import numpy as np  # noqa: E402
import zosah  # noqa: E402
from functions import FUNCTIONS, curve_fits  # noqa: E402
from starts import GROUPS  # noqa: E402

OBSERVED = {name: np.array(values) for name, values in json.loads(Path(sys.argv.pop()).read_text()).items()}


class Profiles(unittest.TestCase):
    def test_nists_certified_values_are_reached(self):
        """That checks both the formulas and the method."""
        fits = curve_fits(OBSERVED)
        for name, least, _, start in GROUPS["NIST", False] + GROUPS["NIST", True]:
            with self.subTest(name), np.errstate(all="ignore"):
                result = zosah.minimize(lambda b: np.sum(fits[name](b)**2), start)
                self.assertAlmostEqual(result.fun / least, 1, delta=1e-8)
                self.assertTrue(result.message.startswith("converged"), result.message)

    def test_the_peers_run_and_are_drawn(self):
        with mock.patch.dict(GROUPS, {("small", False): [("Beale", 0, [1, 1])]}):
            costs = compare.measure(FUNCTIONS, "small", False, "exact")
        for solver in "zosah", "L-BFGS-B", "NEWUOA", "COBYQA":
            self.assertTrue(1 < costs[solver][0, 1] <= compare.BUDGET, solver)
        results = {("small", False, values): costs for values in compare.VALUES}
        self.assertRegex(compare.table(results), r"\| small, tuning \| exact \|.* 100 / 100 \|\n")
        with tempfile.TemporaryDirectory() as folder:
            compare.plot(results, Path(folder, "profiles.png"))
            self.assertGreater(Path(folder, "profiles.png").stat().st_size, 10_000)


unittest.main()
