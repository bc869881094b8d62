"""Trains a model, or minimises a function, without gradients. The optimiser runs in the zosah command."""

from ._checks import ModelWarning
from ._fit import FitResult, fit
from ._minimize import OptimizeResult, minimize

__all__ = ["FitResult", "ModelWarning", "OptimizeResult", "fit", "minimize"]
