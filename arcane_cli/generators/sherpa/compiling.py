"""Building the plug-in against the user's Sherpa."""

from __future__ import annotations

import os
import shlex
from contextlib import ExitStack
from pathlib import Path

from arcane_cli.errors import UsageError
from arcane_cli.generators.programs import Log, running, wait_for
from arcane_cli.generators.sherpa.installation import Installation
from arcane_cli.generators.tools import CXX

SOURCE = Path(__file__).with_name("plugin")
LIBRARY = "libSherpaArcaneOutput.so"
_FLAGS = ("-std=c++17", "-O1", "-fPIC", "-Wall", "-Wextra", "-Werror")
# Each folder is one unit, since Sherpa's headers take longer to compile than our code.
_UNITS = {"public": ("*.cc", ()), "internals": ("internals/*.cc", ("-fno-access-control",))}
# Sherpa loads these only when a card needs them.
_LINKED = ("MCatNLOMain", "MCatNLOShowers", "MCatNLOTools", "DipoleSubtraction", "Amegic")
_REMEDY = "CXX chooses the compiler, and CXXFLAGS=-Wno-error lets a new one's warnings pass."


def source_identity(source: Path) -> list[bytes]:
    files = sorted([*source.rglob("*.h"), *source.rglob("*.cc")])
    return [" ".join(_FLAGS).encode(), *(file.read_bytes() for file in files)]


def hepmc_flags(library: Path) -> list[str]:
    for prefix in [*library.parents, *library.resolve().parents]:
        if (prefix / "include/HepMC3/GenEvent.h").is_file():
            # Last in the search, since that folder may hold the system's own headers.
            return ["-DARCANE_SHERPA_HAS_HEPMC3", "-idirafter", str(prefix / "include")]
    raise UsageError(
        f"this Sherpa writes HepMC3 with {library}, whose headers are not beside it.\n"
        "Install them, as with: apt install libhepmc3-dev"
    )


def compile_plugin(sherpa: Installation, source: Path, folder: Path, log: Log) -> Path:
    compiler = [*CXX.find("Sherpa"), *_FLAGS, *shlex.split(os.environ.get("CXXFLAGS", ""))]
    hepmc = sherpa.hepmc_library()
    headers = ["-isystem", str(sherpa.headers), "-I", str(source)]
    headers += hepmc_flags(hepmc) if hepmc else []
    compiling = []
    for name, (pattern, flags) in _UNITS.items():
        files = sorted(file.relative_to(source) for file in source.glob(pattern))
        (folder / f"{name}.cc").write_text("".join(f'#include "{file}"\n' for file in files))
        compiling.append([*compiler, *flags, *headers, "-c", f"{name}.cc"])
    linking = [*compiler, "-shared", *(f"{name}.o" for name in _UNITS), "-o", LIBRARY]
    linking += ["-L", str(sherpa.libraries), *(f"-l{name}" for name in _LINKED)]
    linking += [str(hepmc)] if hepmc else []

    for step in (compiling, [linking]):
        with ExitStack() as stack:
            started = [stack.enter_context(running(c, folder, dict(os.environ), log)) for c in step]
            for process in started:
                if status := wait_for(process, "Compiling the plug-in", log):
                    raise log.failure("compiling the plug-in", status, _REMEDY)
    return folder / LIBRARY
