"""Settings for the test processes and for the commands that they start."""

import os

from arcane_cli.cli.process import THREAD_VARIABLES

# Without cached bytecode, every command would compile arcane again, which doubles its start-up.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# The tests run side by side, so a library's idle threads would only take their cores.
for variable in THREAD_VARIABLES:
    os.environ.setdefault(variable, "1")
