import os
from pathlib import Path

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest

from mse.common import cache
from mse.simulation.programs import Program

TRACED = []


class Power(eqx.Module):
    matrix: np.ndarray
    power: int = eqx.field(static=True)


def solved(given):
    TRACED.append(given.power)
    return Power(jnp.linalg.solve(given.matrix, jnp.ones(len(given.matrix))) ** given.power, given.power)


def test_a_program_is_traced_once_for_each_structure_even_by_another_process(tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path))
    for scale, size, power in [(2.0, 2, 1), (4.0, 2, 1), (2.0, 2, 3), (2.0, 3, 3), (4.0, 2, 3)]:
        found = Program(solved)(Power(scale * np.eye(size), power))  # a new one knows only what is on disk
        assert (found.power, list(found.matrix)) == (power, pytest.approx([scale**-power] * size))
    assert TRACED == [1, 3, 3]
    for file in (tmp_path / "fits").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert list(Program(solved)(Power(2.0 * np.eye(2), 1)).matrix) == [0.5, 0.5]


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("MSE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_MAX_BYTES", 2500)
    for name in "ab":
        cache.cached((name,), lambda: bytes(1000))
    for file in (tmp_path / "fits").iterdir():
        os.utime(file, (0, 0))
    cache.cached(("a",), list)
    cache.cached(("c",), lambda: bytes(1000))
    assert [len(cache.cached((name,), list)) for name in "acb"] == [1000, 1000, 0]


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="only Linux lists its memory maps")
def test_a_process_with_very_many_programs_unloads_them(monkeypatch):
    monkeypatch.setattr(cache, "loaded_programs", held := [{"a structure": "its program"}])
    monkeypatch.setattr("jax.clear_caches", lambda: None)  # other tests still need what is there
    monkeypatch.setattr(cache, "_MOST_MAPS", 10**9)
    cache.make_room()
    assert held[0]
    monkeypatch.setattr(cache, "_MOST_MAPS", 0)
    cache.make_room()
    assert not held[0]
