"""The density of a state-space catch-at-age model. A year's states are ln N at each age, and then ln F in each group.

    ln F[y + 1] = ln F[y] + error, with covariance s[i] s[j] correlation^|i - j| between groups i and j
    ln N[y + 1, a + 1] = ln N[y, a] - Z[y, a] + error, with a plus group
    ln N[y + 1, first age] = ln N[y, first age] + error, or else ln curve(its parents' spawning output) + error
    ln catch[y, a] = ln(N F (1 - exp(-Z)) / Z) + error
    ln survey[y, a] = ln(q[a] N) - timing Z + error

Every error is normal with a mean of 0. The first year's states have a flat prior.
"""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from estimators.solvers.laplace import Density
from operating_models.biology.recruitment import RecruitmentCurve
from operating_models.dynamics.catch_equations import Baranov, ByAge
from operating_models.numerics.elementary import TINY, log, reciprocal


class Seen(eqx.Module):
    """One data set in one year: by age, or for an index of biomass as one value."""

    log_values: Float[Array, "*year class"]
    observed: Bool[Array, "*year class"]
    weights: Float[Array, "*year age"] | None = None  # that an index of biomass gives each age


class Row(eqx.Module):
    """What is known of one year, or of each."""

    mortality: Float[Array, "*year age"]
    output: Float[Array, "*year age"]  # of each fish that spawns
    fished: Float[Array, "*year"]  # 0 if the fishery was closed
    continues: Bool[Array, "*year"]  # the next year has states
    breeds: Bool[Array, "*year"]  # and so does the year in which its offspring recruit
    seen: dict[str, Seen]
    next_mortality: Float[Array, "*year age"]
    next_output: Float[Array, "*year age"]


class Viewing(eqx.Module):
    """How a data set sees the stock. The catch has no `timing`."""

    log_q: Float[Array, "class"]
    sigma: Float[Array, "class"]
    timing: float | None = eqx.field(static=True)
    first: int = eqx.field(static=True)  # the place of its first age among the model's


def normal_nll(errors: Array, sigma: Array, counted: Array | bool = True) -> Scalar:
    """Minus the log density of those independent normal errors that are `counted`."""
    return (counted * ((errors * reciprocal(sigma)) ** 2 / 2 + jnp.log(sigma * np.sqrt(2 * np.pi)))).sum()


class CatchAtAgeDensity(Density):
    """J of the equations above. It reaches one year ahead, or with a curve to the year in which offspring recruit.

    `groups` has each age's place among the states of F, or -1 for an age that is never caught.
    """

    views: dict[str, Viewing]  # by the names that their parts of J take
    f_sigma: Float[Array, "group"]
    f_correlation: Scalar
    survival_sigma: Float[Array, "age-1"]
    recruit_sigma: Scalar
    curve: RecruitmentCurve | None  # None for a random walk
    offset: Scalar  # from the logarithm of the curve to the mean of ln recruits
    groups: tuple[int, ...] = eqx.field(static=True)
    first_age: int = eqx.field(static=True)
    spawning_time: float = eqx.field(static=True)

    def log_predicted(self, state: Float[Array, "state"], row: Row) -> dict[str, Float[Array, "class"]]:
        """The logarithm of what each data set would hold without error."""
        (log_numbers, log_fishing, fishing), found = self.split(state, row.fished), {}
        for name, view in self.views.items():
            if view.timing is None:
                seen = log_numbers + log_fishing + log(Baranov(row.mortality).exposure(fishing))
            else:
                seen = log_numbers - view.timing * (row.mortality + fishing)
            if (weights := row.seen[name].weights) is not None:
                seen = log((weights * jnp.exp(seen)).sum(keepdims=True) + TINY)
            found[name] = view.log_q + seen[view.first : view.first + view.sigma.size]
        return found

    def observed(self, state: Float[Array, "state"], row: Row) -> dict[str, Scalar]:
        return {
            name: normal_nll(row.seen[name].log_values - predicted, self.views[name].sigma, row.seen[name].observed)
            for name, predicted in self.log_predicted(state, row).items()
        }

    def moved(self, window: Float[Array, "reach+1 state"], row: Row) -> dict[str, Scalar]:
        (log_numbers, _, fishing), ages = self.split(window[0], row.fished), len(self.groups)
        alive = log_numbers - row.mortality - fishing
        aged = jnp.append(alive[:-2], alive[-1] + log(1 + jnp.exp(alive[-2] - alive[-1])))
        steps, rho = (window[1, ages:] - window[0, ages:]) * reciprocal(self.f_sigma), self.f_correlation
        walk = normal_nll(steps[0], jnp.ones(())) + normal_nll(steps[1:] - rho * steps[:-1], jnp.sqrt(1 - rho**2))
        return {
            "fishing": row.continues * (walk + jnp.log(self.f_sigma).sum()),
            "survival": normal_nll(window[1, 1:ages] - aged, self.survival_sigma, row.continues),
            "recruitment": normal_nll(self._recruit_error(window, row), self.recruit_sigma, row.breeds),
        }

    def _recruit_error(self, window: Float[Array, "reach+1 state"], row: Row) -> Scalar:
        if self.curve is None:
            return window[1, 0] - window[0, 0]
        if self.first_age:
            log_numbers, _, fishing = self.split(window[0], row.fished)
            spawning = row.output * Baranov(row.mortality).spawning(fishing, self.spawning_time)
        else:  # they arrive before the year's catch, as in any other model
            log_numbers = window[1, : len(self.groups)]
            spawning = row.next_output * jnp.exp(-row.next_mortality * self.spawning_time)
        return window[-1, 0] - log(self.curve((jnp.exp(log_numbers) * spawning).sum()) + TINY) + self.offset

    def split(self, state: Float[Array, "state"], fished: Scalar) -> tuple[ByAge, ByAge, ByAge]:
        """ln N, ln F and F at each age. `fished` is 0 in a closure, and 1 otherwise."""
        ages, groups = len(self.groups), np.array(self.groups)
        log_fishing = jnp.stack([state[ages + max(group, 0)] for group in self.groups])
        return state[:ages], log_fishing, jnp.exp(log_fishing) * (fished * (groups >= 0))
