"""All that a node lacks: Python with our packages, and the libraries of the generator's programs.

Python comes from conda-forge, whose programs find their own files wherever they are moved.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path

from arcane_cli.errors import InputError, UsageError
from arcane_cli.generators.gridpack import layout
from arcane_cli.generators.programs import Log, running, wait_for

_PYTHON = f"python{sys.version_info[0]}.{sys.version_info[1]}"
# A job reads and writes LHE alone, so it needs none of the packages for ROOT or for models.
_PACKAGES = ("click", "fastnumbers", "isal", "numpy", "six", "tqdm", "xxhash")
_UNUSED_IN_PYTHON = (
    *("conda-meta", "include", "man", "share", "compiler_compat", "x86_64-*", "aarch64-*"),
    *("lib/tcl*", "lib/tk*", "lib/libt[ck]*", "lib/libicu*", "lib/libsqlite*", "lib/*.a"),
    *("lib/libpython*", "lib/terminfo", "lib/*/site-packages/*", "lib/*/config-*"),
    *(f"lib/{_PYTHON}/{name}" for name in ("ensurepip", "idlelib", "test", "tkinter")),
)
_OF_THE_C_LIBRARY = re.compile(r"(ld-.*|lib(c|m|mvec|dl|rt|util|pthread|resolv|nsl))\.so")
_NEEDED = re.compile(r"(?m)^\s*(\S+) => (not found|/\S+)")
_GLIBC = re.compile(rb"\0GLIBC_(\d+)\.(\d+)")


def find_micromamba() -> str:
    if found := shutil.which(os.environ.get("MAMBA_EXE") or "micromamba"):
        return found
    raise UsageError(
        "a pack brings its own Python from conda-forge, and micromamba is not on PATH.\n"
        "Install it, or name it in MAMBA_EXE."
    )


def add_python(pack: Path, log: Log) -> None:
    """With copies of the very packages that run here."""
    prefix = pack / layout.PYTHON
    command = [find_micromamba(), "create", "--yes", "--always-copy", "--prefix", str(prefix)]
    command += ["--override-channels", "--channel", "conda-forge", "--no-pyc", "libstdcxx"]
    command.append(_PYTHON.replace("python", "python="))
    with running(command, pack, dict(os.environ), log) as process:
        if status := wait_for(process, "Fetching Python", log):
            raise log.failure("micromamba", status, "It needs to reach conda-forge.")
    for path in [path for pattern in _UNUSED_IN_PYTHON for path in prefix.glob(pattern)]:
        remove(path)
    packages = prefix / "lib" / _PYTHON / "site-packages"
    for name in _PACKAGES:
        for file in metadata.files(name) or ():
            if not {"..", "tests", "__pycache__"} & set(file.parts):
                (packages / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file.locate(), packages / file)
    ours = Path(__file__).parents[2]
    shutil.copytree(ours, packages / ours.name, ignore=shutil.ignore_patterns("__pycache__"))


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def add_lhapdf(pack: Path, config: str) -> None:
    """Its index and its Python module. The sets are the node's."""

    def answer(question: str) -> str:
        return subprocess.run([config, question], capture_output=True, text=True).stdout.strip()

    (data := pack / layout.LHAPDF).mkdir()
    (data / "version").write_text(answer("--version"))
    places = [*os.environ.get("LHAPDF_DATA_PATH", "").split(os.pathsep), answer("--datadir")]
    for name in ("lhapdf.conf", "pdfsets.index"):
        for path in [
            Path(place, name) for place in places if place and Path(place, name).is_file()
        ][:1]:
            shutil.copyfile(path, data / name)
    modules = f"{_PYTHON}/site-packages"
    (pack / layout.LIBRARIES / modules).mkdir(parents=True)
    for path in Path(answer("--libdir"), modules).glob("lhapdf*"):
        copy = shutil.copytree if path.is_dir() else shutil.copy2
        copy(path, pack / layout.LIBRARIES / modules / path.name)
    (pack / layout.PROGRAMS).mkdir(exist_ok=True)
    shutil.copy(Path(__file__).with_name("lhapdf-config"), pack / layout.PROGRAMS)


def add_libraries(pack: Path, original: Path, environment: Mapping[str, str]) -> None:
    """Those that the programs in `original` load, unless they lie there themselves."""
    (libraries := pack / layout.LIBRARIES).mkdir(exist_ok=True)
    for program in _binaries(original):
        listing = subprocess.run(["ldd", program], capture_output=True, text=True, env=environment)
        for name, place in _NEEDED.findall(listing.stdout):
            if place == "not found" and program.name in ("pwhg_main", "madevent_mintMC"):
                raise InputError(
                    f"{program.name} needs the library {name}, which is not found here.\n"
                    "Make the pack in a shell where the generator itself runs."
                )
            is_foreign = place.startswith("/") and not Path(place).is_relative_to(original)
            if is_foreign and not _OF_THE_C_LIBRARY.match(name) and not (libraries / name).exists():
                shutil.copyfile(place, libraries / name)


def needed_glibc(pack: Path) -> str:
    versions = {v for path in _binaries(pack) for v in _GLIBC.findall(path.read_bytes())}
    return "{}.{}".format(*max((int(major), int(minor)) for major, minor in versions))


def _binaries(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.rglob("*")):
        if path.is_file() and not path.is_symlink() and path.suffix != ".o":
            with path.open("rb") as file:
                is_binary = file.read(4) == b"\x7fELF"
            if is_binary:
                yield path
