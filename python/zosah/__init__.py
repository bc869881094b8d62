"""Trains a model, or minimises a function, without gradients. The optimiser runs in the zosah command."""

from ._checks import ModelWarning
from ._fit import FitResult, fit

__all__ = ["FitResult", "ModelWarning", "fit"]
