"""An assessment method as the closed loop uses it."""

from abc import abstractmethod
from typing import Any

import equinox as eqx
from jaxtyping import Array, Bool, Float

from operating_models.assessment import Assessment


class Observations(eqx.Module):
    """The data simulated so far, from the first future year. Later years hold zeros."""

    catch: Float[Array, "year replicate"]
    log_indices: tuple[Float[Array, "year replicate"], ...]  # in the order of the estimator's indices
    years: Array  # how many have been observed


class Estimate(eqx.Module):
    """Every array leads with the replicate axis."""

    assessment: Assessment
    converged: Bool[Array, "replicate"]
    at_bound: Bool[Array, "replicate"]


class Estimator(eqx.Module):
    """Holds the real history. It works on a block of replicates, so that it can share out its effort among them."""

    @abstractmethod
    def start(self, replicates: int) -> Any:
        """What the first assessment has to go on, in place of the last one's estimates."""

    @abstractmethod
    def assess(self, memory: Any, observations: Observations) -> tuple[Any, Estimate]:
        """What to remember, and the stock at the start of the year after the observations."""
