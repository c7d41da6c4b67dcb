"""Run a compiled function over any number of rows without compiling it again."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import PyTree
from numpy.typing import NDArray

_SIZE = 256


def take(tree: PyTree, rows: NDArray[np.intp]) -> PyTree:
    """These rows of every array in a pytree. There is no copy if that would change nothing."""
    if np.array_equal(rows, np.arange(len(jax.tree.leaves(tree)[0]))):
        return tree
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def in_blocks(function: Callable[..., PyTree], rows: PyTree) -> PyTree:
    """Apply the function to the rows a block at a time.

    Every array in `rows` and in the result leads with the row axis. The last block is padded.
    """
    count = len(jax.tree.leaves(rows)[0])
    leaves, structure = jax.tree.flatten(take(rows, np.minimum(np.arange(count + -count % _SIZE), count - 1)))
    blocks = [
        jax.tree.flatten(function(jax.tree.unflatten(structure, [leaf[first : first + _SIZE] for leaf in leaves])))
        for first in range(0, count, _SIZE)
    ]
    joined = (np.concatenate(parts)[:count] for parts in zip(*(leaves for leaves, _ in blocks), strict=True))
    return jax.tree.unflatten(blocks[0][1], joined)
