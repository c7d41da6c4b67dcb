"""The truth: how a stock grows, is fished and is observed. Pure JAX, no files."""

import jax

jax.config.update("jax_enable_x64", True)
