"""The truth: how a stock grows, is fished and is observed. Pure JAX, no files."""

import os

import jax

jax.config.update("jax_enable_x64", True)
# By default the first process to use a GPU claims three quarters of its memory, which starves the other workers.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def _add_flag(name: str, value: str) -> None:
    """XLA reads its flags when JAX starts. One that the user has set is left alone."""
    if name not in (flags := os.environ.get("XLA_FLAGS", "")):
        os.environ["XLA_FLAGS"] = f"{flags} --{name}={value}"


# With the first, XLA compiles a loop over years, or a whole refit, into one kernel, which is several times as fast.
# Without the second it writes out each loop over ages in full, which takes longer to compile and spoils vector code.
# Both can be set only through the environment, and a release that does not know them ignores them.
_add_flag(
    "xla_backend_extra_options", "xla_cpu_small_while_loop_byte_threshold=32000000,xla_cpu_disable_loop_unrolling=1"
)
# For what JAX compiles unasked, and for users' own code: see `compilation`. XLA aborts on a flag that it does not know.
if jax.__version_info__[:2] == (0, 10):
    _add_flag("xla_cpu_use_fusion_emitters", "false")
