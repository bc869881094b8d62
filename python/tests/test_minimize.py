import importlib.util
import os
import signal
import subprocess
import sys
import unittest
from unittest import mock

import numpy as np
from numpy.testing import assert_allclose

import zosah


def rosenbrock(x, steepness=100):
    return (1 - x[0]) ** 2 + steepness * (x[1] - x[0] ** 2) ** 2


class Minimize(unittest.TestCase):
    def test_it_finds_the_least_point_and_counts_the_calls(self):
        f = mock.Mock(side_effect=rosenbrock)
        result = zosah.minimize(f, [-1.2, 1])
        assert_allclose(result.x, [1, 1], atol=1e-6)
        self.assertEqual((result.fun, result.nfev), (rosenbrock(result.x), f.call_count))
        self.assertEqual((result.success, result["status"]), (True, 0))

    def test_the_budget_holds(self):
        for budget in ({"queries": 30}, {"maxfev": 3e1}, {"options": {"maxfev": np.int64(30)}}):
            result = zosah.minimize(rosenbrock, (-1.2, 1), **budget)
            self.assertEqual((result.nfev, result.success, result.status), (30, False, 1))

    def test_x_keeps_the_shape_of_x0(self):
        target = np.arange(30.0).reshape(5, 6)
        result = zosah.minimize(lambda x: np.sum((x - target) ** 2, keepdims=True), np.zeros((5, 6), np.float32))
        assert_allclose(result.x, target, atol=1e-6)
        assert_allclose(zosah.minimize(lambda x: (x - 3) ** 2, 0).x, [3])

    def test_bounds(self):
        def f(x):
            self.assertLessEqual(x[0], 0.5)
            return rosenbrock(x)

        for bounds in ([(None, 0.5), (-1, np.inf)], (-2, 0.5), np.array([[0, 0.5], [0, 1]]), zip([0, 0], [0.5, 1])):
            assert_allclose(zosah.minimize(f, [0, 0], bounds).x, [0.5, 0.25], atol=1e-6)
        with self.assertWarnsRegex(RuntimeWarning, "outside the bounds"):
            result = zosah.minimize(f, [2, 0], [(0.5, 0.5), (0, 0)])
        self.assertEqual((result.x.tolist(), result.fun, result.nfev), ([0.5, 0], 6.5, 1))

    def test_it_takes_what_scipy_takes(self):
        bounds = [(np.array([-2.0]), np.array([0.5])), (None, np.array(3.0))]
        result = zosah.minimize(fun=rosenbrock, x0=[0, 0], jac=None, bounds=bounds, maxfev=np.inf)
        assert_allclose(result.x, [0.5, 0.25], atol=1e-6)
        self.assertTrue(result.success)
        with self.assertRaisesRegex(TypeError, "one function"):
            zosah.minimize(rosenbrock, [0, 0], fun=rosenbrock)

    def test_no_value_that_is_not_finite_is_a_success(self):
        result = zosah.minimize(lambda x: np.inf, [1, 2])
        self.assertEqual((result.x.tolist(), result.fun, result.success, result.nfev), ([1, 2], np.inf, False, 1))
        self.assertFalse(zosah.minimize(lambda x: np.nan, [1], [(1, 1)]).success)

    def test_bad_input_is_named(self):
        for message, arguments in {
            "only finite": {"x0": [np.nan, 1]},
            "one number or more": {"x0": []},
            "use zip": {"x0": [1, 1, 1], "bounds": ([0, 0, 0], [5, 5, 5])},
            "has 3 entries, but x0 has 2": {"bounds": [(0, 1)] * 3},
            r"leave x\[1\] no value": {"bounds": [(0, 1), (1, 0)]},
            "no constraints": {"constraints": {"type": "eq", "fun": sum}},
            "queries must be above 0": {"queries": 0},
            "another name": {"queries": 5, "maxfev": 6},
            "unknown method": {"method": "newton"},
            "not finite at the start": {"f": lambda x: np.nan},
            "one real number, not None": {"f": lambda x: None},
            "one real number, not array": {"f": lambda x: x},
        }.items():
            with self.subTest(message), self.assertRaisesRegex(ValueError, message):
                zosah.minimize(**{"f": rosenbrock, "x0": [0, 0], **arguments})

    def test_the_functions_own_exception_is_raised_and_no_process_is_left(self):
        for error in (KeyError("mine"), BrokenPipeError(), StopIteration(), KeyboardInterrupt()):
            with self.assertRaises(type(error)) as caught:
                zosah.minimize(mock.Mock(side_effect=[3.0, 2.0, error]), [0, 0], callback=print)
            self.assertIs(caught.exception, error)
            if os.name == "posix":
                self.assertRaises(ChildProcessError, os.waitpid, -1, os.WNOHANG)

    @unittest.skipUnless(os.name == "posix", "needs POSIX signals")
    def test_the_command_ends_with_python(self):
        script = (
            "import functools, subprocess, sys, time, zosah\n"
            "subprocess.Popen = functools.partial(subprocess.Popen, pass_fds=[int(sys.argv[1])])\n"
            "zosah.minimize(lambda x: print(flush=True) or time.sleep(60), [0])"
        )
        for ending in (signal.SIGINT, signal.SIGKILL):
            watch, held = os.pipe()
            command = [sys.executable, "-c", script, str(held)]
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, pass_fds=[held]) as child:
                os.close(held)
                child.stdout.readline()
                child.send_signal(ending)
                self.assertEqual(child.wait(), -ending)
            self.assertEqual(os.read(watch, 1), b"")  # once no process holds the pipe
            os.close(watch)


@unittest.skipUnless(importlib.util.find_spec("scipy"), "needs SciPy")
class AsSciPysMethod(unittest.TestCase):
    def minimize(self, **arguments):
        from scipy import optimize

        result = optimize.minimize(rosenbrock, [-1.2, 0.5], method=zosah.minimize, **arguments)
        self.assertIsInstance(result, optimize.OptimizeResult)
        return result

    def test_args_bounds_and_options(self):
        from scipy.optimize import Bounds

        for bounds in (Bounds(ub=0.5), Bounds([-2, -2], [0.5, 2]), [(-2, 0.5), (None, None)]):
            result = self.minimize(args=(3,), bounds=bounds, tol=1e-14, options={"seed": 2, "scale": 1})
            assert_allclose(result.x, [0.5, 0.25], atol=1e-6)
        self.assertEqual(self.minimize(options={"maxiter": 3}).nit, 3)

    def test_both_kinds_of_callback(self):
        points = []
        result = self.minimize(callback=points.append)
        self.assertEqual(len(points), result.nit)
        values = [rosenbrock(x) for x in points]
        self.assertEqual(values, sorted(values, reverse=True))

        def stop(intermediate_result):
            if intermediate_result.fun < 1:
                raise StopIteration

        result = self.minimize(callback=stop)
        self.assertEqual((result.fun, result.status), (next(value for value in values if value < 1), 99))

    def test_what_it_cannot_use(self):
        from scipy.optimize import LinearConstraint

        for constraints in (LinearConstraint([1, 1], 0, 1), [{"type": "ineq", "fun": sum}]):
            self.assertRaisesRegex(ValueError, "no constraints", self.minimize, constraints=constraints)
        for message, arguments in {"ignores jac": {"jac": np.sin}, "'xatol'": {"options": {"xatol": 1}}}.items():
            self.assertWarnsRegex(RuntimeWarning, message, self.minimize, **arguments)
