"""Elementary functions as plain arithmetic with few divisions, which XLA turns into one vector loop.

Its own logarithm calls the C library for each value, its exponential takes two or three times as long, and its erfc
makes several passes over memory.
"""

import math
from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree
from scipy.special import erfcx

from operating_models.numerics.compilation import quick_jit

TINY = 1e-100  # keeps ratios, their derivatives and logarithms finite when a stock or a catch is zero

_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # short, so that its multiples are exact
_LN2_LOW = -4.2009150726810846e-11  # ln 2 less that
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of the square root of one half
_MANTISSA_BITS, _BIAS = 52, 1023
_TERMS = 10
_REACH = 8.3  # standard deviations, beyond which a normal tail is lost in rounding
_TAIL_DEGREE = 24
_KNEE = 4  # standard deviations, at the middle of the range of a tail's series
_EXPONENTS = -709, 710  # beyond these the exponential is zero or infinite
_NARROW, _VECTOR = 32, 8

Elementary = Callable[[Array], Array]


@jax.custom_jvp
def reciprocal(x: ArrayLike) -> Array:
    """1 / x. Multiplying by it takes one division, where dividing takes more for every derivative."""
    return 1 / jnp.asarray(x)


reciprocal.defjvps(lambda tangent, inverse, _: -(tangent * inverse) * inverse)


@jax.custom_jvp
def unless_differentiated(plain: PyTree, other: PyTree) -> PyTree:
    """Of two ways to the same values, the `plain` one, or the `other` where derivatives are taken."""
    return plain


unless_differentiated.defjvp(lambda ways, tangents: (ways[1], tangents[1]))


def _with_slope(slope: Elementary) -> Callable[[Elementary], Elementary]:
    """Give a function this derivative, and trace it once for each shape, so that its calls are seen to be alike."""

    def decorated(function: Elementary) -> Elementary:
        sloped = jax.custom_jvp(function)
        sloped.defjvps(lambda tangent, _, x: tangent * slope(x))
        return quick_jit(sloped)

    return decorated


def lesser(a: ArrayLike, b: ArrayLike) -> Array:
    """The lesser of two values, or NaN if `a` is.

    The derivative of JAX's minimum takes two divisions, so as to share out a tie.
    """
    return jnp.where(jnp.less(b, a), b, a)


def greater(a: ArrayLike, b: ArrayLike) -> Array:
    """The greater of two values, or NaN if `a` is, with a derivative as cheap as that of `lesser`."""
    return jnp.where(jnp.greater(b, a), b, a)


@_with_slope(reciprocal)
def log(x: ArrayLike) -> Array:
    """The natural logarithm, within a unit in the last place.

    With x = 2^k m and m near 1, ln m = 2 atanh(s) for s = (m - 1) / (m + 1).
    """
    x = jnp.asarray(x, float)
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - _ROOT_HALF) >> _MANTISSA_BITS
    f = jax.lax.bitcast_convert_type(bits - (power << _MANTISSA_BITS), float) - 1
    s = f / (2 + f)
    series = jnp.zeros_like(s)
    for term in range(_TERMS, 0, -1):
        series = (series + 2 / (2 * term + 1)) * (s * s)
    k = power.astype(jnp.int32).astype(float)
    found = k * _LN2_HIGH + (f - (s * (f - series) - k * _LN2_LOW))
    return jnp.where(x > 0, jnp.where(x < jnp.inf, found, x), jnp.where(x == 0, -jnp.inf, jnp.nan))


@jax.custom_jvp
def _exp(x: Array) -> Array:
    """With x = k ln 2 + r, 2^k times Pade's approximant to exp(r). XLA repeats no work that ends by dividing."""
    x = jnp.clip(x, *_EXPONENTS)
    k = jax.lax.round(x * (1 / math.log(2)), jax.lax.RoundingMethod.TO_NEAREST_EVEN)
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    square = r * r
    even = 1 + square * (5 / 44 + square * (1 / 792 + square * (1 / 665280)))
    odd = r * (1 / 2 + square * (1 / 66 + square * (1 / 15840)))
    bits = jax.lax.bitcast_convert_type(k + float(2**_MANTISSA_BITS + _BIAS), jnp.int64)
    return jax.lax.bitcast_convert_type(bits << _MANTISSA_BITS, float) * (even + odd) / (even - odd)


_exp.defjvps(lambda tangent, found, _: tangent * found)


@quick_jit
def exp(x: ArrayLike) -> Array:
    """The exponential, within two units in the last place. It is infinite from 709.4 up, and zero from -708.4 down."""
    return _exp(jnp.asarray(x, float))


def _power_series(function: Callable[[float], float], degree: int) -> list[float]:
    """The terms of a smooth function on -1 to 1, from Chebyshev's series. They are small, so their sum is stable."""
    count = 4 * degree
    values = np.array([function(math.cos(math.pi * (node + 0.5) / count)) for node in range(count)])
    # Reduced in whole numbers first: the cosine of a large angle has lost digits.
    turns = np.outer(np.arange(degree), 2 * np.arange(count) + 1) % (4 * count)
    chebyshev = [2 * math.fsum(row) / count for row in values * np.cos(np.pi * turns / (2 * count))]
    return np.polynomial.chebyshev.cheb2poly([chebyshev[0] / 2, *chebyshev[1:]]).tolist()


