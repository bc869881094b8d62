"""Checks the caller's numbers, and turns them into the command's flags."""

from __future__ import annotations

import math
import numbers
from typing import Any


def whole(name: str, value: Any, least: int, offset: int = 0) -> list[str]:
    if value is None:
        return []
    if not isinstance(value, numbers.Real) or not least <= float(value) < 2.0**63 or value % 1:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return [f"--{name.replace('_', '-')}={math.floor(value) + offset}"]


def seed(value: Any) -> list[str]:
    return whole("seed", value, 0, offset=1)  # the command's seeds start at 1


def positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return float(value)
