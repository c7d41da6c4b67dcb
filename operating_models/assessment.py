"""A stock at the start of an advice year, as a harvest rule sees it."""

import equinox as eqx
from jaxtyping import Array, Scalar

from operating_models.stock import ReferencePoints, State, Stock


class Assessment(eqx.Module):
    """An estimator's view of the stock, or the truth under `perfect`."""

    stock: Stock
    state: State
    reference: ReferencePoints

    @property
    def spawning_biomass(self) -> Scalar:
        return self.stock.spawning_biomass(self.state)

    @property
    def b_msy(self) -> Scalar:
        return self.reference.b_msy

    @property
    def f_msy(self) -> Scalar:
        return self.reference.f_msy

    def catch_at(self, fishing_mortality: Scalar) -> Scalar:
        """The advice year's catch at this fishing mortality."""
        return self.stock.catch_at(self.state, fishing_mortality)

    def replacement_yield(self, years: Array) -> Scalar:
        """The constant catch that leaves spawning biomass unchanged after `years`."""
        return self.stock.replacement_yield(self.state, years)