def _summed(terms: list[float], u: Array, halvings: int) -> Array:
    """A power series in u. Each halving parts its even terms from its odd, and a processor works on both at once."""
    if halvings:
        return _summed(terms[::2], u * u, halvings - 1) + u * _summed(terms[1::2], u * u, halvings - 1)
    return reduce(lambda total, term: total * u + term, terms[-3::-1], terms[-1] * u + terms[-2])


def _tail(u: float) -> float:
    """(z + knee) Phi(-z) / phi(z), at u = (z - knee) / (z + knee)."""
    z = _KNEE * (1 + u) / (1 - u)
    return (z + _KNEE) * float(erfcx(z / math.sqrt(2))) * math.sqrt(math.pi / 2)


_TAIL = _power_series(_tail, _TAIL_DEGREE)
# Phi(z) = 1/2 + z P(z^2) / Q(z^2) within the reach. These terms make the largest error least, as found by
# Lawson's reweighted least squares in 70 digits. All are positive, so their sums lose nothing to cancellation.
_P = [
    *(0.3989422804014311, 0.044967729325563095, 0.0063835803521613155, 0.00038738167017500946),
    *(2.2701325492767164e-05, 8.660053601995758e-07, 2.8053803063220363e-08, 6.802907030053481e-10),
    *(1.249255163479399e-11, 1.692363112982133e-13, 1.1269980837384865e-15, 1.5778336703369074e-18),
]
_Q = [
    1.0,
    *(0.27938404844001635, 0.037565271077713416, 0.0032234896251089012, 0.00019716857125592468),
    *(9.080293560211697e-06, 3.2349516998244514e-07, 8.985163745085957e-09, 1.9228027409615737e-10),
    *(3.0332603389719535e-12, 3.1794982104520064e-14, 1.0892763781934826e-16, 4.118583892039326e-20),
]


def normal_pdf(z: Array) -> Array:
    """The standard normal density."""
    return exp(z * z * -0.5) * (1 / math.sqrt(2 * math.pi))


@_with_slope(normal_pdf)
def normal_cdf(z: ArrayLike) -> Array:
    """The standard normal distribution function.

    It is within 1e-15 of the true value, so not fit for the size of a far tail.
    """
    z = jnp.clip(z, -_REACH, _REACH)
    return jnp.clip(0.5 + z * _summed(_P, z * z, 1) / _summed(_Q, z * z, 1), 0, 1)


@quick_jit
def normal_shares(edges: Array, mean: Array, scale: Array) -> Array:
    """The share of normal distributions between each edge and the next, along a new last axis.

    `scale` is one over the standard deviation. Lower tails keep their relative precision. The edges have no derivative.
    """
    return _shares(edges, *jnp.broadcast_arrays(mean[..., None], scale[..., None]))


def _with_density(edges: Array, mean: Array, scale: Array) -> tuple[Array, Array]:
    z = (edges - mean) * scale
    density, distance = normal_pdf(z), jnp.abs(z) + _KNEE
    tail = density * _summed(_TAIL, 1 - 2 * _KNEE / distance, 2) / distance
    return jnp.diff(jnp.where(z < 0, tail, 1 - tail)), density


_shares = jax.custom_jvp(lambda *given: _with_density(*given)[0])


@_shares.defjvp
def _shares_and_slopes(given: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """In this form, the reverse derivative is one sum along each row."""
    (edges, mean, scale), (shares, density) = given, _with_density(*given)
    return shares, jnp.diff(density * (edges - mean)) * tangents[2] - jnp.diff(density) * (scale * tangents[1])


@jax.custom_vjp
def small_product(a: Array, b: Array) -> Array:
    """The product of two matrices, for when they are tens of values wide. It has reverse derivatives only.

    XLA writes its own quick loops for a narrow product with nothing transposed. For any other it calls a library, whose
    setting up takes several times as long as the arithmetic.
    """
    strips = [b] if len(a) <= _NARROW else jnp.split(b, np.arange(_NARROW, b.shape[1], _NARROW), axis=1)
    return jnp.concatenate([a @ strip for strip in strips], axis=1)


small_product.defvjp(
    lambda a, b: (small_product(a, b), (a, b)),
    lambda given, slope: (small_product(slope, given[1].T), small_product(given[0].T, slope)),
)


def in_whole_vectors(rows: Array) -> Array:
    """The rows with zeros added, up to a multiple of the values that a processor takes at once.

    A row that does not fill its last vector takes up to twice as long.
    """
    return jnp.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, -rows.shape[-1] % _VECTOR)])


def along_ages(factor: Array, like: Array) -> Array:
    """A factor that ends with the age axis, given whatever axes `like` has just before that, so that they multiply."""
    missing = jnp.ndim(like) - jnp.ndim(factor)
    return jnp.expand_dims(factor, range(-1 - missing, -1)) if missing and jnp.ndim(factor) else factor
