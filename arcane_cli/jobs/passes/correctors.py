"""The corrector that the settings ask for: a named function, or a model from a file."""

from __future__ import annotations

from arcane_cli.errors import InputError, UsageError, accessing
from arcane_cli.formats.inputs import open_file
from arcane_cli.method.redistribution.correction import Corrector, FunctionCorrector
from arcane_cli.options import Settings


def make_corrector(settings: Settings) -> Corrector | None:
    if settings.step == "unweight":
        return None
    if settings.model is not None:
        return load_model(settings.model)
    from arcane_cli.method.redistribution.registry import DEFAULT, find_function

    name = settings.strategy or DEFAULT
    return FunctionCorrector(name, find_function(name))


def load_model(path: str) -> Corrector:
    from arcane_cli.method.redistribution.model import MAX_MODEL_SIZE, Model

    if path == "-":
        raise UsageError("a model cannot come from standard input.\nName its file.")
    with open_file(path) as file, accessing(f"read {path}"):
        data = b""
        while len(data) <= MAX_MODEL_SIZE and (part := file.read(16 << 20)):
            data += part
    if len(data) > MAX_MODEL_SIZE:
        raise InputError(
            f"{path} is larger than a model may be, {MAX_MODEL_SIZE >> 20} MiB.\n"
            "Give --model the file that `arcane train` wrote."
        )
    return Model.from_bytes(path, data)
