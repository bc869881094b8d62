"""Trains a model, or minimises a function, without gradients. The optimiser runs in the zosah command."""

import pathlib

from ._checks import ModelWarning
from ._fit import FitResult, fit
from ._minimize import OptimizeResult, minimize
from ._optimizer import Optimizer
from ._quantised import quantised
from ._session import Step

__all__ = ["FitResult", "ModelWarning", "OptimizeResult", "Optimizer", "Step", "fit", "minimize", "quantised"]
__version__ = (pathlib.Path(__file__).parent / "VERSION").read_text().strip()
