"""Random numbers, each fixed by its seed, operating model, source, year and replicate, and by nothing else.

Philox is counter-based, so any draw can be reached directly, and NumPy keeps its raw stream the same in every release.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

_WORDS_PER_COUNT = 4
_NO_ENTROPY = np.random.SeedSequence(0)  # the key is set afterwards; without this NumPy would ask the system for a seed


@dataclass(frozen=True)
class Streams:
    """The draws for `count` consecutive replicates of one operating model."""

    seed: int
    operating_model: str
    first: int
    count: int

    def normals(self, source: str, years: Iterable[int], rows: np.ndarray | slice = slice(None)) -> NDArray[np.float64]:
        """Standard normal values, by year and replicate, for the replicates at these `rows`."""
        return ndtri(self.uniforms(source, years)[:, rows])

    def uniforms(self, source: str, years: Iterable[int]) -> NDArray[np.float64]:
        """Values strictly between 0 and 1, by year and replicate."""
        digest = hashlib.sha256(json.dumps([self.seed, self.operating_model, source]).encode()).digest()
        generator = np.random.Philox(_NO_ENTROPY)
        state = generator.state
        state["state"]["key"] = np.frombuffer(digest[:16], "<u8")
        block, offset = divmod(self.first, _WORDS_PER_COUNT)
        words = []
        for year in years:
            state["state"]["counter"] = np.array([block, year, 0, 0], dtype=np.uint64)
            generator.state = state
            words.append(generator.random_raw(offset + self.count)[offset:])
        return ((np.array(words) >> np.uint64(12)) + 0.5) * 2.0**-52
