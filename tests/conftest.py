"""Settings for the test processes and for the commands that they start."""

import gc
import os

import pytest

from arcane_cli.cli.process import THREAD_VARIABLES

# Without cached bytecode, every command would compile arcane again, which doubles its start-up.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# The tests run side by side, so a library's idle threads would only take their cores.
for variable in THREAD_VARIABLES:
    os.environ.setdefault(variable, "1")
# With all that the tests import, each full collection of garbage is slow.
gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def _shared_jax_compilations(tmp_path_factory):
    """Compiling is most of a small training. Each worker has its own folder, so none can race."""
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(tmp_path_factory.mktemp("jax"))
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
