"""What a procedure tells the fishery."""

import equinox as eqx
from jaxtyping import Array, Float


class Advice(eqx.Module):
    """The controls on one year's fishing, for a block of replicates or for one.

    A rule returns a plain number, which is the total catch. Any other control belongs here as a further field, and
    takes effect in `Implementation.fish`: nothing between the procedure and there looks inside.
    """

    catch: Float[Array, "*replicate"]  # of all fleets together, in the scenario's mass unit
    moved: Float[Array, "*replicate"] | None = None  # quota brought in from other years, or if negative left for them

    @property
    def allowed(self) -> Float[Array, "*replicate"]:
        """The catch that the fleets aim at: the advice, with any quota that is moved between years."""
        return self.catch if self.moved is None else self.catch + self.moved
