"""Minimises a Python function with `zosah minimize`, which asks for its values through a pipe."""

from __future__ import annotations

import contextlib
import inspect
import json
import os
import sys
import tempfile
import warnings
from typing import IO, Any, Callable, Iterable, Mapping

import numpy as np

from . import _binary

# For each way in which a run ends: SciPy's kind of status, of which 0 is success, and the message.
_ENDINGS = {
    "converged": (0, "converged: the value no longer falls"),
    "limited by noise": (0, "limited by noise: the value no longer falls by more than its noise"),
    "budget spent": (1, "budget spent: the queries do not cover another step"),
    "maxiter": (2, "stopped after maxiter steps"),
    "blocked": (3, "blocked: the value no longer falls, but f is NaN or infinite nearby"),
    "failed": (4, "failed"),
    "stopped": (99, "`callback` raised `StopIteration`."),
}

# The options that are flags of the command, some also under SciPy's names.
_FLAGS = {"maxfev": "queries", "maxfun": "queries", "tol": "tolerance"} | {
    name: name
    for name in ("queries", "tolerance", "seed", "method", "preset", "epsilon", "size", "period", "kappa", "curvature")
}
_ENDLESS = 10**15  # queries


class OptimizeResult(dict[str, Any]):
    """A dict whose keys are also attributes. Where scipy.optimize is imported, its class of this name is used."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def minimize(
    f: Callable[..., Any] | None = None,
    x0: Any = None,
    bounds: Any = None,
    queries: float | None = None,
    *,
    fun: Callable[..., Any] | None = None,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    constraints: Any = (),
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Searches for a local minimum of f(x, *args) from its values alone. It is also a `method=` of SciPy's minimize.

    f gets a new float64 array in the shape of x0, and returns one number: NaN or an infinity rejects the point.
    It may also be given as fun, as in SciPy. If it is infinite at x0, the result is x0 and no success.
    bounds is a (low, high) for each coordinate or one for all, with None for no bound, or a scipy.optimize.Bounds.
    queries is the most calls of f; by default 5,000, or 100 for each coordinate if that is more.
    After each step callback gets the best point so far, or a result with x and fun if its one parameter is called
    intermediate_result. It may raise StopIteration to end the run.

    The options, as keywords or as a dict, are maxfev (the same as queries), maxiter (the most steps), tol, disp, and
    the command's flags seed, scale, method, preset, epsilon, size, period, kappa and curvature.

    The result has x, fun, success, status, message, nfev, nit and noise, the standard deviation seen in one value.
    An exception from f or callback, Ctrl-C included, ends the run and is raised as it is.
    """
    function = f if fun is None else fun
    if function is None or x0 is None or (f is not None and fun is not None):
        raise TypeError("zosah.minimize needs x0 and one function, as f or as fun")
    if np.size(np.asarray(constraints if constraints is not None else (), dtype=object)):
        raise ValueError("zosah.minimize takes bounds but no constraints: add a penalty to f, or return NaN outside")
    given = {name: value for name, value in {**(options or {}), **more_options}.items() if value is not None}
    show, maxiter, scale = given.pop("disp", False), given.pop("maxiter", None), given.pop("scale", None)
    flags = _flags(given if queries is None else {**given, "queries": queries})
    start = _start(x0)
    lower, upper = _bounds(bounds, start.shape)
    if np.any((start < lower) | (start > upper)):
        warnings.warn("x0 is outside the bounds, and is moved onto them", RuntimeWarning, stacklevel=2)
        start = np.clip(start, lower, upper)

    run = _Run(function, args if isinstance(args, tuple) else (args,), start.shape, callback, maxiter)
    outcome: dict[str, Any]
    if np.all(lower == upper):
        value = run.evaluate(start.copy())
        outcome = {"x": start, "value": value, "steps": 0, "status": "converged"}
        if not np.isfinite(value):
            outcome |= {"status": "failed", "error": "f is not finite at the only point within the bounds"}
    else:
        lists: dict[str, Iterable[Any]] = {"x0": start.ravel().tolist()}
        if bounds is not None:
            lists["bounds"] = map("{}:{}".format, lower.ravel().tolist(), upper.ravel().tolist())
        if scale is not None:
            lists["scale"] = _broadcast("scale", scale, start.shape).ravel().tolist()
        outcome = run.command(flags, lists)
    status, message = _ENDINGS[outcome["status"]]
    result = run.result(outcome, success=status == 0, status=status, message=outcome.get("error", message))
    if show:
        print(f"{result.message}\nvalue {result.fun:.6g} after {result.nfev} queries in {result.nit} steps")
    return result


def _flags(options: dict[str, Any]) -> list[str]:
    flags: dict[str, Any] = {}
    for name, value in options.items():
        if name in ("jac", "hess", "hessp"):
            if value is not False:
                warnings.warn(f"zosah.minimize uses no derivatives, and ignores {name}", RuntimeWarning, stacklevel=3)
        elif name not in _FLAGS:  # SciPy asks a method to tolerate what it does not know
            warnings.warn(f"zosah.minimize ignores the unknown option {name!r}", RuntimeWarning, stacklevel=3)
        else:
            if _FLAGS[name] == "queries" and value == np.inf:
                value = _ENDLESS
            if isinstance(value, (float, np.floating)) and float(value).is_integer():
                value = int(value)  # as in maxfev=1e4
            if flags.setdefault(_FLAGS[name], value) != value:
                raise ValueError(f"{name} is {value}, but another name for it is given as {flags[_FLAGS[name]]}")
    return [f"--{name}={value}" for name, value in flags.items()]


