"""One compiled program for each model structure, which gives -lnL, its gradient, the history and the comparisons."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef
from jaxtyping import Array, Float, PyTree, Scalar

from estimators.likelihoods.comparison import Comparison
from estimators.models.model import History, Model
from estimators.models.parameters import Space, Vector, fill, mapped
from estimators.solvers.newton import Objective
from operating_models.biology.growth import LengthGrid
from operating_models.numerics.compilation import quick_jit
from operating_models.numerics.repetition import without_repeats


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Packed:
    """A pytree as one vector."""

    vector: Array
    structure: PyTreeDef = field(metadata={"static": True})
    shapes: tuple[tuple[tuple[int, ...], np.dtype], ...] = field(metadata={"static": True})

    @staticmethod
    def of(tree: PyTree) -> "_Packed":
        leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, tree))
        vector = jnp.concatenate([leaf.ravel().astype(float) for leaf in leaves] or [jnp.zeros(0)])
        return _Packed(vector, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))

    def stack(self, rows: Vector) -> PyTree:
        """The pytree from such vectors, keeping their leading axes."""
        parts = np.split(rows, np.cumsum([math.prod(shape) for shape, _ in self.shapes], dtype=int), axis=-1)[:-1]
        leaves = [
            part.reshape((*rows.shape[:-1], *shape)).astype(kind)
            for part, (shape, kind) in zip(parts, self.shapes, strict=True)
        ]
        return jax.tree.unflatten(self.structure, leaves)


_Both = tuple[_Packed, _Packed]  # the history, and the comparisons


@cache
def _program(structure: PyTreeDef) -> Callable[[Vector, list[Array]], tuple[Array, _Both]]:
    """-lnL with its gradient, and all that `Model.compared` gives. Everything in and out is flat: an optimiser makes
    thousands of calls, and taking pytrees apart would cost more than the model does."""

    def evaluate(values: Float[Array, "parameter"], leaves: list[Array]) -> tuple[Array, _Both]:
        def nll(values: Float[Array, "parameter"]) -> tuple[Scalar, _Both]:
            found = fill(keyed(jax.tree.unflatten(structure, leaves)), values).compared()
            history, comparisons = map(_Packed.of, jax.lax.stop_gradient(found))
            return found[0].nll_total, (history, comparisons)

        (value, packed), gradient = jax.value_and_grad(without_repeats(nll, values), has_aux=True)(values)
        return jnp.append(value, gradient), packed

    return quick_jit(evaluate)


def _evaluator(template: Model) -> Callable[[Vector], tuple[Array, _Both]]:
    leaves, structure = jax.tree.flatten(jax.device_put(template))
    program = _program(structure)
    return lambda values: program(values, leaves)


def keyed(model: Model) -> Model:
    """The same model, with means over lengths taken from its age-length key, as is quicker for gradients."""
    return mapped(model, LengthGrid, lambda grid: replace(grid, keyed=True))


def histories(template: Model, values: Vector) -> History:
    """The history at one vector of values, or stacked over many, from the program that fitting compiles."""
    evaluate = _evaluator(template)
    packed = [evaluate(row)[1][0] for row in np.atleast_2d(values)]
    return packed[0].stack(np.reshape([each.vector for each in packed], (*values.shape[:-1], -1)))


def compared(template: Model, values: Vector) -> dict[str, Comparison]:
    """Each data set beside the model's predictions of it, at one vector of values."""
    packed = _evaluator(template)(values)[1][1]
    return packed.stack(np.asarray(packed.vector))


def objective_of(template: Model, space: Space) -> Objective:
    """-lnL and its gradient at a point."""
    evaluate = _evaluator(template.as_fitted())

    def objective(point: Vector) -> tuple[float, Vector]:
        found = np.asarray(evaluate(space.values(point))[0])
        return space.on_scale(point, found[0], found[1:])

    return objective
