"""What a procedure tells the fishery."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

Amount = ArrayLike | dict[str, ArrayLike]  # one number for all the fleets, or one for each that is named


class Advice(eqx.Module):
    """The controls on one year's fishing. A rule may return this in place of a number, which is a total catch.

    `catch` is a quota in the scenario's mass unit: a total, or {fleet: quota}. `effort` is a multiple of the fleets'
    recent effort: one for all, or {fleet: multiple}. Every fleet needs one of the two, and one that has both stops at
    whichever it reaches first.

    Fish below `minimum_size` or above `maximum_size` are released, and the share `discard_mortality` of them die. Each
    of the three is a number, or {fleet: number}. A quota is then on the fish that are kept.

    `closed_areas` and `closed_seasons` are {name: share that is closed}, with 1 for a whole closure. Together they
    close those areas in those seasons. If the `effort_moves`, it goes to what is still open, and otherwise it is lost.
    """

    catch: Amount | None = None
    effort: Amount | None = eqx.field(default=None, kw_only=True)
    minimum_size: Amount | None = eqx.field(default=None, kw_only=True)
    maximum_size: Amount | None = eqx.field(default=None, kw_only=True)
    discard_mortality: Amount | None = eqx.field(default=None, kw_only=True)
    closed_areas: dict[str, ArrayLike] | None = eqx.field(default=None, kw_only=True)
    closed_seasons: dict[str, ArrayLike] | None = eqx.field(default=None, kw_only=True)
    effort_moves: bool = eqx.field(default=True, kw_only=True, static=True)


class Issued(eqx.Module):
    """A year's advice as it reaches the fishery, for a block of replicates. Catches are in the scenario's mass unit."""

    catch: Float[
        Array, "*replicate"
    ]  # all the quotas together, or a catch that is already agreed. NaN under effort alone
    moved: Float[Array, "*replicate"] | None = None  # quota brought in from other years, or if negative left for them
    controls: Advice | None = None  # unless `catch` is all that there is. Its quotas include any that is `moved`

    @property
    def allowed(self) -> Float[Array, "*replicate"]:
        """The catch that the fleets aim at: the advice, with any quota that is moved between years."""
        return self.catch if self.moved is None else self.catch + self.moved


def has_sizes(advice: Advice) -> bool:
    """Whether the advice limits the sizes of the fish that are kept."""
    return advice.minimum_size is not None or advice.maximum_size is not None


def has_closure(advice: Advice) -> bool:
    """Whether the advice names any area or season to be closed."""
    return bool(advice.closed_areas or advice.closed_seasons)


def in_order(amount: Amount | None, names: tuple[str, ...], otherwise: float) -> Float[Array, "name"]:
    """One replicate's amount for each of these names. Those that it leaves out have `otherwise`."""
    if isinstance(amount, dict):
        return jnp.array([amount.get(name, otherwise) for name in names], float)
    return jnp.full(len(names), otherwise if amount is None else amount, float)


def mean_of(amount: Amount) -> Array:
    """The amount, or its mean over the fleets that it names."""
    return jnp.mean(jnp.array(jax.tree.leaves(amount), float), axis=0)
