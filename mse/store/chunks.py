"""Write and read single chunks. A call through Zarr takes milliseconds, which is more than simulating one does."""

import json
import uuid
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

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

    def read(self, file: Path) -> np.ndarray:
        """The values in a chunk's file."""
        try:
            return np.frombuffer(blosc.decompress(file.read_bytes()), self.kind).reshape(self.shape)
        except FileNotFoundError:  # a chunk that holds only the fill value need not be written
            return self.blank()

    def encoded(self, values: np.ndarray) -> bytes:
        """The content of a chunk's file, for these values."""
        packed = np.ascontiguousarray(values, self.kind)
        return blosc.compress(packed, b"lz4", _LEVEL, blosc.SHUFFLE, blosc.AUTOBLOCKS)


@lru_cache(maxsize=256)
def chunking(array: Path, run: str) -> Chunking:
    """The form of the chunks of the array in this folder. `run` tells apart the stores that have had this path."""
    metadata = json.loads((array / "zarr.json").read_text(encoding="utf-8"))
    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"][metadata["dimension_names"].index("replicate") :]
    return Chunking(tuple(shape), np.dtype(metadata["data_type"]).newbyteorder("<"), float(metadata["fill_value"]))


def replace_file(file: Path, content: bytes) -> None:
    """Write the file all at once. It is never changed in place, because another store may have a link to it."""
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f"{uuid.uuid4().hex}.partial")
    partial.write_bytes(content)
    partial.replace(file)
