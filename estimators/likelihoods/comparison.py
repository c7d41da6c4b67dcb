"""What every likelihood returns."""

import equinox as eqx
from jaxtyping import Array, Scalar


class Comparison(eqx.Module):
    """One data set beside the model. Residuals are standardised, and NaN where there are no data."""

    nll: Scalar
    sigma: Scalar
    observed: Array
    predicted: Array
    residuals: Array