def _start(x0: Any) -> np.ndarray:
    if np.iscomplexobj(x0):
        raise ValueError("x0 is complex: give its real and imaginary parts as coordinates")
    start = np.array(x0, dtype=np.float64, ndmin=1)
    if start.size == 0 or not np.all(np.isfinite(start)):
        raise ValueError("x0 must hold one number or more, and only finite ones")
    return start


def _broadcast(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(values, dtype=np.float64)
    if array.size == np.prod(shape):
        return array.reshape(shape)
    if array.size != 1:
        raise ValueError(f"{name} has {array.size} entries, but x0 has {np.prod(shape)}")
    return np.full(shape, array.item())


def _unwrapped(pair: Any) -> Any:
    """Turns the bounds that are arrays of one number into numbers."""
    if np.iterable(pair):
        return [bound.item() if isinstance(bound, np.ndarray) and bound.size == 1 else bound for bound in pair]
    return pair


def _bounds(bounds: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    if bounds is None:
        bounds = (None, None)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        sides = [np.array(side, dtype=object) for side in (bounds.lb, bounds.ub)]
    else:
        pairs = np.array([_unwrapped(pair) for pair in bounds], dtype=object)
        if pairs.shape[-1] != 2 or any(np.ndim(bound) for bound in pairs.flat):
            raise ValueError("bounds must be a (low, high) for each coordinate; for two lists, use zip(lows, highs)")
        sides = [pairs[..., 0], pairs[..., 1]]
    lower, upper = (
        _broadcast("bounds", [none if bound is None else bound for bound in side.flat], shape)
        for side, none in zip(sides, (-np.inf, np.inf))
    )
    for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise ValueError(f"the bounds leave x[{i}] no value: from {lower.flat[i]} to {upper.flat[i]}")
    return lower, upper


def _takes_result(callback: Callable[..., Any]) -> bool:
    try:
        return list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False


class _Run:
    """Answers the command's queries, and passes its steps to the callback."""

    def __init__(
        self,
        f: Callable[..., Any],
        args: tuple[Any, ...],
        shape: tuple[int, ...],
        callback: Callable[..., Any] | None,
        maxiter: float | None,
    ) -> None:
        self.f, self.args, self.shape, self.callback, self.maxiter = f, args, shape, callback, maxiter
        self.calls = 0
        self.best: dict[str, Any] = {"value": np.inf}  # of the steps so far

    def evaluate(self, x: np.ndarray) -> float:
        self.calls += 1
        value = self.f(x.reshape(self.shape), *self.args)
        try:
            number = value.item() if hasattr(value, "item") else np.asarray(value).item()
            if not isinstance(number, (str, bytes)):
                return float(number)
        except (TypeError, ValueError, RuntimeError):
            pass
        raise ValueError(f"f must return one real number, not {value!r:.80}")

    def result(self, outcome: Mapping[str, Any], **more: Any) -> OptimizeResult:
        kind = getattr(sys.modules.get("scipy.optimize"), "OptimizeResult", OptimizeResult)
        return kind(
            x=np.array(outcome["x"], dtype=np.float64).reshape(self.shape),
            fun=float(outcome["value"]),
            nfev=self.calls,
            nit=outcome["steps"],
            noise=float(outcome.get("noise", 0)),
            **more,
        )

    def command(self, flags: list[str], lists: Mapping[str, Iterable[Any]]) -> dict[str, Any]:
        """Runs the command, and returns its outcome. The lists go by files, since they may outgrow a command line."""
        arguments = ["minimize", "--exec=-", "--json", *flags]
        if self.callback is not None or self.maxiter is not None:
            arguments.append("--trace")
        with tempfile.TemporaryDirectory(prefix="zosah-") as folder, tempfile.TemporaryFile() as messages:
            for name, entries in lists.items():
                path = os.path.join(folder, name)
                with open(path, "w", encoding="ascii") as file:
                    file.writelines(f"{entry}\n" for entry in entries)
                arguments.append(f"--{name}=@{path}")
            with _binary.running(arguments, stderr=messages) as process:
                assert process.stdin is not None and process.stdout is not None
                outcome = self.serve(process.stdout, process.stdin)
            if outcome is not None:
                return outcome
            messages.seek(0)
            text = messages.read().decode(errors="replace").strip()
        _, refused, cause = text.rpartition("zosah minimize: ")
        if refused and (process.returncode == 2 or "not finite" in cause):
            raise ValueError(cause)
        raise RuntimeError(cause or f"zosah ended with status {process.returncode}, and without a result")

    def serve(self, requests: IO[bytes], answers: IO[bytes]) -> dict[str, Any] | None:
        for line in requests:
            if not line.endswith(b"\n"):
                break
            if not line.startswith(b"{"):
                value = self.evaluate(np.array(line.split(), dtype=np.float64))
                if self.calls == 1 and np.isinf(value):  # a caller such as basinhopping then tries another start
                    x = np.array(line.split(), dtype=np.float64)  # f may have changed its own
                    return {"x": x, "value": value, "steps": 0, "status": "failed", "error": "f is infinite at x0"}
                with contextlib.suppress(OSError):  # the command has died, which the end of its output shows
                    answers.write(f"{value!r}\n".encode())
                    answers.flush()
                continue
            report = json.loads(line)
            if "status" in report:
                return report
            if ending := self.after_step(report):
                return {**self.best, "status": ending}
        return None

    def after_step(self, step: dict[str, Any]) -> str | None:
        """Returns why the run is to end, if it is."""
        self.best = {**(step if step["value"] <= self.best["value"] else self.best), "steps": step["steps"]}
        if self.callback is not None and step["steps"] > 0:
            result = self.result(self.best)
            try:
                if _takes_result(self.callback):
                    self.callback(intermediate_result=result)
                else:
                    self.callback(result.x)
            except StopIteration:
                return "stopped"
        return "maxiter" if self.maxiter is not None and step["steps"] >= self.maxiter else None
