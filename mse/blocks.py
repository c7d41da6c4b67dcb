"""Run a compiled function over any number of rows without compiling it again."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

_SIZE = 64


def take(tree: Any, rows: NDArray[np.intp]) -> Any:
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def in_blocks(function: Callable[..., Any], rows: Any, *shared: Any) -> Any:
    """Every array in `rows` and in the result leads with the row axis. The last block is padded."""
    count = len(jax.tree.leaves(rows)[0])
    blocks = [
        function(take(rows, np.minimum(np.arange(first, first + _SIZE), count - 1)), *shared)
        for first in range(0, count, _SIZE)
    ]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *blocks)
