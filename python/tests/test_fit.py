"""zosah.fit with NumPy arrays: the run, its folder, and its ends."""

import contextlib
import io
import os
import signal
import subprocess
import tempfile
import unittest
from unittest import mock

import numpy as np

import zosah
from zosah import _centring, _parameters, _signs


def fit(*args, **options):
    return zosah.fit(*args, **{"progress": False, **options})


class Bowl:
    """A noisy quadratic that keeps the point of each batch's first query."""

    def __init__(self, fail_at=None, failure=None):
        self.arrays = [np.ones((3, 4), np.float32), np.ones(5, np.float16), np.full(6, 40, np.int8)]
        self.calls, self.bases, self.fail_at, self.failure = 0, {}, fail_at, failure

    def bytes(self):
        return b"".join(array.tobytes() for array in self.arrays)

    def __call__(self, batch):
        self.calls += 1
        self.bases.setdefault(batch, self.bytes())
        if self.calls == self.fail_at:
            self.failure()
        a, b, c = (array.astype(float) for array in self.arrays)
        centre = 2 + 0.1 * np.sin(batch)
        return ((a - centre) ** 2).sum() + ((b - centre) ** 2).sum() + ((c / 40 - centre) ** 2).sum()


def divide_by_zero():
    return 1 / 0


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


