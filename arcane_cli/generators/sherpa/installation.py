"""Finding Sherpa."""

from __future__ import annotations

import importlib.metadata
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import UsageError, quote
from arcane_cli.generators.tools import search_path

VALIDATED_VERSION = "3.0.3"
# Where `make lhc` puts the wheel, for a Python that cannot install it.
_BESIDE_PYTHON = Path(sys.prefix, "sherpa")
_GET_SHERPA = (
    "On Python 3.12 or 3.13, install it from a clone of the project with: pip install '.[sherpa]'\n"
    "On any Python: pip install --python-version 3.12 --only-binary :all: --no-deps --target "
    f"{shlex.quote(str(_BESIDE_PYTHON))} sherpa-mc==3.0.3b2\n"
    f"Or give --sherpa the folder of your own Sherpa {VALIDATED_VERSION}, which holds bin/Sherpa."
)


@dataclass(frozen=True)
class Installation:
    program: Path
    libraries: Path
    headers: Path
    data: Path

    @classmethod
    def find(cls, prefix: str | None = None) -> Installation:
        folder = Path(prefix).resolve() if prefix is not None else _default_prefix()
        program = folder / "bin" / "Sherpa"
        if not program.is_file():
            raise UsageError(f"there is no bin/Sherpa in {folder}.\n{_GET_SHERPA}")
        libraries = next(folder.glob("lib*/**/SHERPA-MC/libSherpaMain.*"), folder / "lib").parent
        found = cls(program, libraries, folder / "include/SHERPA-MC", folder / "share/SHERPA-MC")
        found._require_validated_version()
        if not found.headers.is_dir():
            raise UsageError(
                f"the plug-in needs Sherpa's headers, and there is no {found.headers}.\n"
                + _GET_SHERPA
            )
        return found

    def environment(self, *more_libraries: Path) -> dict[str, str]:
        """The paths that are built into the wheel's Sherpa are those of another machine."""
        return os.environ | {
            "SHERPA_SHARE_PATH": str(self.data),
            "SHERPA_CMAKE_PATH": str(self.data),
            "SHERPA_INCLUDE_PATH": str(self.headers),
            "SHERPA_LIBRARY_PATH": str(self.libraries),
            "LD_LIBRARY_PATH": search_path(
                *more_libraries, self.libraries, os.environ.get("LD_LIBRARY_PATH")
            ),
            "LHAPDF_DATA_PATH": search_path(
                os.environ.get("LHAPDF_DATA_PATH"),
                self.data / "LHAPDF" if (self.data / "LHAPDF").is_dir() else None,
            ),
        }

    def hepmc_library(self) -> Path | None:
        """The HepMC3 of Sherpa's own output, if it has one."""
        output = self.libraries / "libSherpaHepMC3Output.so"
        if not output.exists() or not shutil.which("ldd"):
            return None
        needed = subprocess.run(["ldd", output], env=self.environment(), capture_output=True)
        found = re.search(r"libHepMC3\.so\S* => (/.*) \(0x", os.fsdecode(needed.stdout))
        return Path(found[1]) if found else None

    def identity(self) -> list[bytes]:
        """Tells one build from another, wherever it is mounted."""
        options = sorted(self.headers.glob("ATOOLS/Org/CXXFLAGS*.H"))
        return [file.read_bytes() for file in (self.program, *options)]

    def _require_validated_version(self) -> None:
        try:
            answer = subprocess.run(
                [self.program, "--version"],
                env=self.environment(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
            )
        except OSError as error:
            problem = f"cannot run {self.program}: {error.strerror}."
            raise UsageError(f"{problem}\n{_GET_SHERPA}") from None
        text = (answer.stdout + answer.stderr).strip()
        version = re.search(r"(?i)Sherpa version\s+(\S+)", text)
        if version is None:
            problem = f"{self.program} --version gave no version, but {quote(text, 200)}."
            raise UsageError(f"{problem}\n{_GET_SHERPA}")
        if version[1] != VALIDATED_VERSION:
            raise UsageError(
                f"{self.program} is Sherpa {version[1]}, but the records are validated for "
                f"{VALIDATED_VERSION} only, and rest on details of its shower.\n{_GET_SHERPA}"
            )


def _default_prefix() -> Path:
    try:
        return Path(str(importlib.metadata.distribution("sherpa-mc").locate_file("")))
    except importlib.metadata.PackageNotFoundError:
        pass
    if (_BESIDE_PYTHON / "bin" / "Sherpa").is_file():
        return _BESIDE_PYTHON
    if program := shutil.which("Sherpa"):
        return Path(program).resolve().parent.parent
    raise UsageError(f"Sherpa is not installed, or not on PATH.\n{_GET_SHERPA}")
