"""The result of every minimiser."""

from typing import Generic, TypeVar

import equinox as eqx
import numpy as np
from jaxtyping import Array, PyTree

TOLERANCE = 1e-9  # on g' H^-1 g, twice the fall in -lnL still promised: within 0.00003 standard errors of the optimum
Numbers = TypeVar("Numbers", np.ndarray, Array)


class Optimum(eqx.Module, Generic[Numbers]):
    """Where a search for the least -lnL ended. For many problems at once, each array leads with the problem axis."""

    point: Numbers  # the free parameters, on the scale on which they are estimated
    value: Numbers  # -lnL there
    gradient: Numbers
    held: Numbers  # whether each parameter is at a bound or on a corner
    converged: Numbers  # whether g' H^-1 g < TOLERANCE among the others
    outcome: PyTree = None  # whatever else the objective returned there
    inverse: PyTree = None  # of the Hessian, from a minimiser that keeps one, for the next search to start with
