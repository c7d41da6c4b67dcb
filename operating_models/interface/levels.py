"""Levels of biomass, as rules and the risk table state them."""

import equinox as eqx
from jaxtyping import Scalar


class BiomassLevel(eqx.Module):
    """A level of spawning biomass: `mass` + `of_k` x K + `of_b_msy` x B_MSY, of which a scenario sets one."""

    mass: Scalar | float = 0.0
    of_k: Scalar | float = 0.0
    of_b_msy: Scalar | float = 0.0

    def biomass(self, unfished_biomass: Scalar, b_msy: Scalar) -> Scalar:
        """The level for a stock with these reference points, in the scenario's mass unit."""
        return self.mass + self.of_k * unfished_biomass + self.of_b_msy * b_msy
