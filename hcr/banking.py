"""Banking and borrowing: quota that is moved from one year to the next."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Scalar

USES = ("steady", "bank", "borrow", "alternate")
ByReplicate = Float[Array, "replicate"]


class Ledger(eqx.Module):
    """The account of each replicate's quota, in the scenario's mass unit."""

    balance: ByReplicate  # banked last year, or if negative still owed
    allowed: ByReplicate  # last year's quota, after what was moved
    suspended: Bool[Array, "replicate"]  # the last assessment found the stock so low that the limits on change lapsed


class Banking(eqx.Module):
    """Up to the share `bank` of a year's advice may be left for the next, and up to `borrow` of it taken from the next.

    `use` is the fleets' habit, as a position in USES: to keep their catch as steady as they can; to bank or to borrow
    all that they may, every year; or to do each in turn, starting with banking.
    """

    bank: Scalar
    borrow: Scalar
    use: Int[Array, ""]

    def step(self, ledger: Ledger, advice: ByReplicate, turn: Int[Array, ""]) -> Ledger:
        """The ledger after a year with this `advice`. `turn` counts the years that the procedure has controlled.

        A debt is repaid out of the first advice that covers it. What is banked is lost if the fishery is closed.
        """
        own = advice + jnp.where(advice > 0, ledger.balance, jnp.minimum(ledger.balance, 0))
        movable = jnp.where(ledger.suspended, 0, advice)
        least, most = own - self.bank * movable, own + self.borrow * movable
        wishes = [ledger.allowed, least, most, jnp.where(turn % 2, most, least)]
        allowed = jnp.maximum(jnp.clip(jnp.stack(wishes)[self.use], least, most), 0)
        return Ledger(own - allowed, allowed, ledger.suspended)
