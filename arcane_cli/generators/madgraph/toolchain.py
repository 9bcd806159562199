"""The compilers and libraries that MadGraph is to use. They are needed only for preparing."""

from __future__ import annotations

import os
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass

from arcane_cli.errors import UsageError
from arcane_cli.generators.madgraph.steps import base_environment
from arcane_cli.generators.tools import CXX, FORTRAN, MAKE, search_path


@dataclass(frozen=True)
class Toolchain:
    options: dict[str, str]  # for MadGraph's configuration
    environment: dict[str, str]

    @classmethod
    def find(cls, settings: Mapping[str, str], users_options: Mapping[str, str]) -> Toolchain:
        MAKE.find("MadGraph")
        options = {
            "fortran_compiler": FORTRAN.find("MadGraph")[0],
            "cpp_compiler": CXX.find("MadGraph")[0],
        }
        environment = base_environment()
        if "lhapdf" in settings.get("pdlabel", "").lower():
            options["lhapdf"] = options["lhapdf_py3"] = program = _lhapdf_config(users_options)
            answer = subprocess.run([program, "--libdir"], capture_output=True, text=True)
            # The linker stores this in the programs, which then find the library by themselves.
            environment["LD_RUN_PATH"] = search_path(
                answer.stdout.strip(), os.environ.get("LD_RUN_PATH")
            )
        return cls(options, environment)


def _lhapdf_config(options: Mapping[str, str]) -> str:
    for name in (options.get("lhapdf_py3"), options.get("lhapdf"), "lhapdf-config"):
        if name and (found := shutil.which(name)):
            return os.path.abspath(found)
    raise UsageError(
        "pdlabel is lhapdf, and lhapdf-config is not on PATH.\nInstall LHAPDF, as with: "
        "conda install -c conda-forge lhapdf\nOr name yours in the script, before `generate`: "
        "set lhapdf /path/to/lhapdf-config"
    )
