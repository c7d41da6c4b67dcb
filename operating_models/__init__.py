"""The truth: how a stock grows, is fished and is observed. Pure JAX, no files."""

import os

import jax

jax.config.update("jax_enable_x64", True)

# XLA then compiles a loop over years, or a small refit, into one kernel, which is several times as fast.
# The option can be set only through the environment, and a release that does not know it ignores it.
if "xla_backend_extra_options" not in (_flags := os.environ.get("XLA_FLAGS", "")):
    os.environ["XLA_FLAGS"] = f"{_flags} --xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=4000000"
