"""Running one step of MadGraph in a process folder of ours."""

from __future__ import annotations

import json
import os
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen

from arcane_cli.errors import ArcaneError, InputError, UsageError, warn
from arcane_cli.generators.madgraph.installation import read_options, write_options
from arcane_cli.generators.madgraph.process_folder import CONFIGURATION
from arcane_cli.generators.programs import Log, running, wait_for
from arcane_cli.generators.tools import search_path

DRIVER = Path(__file__).with_name("driver.py")
_JOB_LOG_TAIL = 2000
_FAILED_JOB = rb"(?m)^(STOP|ERROR STOP|Program received|Fortran runtime|.*shared libraries)"
_PLAIN_PATH = re.compile(r"[\w./+@-]+")
_UNATTENDED = {
    "run_mode": "2",
    "auto_update": "0",
    "automatic_html_opening": "False",
    "notification_center": "False",
}


def run_options(jobs: int) -> dict[str, str]:
    """These override the user's own configuration, which may ask for a cluster."""
    return _UNATTENDED | {"nb_core": str(jobs)}


def use_plain_temporary_folder() -> None:
    """MadGraph puts the paths of its folders into shell commands and file patterns, unquoted."""
    given = os.path.realpath(tempfile.gettempdir())
    if _PLAIN_PATH.fullmatch(given):
        return
    problem = (
        f"MadGraph cannot work in the temporary folder {given!r}, whose name has a space or sign"
    )
    other = next((place for place in ("/tmp", "/var/tmp") if os.access(place, os.W_OK)), None)
    if other is None:
        raise UsageError(f"{problem}.\nSet TMPDIR to a folder with a plain name.")
    warn(f"{problem}. It works in {other} instead.")
    tempfile.tempdir = os.environ["TMPDIR"] = other


def base_environment() -> dict[str, str]:
    path = search_path(os.environ.get("PATH"), Path(sys.executable).parent)
    # MadGraph's Python takes seconds to compile, and the copies that it writes in are ours.
    python = {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": ""}
    return os.environ | python | {"PATH": path, "MAKEFLAGS": ""}


@dataclass(frozen=True)
class Steps:
    name: str  # of the user's script or folder
    folder: Path
    environment: dict[str, str]
    jobs: int
    log: Log

    def run(
        self,
        step: str,
        wait: Callable[[Popen[bytes]], int] | None = None,
        **arguments: object,
    ) -> None:
        configuration = self.folder / CONFIGURATION
        write_options(configuration, read_options(configuration) | run_options(self.jobs))
        request = self.folder / "arcane-request.json"
        request.write_text(json.dumps({"step": step, **arguments}))
        command = [sys.executable, str(DRIVER), str(request)]
        with running(command, self.folder, self.environment, self.log) as process:
            status = wait(process) if wait else wait_for(process, "MadGraph", self.log)
        if status != 0:
            raise self.failure(status)

    def failure(self, status: int) -> ArcaneError:
        self._keep_logs_of_failed_jobs()
        if trouble := self.log.node_failure(f"MadGraph, on {self.name},", status):
            return trouble
        if refusal := self.log.refusal(self.name):
            return refusal
        if causes := self.log.said("fails"):
            return InputError(
                f"{self.name}: the plug-in stopped, since {causes[-1]}\nIts records would be "
                "wrong. If the process folder has changes to MadGraph's code, try it without "
                f"them; else please report this, with the log {self.log.path}."
            )
        return self.log.failure(f"MadGraph, on {self.name},", status, "")

    def _keep_logs_of_failed_jobs(self) -> None:
        """They lie in a folder that is about to go."""
        with self.log.path.open("ab") as log:
            for job in sorted(self.folder.glob("SubProcesses/P*/GF*/log.txt")):
                text = job.read_bytes()
                if re.search(_FAILED_JOB, text):
                    log.write(b"The end of %s:\n" % bytes(job.relative_to(self.folder)))
                    log.write(text[-_JOB_LOG_TAIL:])
