"""Finding the compilers and build tools that a generator needs."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import UsageError


def search_path(*paths: Path | str | None) -> str:
    return os.pathsep.join(str(path) for path in paths if path)


@dataclass(frozen=True)
class Tool:
    program: str
    remedy: str
    role: str = ""  # of a compiler
    variable: str = ""  # that names another compiler, perhaps with arguments

    def find(self, generator: str) -> list[str]:
        """The command. It may lie beside Python, where pip puts CMake."""
        name, *arguments = shlex.split(os.environ.get(self.variable) or self.program)
        path = search_path(os.environ.get("PATH"), Path(sys.executable).parent)
        if found := shutil.which(name, path=path):
            return [found, *arguments]
        what = f"{self.role}, and {name}" if self.role else f"{name}, which"
        raise UsageError(f"preparing {generator} needs {what} is not on PATH.\n{self.remedy}")


CMAKE = Tool("cmake", "Install it with: pip install cmake")
MAKE = Tool("make", "Install it with your system's packages, as in: apt install make")
CXX = Tool(
    "g++",
    "Install GCC with your system's packages, as in: apt install g++\nOr set CXX.",
    "a C++ compiler",
    "CXX",
)
FORTRAN = Tool(
    "gfortran",
    "Install it with your system's packages, as in: apt install gfortran\nOr set FC.",
    "a Fortran compiler",
    "FC",
)