class SignsTest(unittest.TestCase):
    def test_the_protocols_vectors(self):
        vectors = (0, 0, 0x92CA2F0E), (1, 1, 0xCC56A2EB), (12345, 3125000, 0xBE4F08B6), (2**32 - 1, 7, 0xB0BBA603)
        for seed, word, bits in vectors:
            self.assertEqual(_signs.words(seed, word, 1)[0], bits)

    def test_any_stretch_has_the_bits_of_its_words(self):
        size = 3 << 20
        move = _signs.Move(9, 0.5, size)
        for first, count in (0, 5), (5, 70), ((1 << 20) - 3, 41), (37, 1), (size - 9, 9):
            bits = [int(_signs.words(9, i // 32, 1)[0]) >> i % 32 & 1 for i in range(first, first + count)]
            np.testing.assert_array_equal(move.stretch(first, count, 2, np.empty(99)), 2 - 4 * np.array(bits))


class FitTest(unittest.TestCase):
    def test_every_type_and_layout_is_trained_in_place(self):
        base = np.ones((4, 6))
        arrays = {
            "strided": base[:, ::2], "between": base[::-1, 1::2], "fortran": np.ones((2, 3), "f4", order="F"),
            "scalar": np.array(1.0), "swapped": np.ones(2, ">f4"), "half": np.ones(2, "f2"), "empty": np.ones(0),
        }
        whole = [np.array([5, 75], kind) for kind in ("i1", "u1", "i2", "i4", "i8", "u8")]

        def loss(_):
            return sum(((a - 2.0) ** 2).sum() for a in arrays.values()) + sum(((a / 30 - 2) ** 2).sum() for a in whole)

        fit(loss, [arrays, whole], 4000)
        for array in arrays.values():
            np.testing.assert_allclose(array, 2, atol=0.1)
        np.testing.assert_allclose(whole, 60, atol=4)

    def test_a_few_parameters_of_unequal_effect_are_found_exactly(self):
        x, slope, offset = np.linspace(2, 11, 15), np.ones(1), np.full((1, 1), -0.5, np.float32)
        fit(lambda _: np.square(slope * x + offset - (0.26 * x + 0.75)).mean(), [slope, offset], 1000)
        np.testing.assert_allclose([slope[0], offset[0, 0]], [0.26, 0.75], atol=1e-5)

    def test_integers_stop_at_their_limits(self):
        w = np.array([100, -100], np.int8)
        fit(lambda _: (float(w[0]) - 300) ** 2 + (float(w[1]) + 300) ** 2, [w], 1000)
        np.testing.assert_allclose(w, [127, -128], atol=2)

    def test_tied_arrays_count_once(self):
        def trained(ties):
            w = np.ones((2, 3))
            fit(lambda _: ((w - 2) ** 2).sum(), ties(w), 200)
            return w

        np.testing.assert_array_equal(trained(lambda w: [w[0], w, w, w.T]), trained(lambda w: w))

    def test_the_budget_holds_and_the_seed_fixes_the_run(self):
        bowls = [Bowl(), Bowl(), Bowl()]
        results = [fit(bowl, bowl.arrays, 300, seed=seed) for bowl, seed in zip(bowls, (0, 0, 1))]
        self.assertEqual(results[0].queries, bowls[0].calls)
        self.assertTrue(280 < bowls[0].calls <= 300)
        self.assertEqual(bowls[0].bytes(), bowls[1].bytes())
        self.assertNotEqual(bowls[0].bytes(), bowls[2].bytes())

    def test_matrices_are_centred_on_the_side_of_their_inputs_if_those_are_not(self):
        random = np.random.default_rng(0)
        start, target, inputs = random.normal(size=(10, 20)), random.normal(size=(10, 20)), random.normal(size=(50, 20))

        def trained(offset, transposed, queries=1500, fail_at=None, **options):
            w, calls = start.T.copy() if transposed else start.copy(), []

            def loss(batch):
                calls.append(batch)
                if len(calls) == fail_at:
                    divide_by_zero()
                return np.square((inputs + offset) @ ((w.T if transposed else w) - target).T).mean()

            result = fit(loss, [w], queries, **options)
            if not options.get("resume"):
                self.assertTrue(result.queries == len(calls) <= queries)
            return result.loss

        for transposed in False, True:
            self.assertLess(trained(2, transposed), 0.8 * trained(2, transposed, shaping=False))
        self.assertEqual(trained(0, False), trained(0, False, 1500 - _centring.QUERIES, shaping=False))
        with tempfile.TemporaryDirectory() as out:
            for fail_at in 9, 500:
                self.assertRaises(ZeroDivisionError, trained, 2, True, fail_at=fail_at, out=out, resume=True)
            self.assertEqual(trained(2, True, out=out, resume=True), trained(2, True))

    def test_a_point_in_a_file_gives_the_same_run(self):
        def trained():
            w = [np.ones(3), np.ones((3, 100_000), np.float32)[:, ::2], np.full(140_000, 9, np.int8)]
            fit(lambda _: sum(float(np.square(a[..., ::999] - 2.0).sum()) for a in w), w, 200)
            return b"".join(a.tobytes() for a in w)

        in_memory = trained()
        with mock.patch.object(_parameters, "MOST_BYTES_IN_MEMORY", 100):
            self.assertEqual(trained(), in_memory)

    def test_a_time_budget_and_a_fixed_rate(self):
        bowl = Bowl()
        self.assertLess(fit(bowl, bowl.arrays, 10**9, seconds=0.1).queries, 10**6)
        bowl = Bowl()
        fit(bowl, bowl.arrays, 300, fixed_rate=1e-9)
        np.testing.assert_allclose(bowl.arrays[0], 1, atol=1e-4)

    def test_the_best_validated_point_is_kept(self):
        bowl, seen = Bowl(), []

        def validate():
            seen.append(bowl.bytes())
            return abs(len(seen) - 3)

        result = fit(bowl, bowl.arrays, 500, validate=validate, validate_every=10)
        self.assertEqual((result.validation, result.best_step), (0, 20))
        self.assertEqual(bowl.bytes(), seen[2])
        self.assertEqual(bowl.bytes(), bowl.bases[20])

    def test_progress_goes_to_standard_error(self):
        for progress in True, False:
            bowl = Bowl()
            with contextlib.redirect_stderr(io.StringIO()) as text:
                fit(bowl, bowl.arrays, 200, progress=progress)
            self.assertRegex(text.getvalue(), r"%.* queries.* loss" if progress else r"\A\Z")

    def test_a_stopped_run_leaves_the_last_point_and_no_process_and_resumes_exactly(self):
        whole = Bowl()
        fit(whole, whole.arrays, 600)
        for failure, kind in (divide_by_zero, ZeroDivisionError), (press_ctrl_c, KeyboardInterrupt):
            with self.subTest(kind), tempfile.TemporaryDirectory() as out:
                bowl, processes, popen = Bowl(305, failure), [], subprocess.Popen
                with mock.patch("subprocess.Popen", lambda *a, **k: processes.append(popen(*a, **k)) or processes[-1]):
                    self.assertRaises(kind, fit, bowl, bowl.arrays, 600, out=out)
                self.assertIsNotNone(processes[0].returncode)
                self.assertIs(signal.getsignal(signal.SIGINT), signal.default_int_handler)
                self.assertEqual(bowl.bytes(), bowl.bases[max(bowl.bases)])

                self.assertRaisesRegex(RuntimeError, "resume=True", fit, bowl, bowl.arrays, 600, out=out)
                for most_calls in 320, 0:  # the second finds the run finished
                    bowl = Bowl()
                    fit(bowl, bowl.arrays, 600, out=out, resume=True)
                    self.assertEqual(bowl.bytes(), whole.bytes())
                    self.assertLessEqual(bowl.calls, most_calls)

    def test_ctrl_c_waits_for_the_end_of_an_update(self):
        whole, bowl, update = Bowl(), Bowl(), _parameters.Parameter.update
        fit(whole, whole.arrays, 200)
        with mock.patch.object(_parameters.Parameter, "update", lambda *args: (update(*args), press_ctrl_c())):
            self.assertRaises(KeyboardInterrupt, fit, bowl, bowl.arrays, 200)
        self.assertEqual(bowl.bytes(), whole.bases[8 + 1])  # 8 batches are set aside

    def test_a_full_temporary_folder_is_named(self):
        bowl = Bowl()
        with mock.patch("zosah._state.save", side_effect=OSError(28, "No space left on device")):
            self.assertRaisesRegex(OSError, "No space left.*TMPDIR", fit, bowl, bowl.arrays, 200)

    def test_a_run_that_would_end_worse_leaves_the_model_as_it_was(self):
        w = np.ones(3)
        with self.assertWarnsRegex(zosah.ModelWarning, "ended worse"):
            result = fit(lambda batch: np.square(w - (1.1 if batch < 10 else 2)).sum(), [w], 1000)
        self.assertEqual((w.tolist(), result.best_step), ([1, 1, 1], 0))

    def test_a_damaged_or_foreign_state_changes_nothing(self):
        with tempfile.TemporaryDirectory() as out:
            bowl, other = Bowl(), [np.ones((4, 3), np.float32), *Bowl().arrays[1:]]
            fit(bowl, bowl.arrays, 200, out=out)
            self.assertRaisesRegex(ValueError, "another model", fit, bowl, other, out=out, resume=True)
            with np.load(os.path.join(out, "state.bin")) as state:
                np.testing.assert_array_equal(state["parameter0"], bowl.arrays[0])
            with open(os.path.join(out, "state.bin"), "r+b") as file:
                file.seek(file.read().index(bowl.arrays[0].tobytes()))
                file.write(b"damage")
            bowl = Bowl()
            self.assertRaisesRegex(ValueError, "damaged", fit, bowl, bowl.arrays, out=out, resume=True)
            self.assertEqual(bowl.bytes(), Bowl().bytes())

    def test_a_loss_that_ignores_the_parameters_or_wavers(self):
        w, unused, random = np.ones(3), np.ones(8), np.random.default_rng(0)
        self.assertRaisesRegex(RuntimeError, "changes the loss.*copy", fit, lambda _: 1.0, [w], 500)
        np.testing.assert_array_equal(w, 1)
        with self.assertWarnsRegex(zosah.ModelWarning, "ignores moves.*unused"):
            fit(lambda _: (w**2).sum(), {"w": w, "unused": unused}, 500)
        with self.assertWarnsRegex(zosah.ModelWarning, "same point"):
            self.assertTrue(fit(lambda _: (w**2).sum() + random.random(), [w], 500).warnings)

    def test_bad_arguments_are_named(self):
        w, frozen = np.ones(4), np.ones(2)
        frozen.flags.writeable = False
        for cause, model, options in [
            ("no parameters", [], {}), ("is a float", [1.0], {}), ("read-only", [frozen], {}),
            ("complex", [np.ones(2, complex)], {}), ("NaN", [np.array([np.nan])], {}),
            ("share a part", [w[:3], w[1:]], {}), (r"2\*\*53", [np.array([2**60])], {}),
            ("queries", w, {"queries": 2.5}), ("queries", w, {"queries": 1}), ("seconds", w, {"seconds": -1}),
            ("needs out", w, {"resume": True}), ("needs validate", w, {"validate_every": 5}),
        ]:
            with self.subTest(cause):
                self.assertRaisesRegex((TypeError, ValueError), cause, fit, lambda _: w.sum(), model, **options)
        self.assertRaisesRegex(TypeError, r"each example, not the shape \(2, 2\)", fit, lambda _: w.reshape(2, 2), w)
        self.assertRaisesRegex(TypeError, "one number, or one for each example, not None", fit, lambda _: None, w)
        with mock.patch.dict(os.environ, ZOSAH="no-such-zosah"):
            self.assertRaisesRegex(FileNotFoundError, "no-such-zosah", fit, lambda _: w.sum(), w)
