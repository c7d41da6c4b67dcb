"""Likelihoods of age and length compositions."""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Scalar

from estimators.likelihoods.comparison import Comparison
from estimators.likelihoods.index_likelihood import LEAST_VARIANCE
from operating_models.numerics.elementary import TINY, in_whole_vectors, log, reciprocal, small_product

_WIDE = 8  # classes of one cell each, which are then quicker to cut out than to multiply out
_MOST_YEARS = 0.7  # where this share have a sample, an empty one for each of the rest costs less than picking them out


class Composition(eqx.Module):
    """Observed proportions p beside predicted ones P. -lnL is `weight` x the sum over classes and samples of:

    adjusted_lognormal  ln(sigma / sqrt(p)) + p (ln p - ln P)^2 / (2 sigma^2), where p > 0
    sqrt                ln(sigma) + (sqrt(p) - sqrt(P))^2 / (2 sigma^2)
    multinomial         n p ln(p / P)

    sigma takes its closed-form estimate. For the multinomial it is the spread of the Pearson residuals.
    """

    proportions: Float[Array, "sample class"]
    sample_sizes: Float[Array, "sample"]
    pooling: Float[Array, "sample year"]  # 1 where a year belongs to a sample
    grouping: Float[Array, "cell class"]  # the share of each age or length cell that is recorded in each class
    weight: Scalar
    likelihood: str = eqx.field(static=True)
    rows: Int[Array, "sample"] | None = None  # each sample's year, in place of a `pooling` that only picks years out
    years: int = eqx.field(static=True, default=0)  # that those are from
    # The second class's cell, if all but the end classes have just one.
    band: int | None = eqx.field(static=True, default=None)
    refitted: bool = eqx.field(static=True, default=False)  # so it needs only first derivatives, in reverse

    def streamlined(self) -> "Composition":
        """The same likelihood, quicker for refits, without products by matrices that only pick or change nothing."""
        found, pooling = replace(self, refitted=True), np.asarray(self.pooling)
        if np.array_equal(self.grouping, np.eye(len(self.grouping))):
            found = replace(found, grouping=None)  # type: ignore[arg-type]
        elif (inner := np.asarray(self.grouping)[:, 1:-1]).shape[1] >= _WIDE:
            first, (cells, classes) = int(inner[:, 0].argmax()), inner.shape
            found = replace(found, band=first) if np.array_equal(inner, np.eye(cells, classes, -first)) else found
        if not np.array_equal(pooling, np.eye(years := pooling.shape[1])[rows := pooling.argmax(axis=1)]):
            return found
        if len(set(rows)) < len(rows) or len(rows) < _MOST_YEARS * years:
            return replace(found, pooling=None, rows=rows, years=years)  # type: ignore[arg-type]
        sizes = pooling.T @ self.sample_sizes + np.mean(self.sample_sizes) * ~pooling.any(axis=0)  # with the same mean
        return replace(found, pooling=None, proportions=pooling.T @ self.proportions, sample_sizes=sizes)  # type: ignore[arg-type]

    def compare(self, numbers: Float[Array, "year cell"], key: Float[Array, "age cell"] | None = None) -> Comparison:
        """The samples beside the model's numbers by year and cell, or by year and age if a `key` gives their cells.

        Years beyond `pooling`, which a refit adds, have a sample each. One of all zeros is no sample.
        """
        times = small_product if self.refitted else jnp.matmul
        if self.rows is not None:
            numbers = jnp.concatenate([numbers[self.rows], numbers[self.years :]])
        elif self.pooling is not None:
            pooled_years = self.pooling.shape[1]
            numbers = jnp.concatenate([times(self.pooling, numbers[:pooled_years]), numbers[pooled_years:]])
        if self.band is not None and key is not None:
            ends = [(key * self.grouping[:, end]).sum(axis=1, keepdims=True) for end in (0, -1)]
            key = jnp.hstack([ends[0], key[:, self.band : self.band + self.grouping.shape[1] - 2], ends[1]])
        elif self.grouping is not None:
            key = self.grouping if key is None else times(key, self.grouping)
        if self.refitted and key is not None:
            key = in_whole_vectors(key)
        grouped = (numbers if key is None else times(numbers, key)) + TINY
        return self.beside(grouped * reciprocal(grouped.sum(axis=1, keepdims=True)))

    def beside(self, predicted: Float[Array, "sample class"]) -> Comparison:
        """The samples beside predicted proportions, by sample and class."""
        classes, columns = self.proportions.shape[1], predicted.shape[1]  # a refit's have some to spare
        observed = jnp.pad(self.proportions, ((0, 0), (0, columns - classes)))
        present = observed > 0
        used = present.any(axis=1, keepdims=True) & (jnp.arange(columns) < classes)
        log_observed = log(jnp.where(present, observed, 1))
        if self.likelihood == "multinomial":
            sizes = self.sample_sizes[:, None]
            residuals = (observed - predicted) * jnp.sqrt(sizes / (predicted * (1 - predicted) + LEAST_VARIANCE))
            nll = (sizes * observed * (log_observed - log(predicted))).sum()
            sigma = jnp.sqrt((residuals**2).mean(where=used))
            return Comparison(self.weight * nll, sigma, observed, predicted, residuals)
        if self.likelihood == "sqrt":
            errors, constant = (jnp.sqrt(observed) - jnp.sqrt(predicted)) * used, jnp.zeros(())
        else:
            errors, used = jnp.sqrt(observed) * (log_observed - log(predicted)), present
            constant = -log_observed.sum() / 2
        sigma = jnp.sqrt((errors**2).sum() / used.sum() + LEAST_VARIANCE)
        nll = used.sum() * (jnp.log(sigma) + 0.5) + constant
        return Comparison(self.weight * nll, sigma, observed, predicted, jnp.where(used, errors / sigma, jnp.nan))
