"""The user's run folder or gridpack: its program, and a copy in which that may write."""

from __future__ import annotations

import os
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from arcane_cli.errors import MissingInputError, UsageError, accessing
from arcane_cli.generators.archives import unpacked
from arcane_cli.generators.tools import search_path

PROGRAM = "pwhg_main"
# What POWHEG writes, what we write in its place, and source code
_NOT_AN_INPUT = re.compile(
    r"pwg.*|pwhg_.*|FlavRegList.*|(born|virt|real)equiv.*|.+_equiv|.*powheg\.input|log|core(\.\d+)?"
    r"|.+-(btildeupb|remnupb|(full|x)?grid|gridinfo|ubound|counters).*\.dat"
    r"|.*\.(lhe|top|log|[fo]|f90|cc|h)(\.\w+)?"
)
_LARGEST_COPIED, _MOST_COPIED = 16 << 20, 1000
# A replay radiates nothing, but POWHEG insists on bounds for that. These fit any process.
_RADIATION_BOUNDS = b"999*1\n" * 20_000
# The folders of a gridpack that CMS's script puts on each search path
_SEARCHED = {
    "LD_LIBRARY_PATH": (
        *("lib", "lib64", "obj-gfortran/proclib"),
        *("MATRIXStuff/external/*-install/lib", "MATRIXStuff/lib/ppllll24"),
    ),
    "LHAPDF_DATA_PATH": ("lhapdf",),
}


@dataclass(frozen=True)
class RunFolder:
    path: Path
    given: Path  # the same, unless that is a tarball

    @classmethod
    def opened(cls, given: Path, scratch: Path) -> RunFolder:
        if given.is_dir():
            return cls(given, given)
        if not given.exists():
            raise MissingInputError(f"--run {given}: no such folder or gridpack.")
        return cls(unpacked(given, scratch / "gridpack"), given)

    def program(self, given: str | None) -> Path:
        if given is not None:
            path = Path(given if os.path.exists(given) else shutil.which(given) or given)
            if not path.is_file():
                raise MissingInputError(f"--program {given}: no such file.")
            if not os.access(path, os.X_OK):
                raise UsageError(f"--program {given} is not executable.\nMend that with chmod +x.")
            return path.absolute()
        here = self.path.resolve()
        for place in (here, *(here.parents if self.path == self.given else ()), None):
            if found := shutil.which(place / PROGRAM if place else PROGRAM):
                return Path(found).absolute()
        raise UsageError(
            f"there is no {PROGRAM} in {self.given}, above it or on PATH.\n"
            "Give --program the one that made the events."
        )

    def environment(self) -> dict[str, str]:
        environment = dict(os.environ)
        for name, patterns in _SEARCHED.items():
            found = [path for each in patterns for path in sorted(self.path.absolute().glob(each))]
            if folders := [path for path in found if path.is_dir()]:
                environment[name] = search_path(*folders, environment.get(name))
        return environment

    def copy_inputs(self, target: Path) -> None:
        """Whatever else the process may read. What is large, as a library or a table, is linked."""
        with accessing(f"copy the files of {self.given} to {target}"):
            target.mkdir()
            for path in self.path.absolute().iterdir():
                if _NOT_AN_INPUT.fullmatch(path.name):
                    continue
                with suppress(PermissionError, FileNotFoundError):
                    if _is_small(path) and not target.resolve().is_relative_to(path.resolve()):
                        _copy(path, target / path.name)
                    else:
                        (target / path.name).symlink_to(path)
            (target / "pwgubound.dat").write_bytes(_RADIATION_BOUNDS)


def _is_small(path: Path) -> bool:
    paths = [path, *islice(path.rglob("*"), _MOST_COPIED)] if path.is_dir() else [path]
    size = sum(each.stat().st_size for each in paths if each.is_file())
    return len(paths) <= _MOST_COPIED and size <= _LARGEST_COPIED


def _copy(path: Path, copy: Path, is_nested: bool = False) -> None:
    """The copy can be written, even if the original cannot."""
    if path.is_file():
        shutil.copyfile(path, copy)
        copy.chmod(path.stat().st_mode | 0o600)
    elif path.is_dir() and not (is_nested and path.is_symlink()):
        copy.mkdir()
        for each in path.iterdir():
            _copy(each, copy / each.name, is_nested=True)
    else:
        copy.symlink_to(path)
