"""Write and read single chunks. A call through Zarr takes milliseconds, which is more than simulating one does.

Files are named by plain strings, because building a `Path` takes about as long as reading a chunk.
"""

import json
import os
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numcodecs import blosc

blosc.use_threads = False  # as Zarr sets it
_LEVEL = 5


@dataclass(frozen=True)
class Chunking:
    """The form of one chunk of an array that `layout.create` made. `shape` is from its replicates on."""

    shape: tuple[int, ...]
    kind: np.dtype
    fill: float

    def blank(self) -> np.ndarray:
        """A chunk that holds only the fill value."""
        return np.full(self.shape, self.fill, self.kind)

    def read(self, file: str) -> np.ndarray:
        """The values in a chunk's file."""
        try:
            return np.frombuffer(blosc.decompress(content_of(file)), self.kind).reshape(self.shape)
        except FileNotFoundError:  # a chunk that holds only the fill value need not be written
            return self.blank()

    def encoded(self, values: np.ndarray) -> bytes:
        """The content of a chunk's file, for these values."""
        packed = np.ascontiguousarray(values, self.kind)
        return blosc.compress(packed, b"lz4", _LEVEL, blosc.SHUFFLE, blosc.AUTOBLOCKS)


@lru_cache(maxsize=256)
def chunking(array: str, run: str) -> Chunking:
    """The form of the chunks of the array in this folder. `run` tells apart the stores that have had this path."""
    metadata = json.loads(content_of(f"{array}/zarr.json"))
    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"][metadata["dimension_names"].index("replicate") :]
    return Chunking(tuple(shape), np.dtype(metadata["data_type"]).newbyteorder("<"), float(metadata["fill_value"]))


def replace_file(file: str, content: bytes) -> None:
    """Write the file all at once. It is never changed in place, because another store may have a link to it."""
    folder = os.path.dirname(file)
    os.makedirs(folder, exist_ok=True)
    with open(partial := f"{folder}/{os.urandom(16).hex()}.partial", "wb") as opened:
        opened.write(content)
    os.replace(partial, file)


def content_of(file: str) -> bytes:
    """All the bytes of a file."""
    with open(file, "rb", buffering=0) as opened:
        return opened.read()
