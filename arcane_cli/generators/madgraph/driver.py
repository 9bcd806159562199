"""A program of its own, which calls the Python code in a process folder.

It does what `bin/generate_events` does, in steps. It reads its request from the JSON file that is
its argument, and imports nothing of arcane's.
"""

from __future__ import annotations

import ctypes
import importlib
import json
import logging
import os
import re
import signal
import sys
from pathlib import Path
from typing import Any, NoReturn

# Settings that the grids and bounds do not depend on, as run_card.inc calls them.
_AFTER_INTEGRATION = re.compile(
    r"NEVENTS|ISEED|STORE_RWGT_INFO|LSCALEVAR|SCALEVAR|RW_|LPDFVAR|PDF_SET_"
    r"|(LHAPDFID|LHAPDFSETNAME|DYN_SCALE)\((?!1\))|EVENT_NORM *= *'(AVERAGE|SUM)'"
)
_SET_PARENT_DEATH_SIGNAL = 1
CARDS = "arcane-cards.json"


def _refuse(cause: str, remedy: str) -> NoReturn:
    print(f"\nArcane refuses: {cause}\nArcane advises: {remedy}", flush=True)
    os._exit(1)


def _fail(error: object) -> NoReturn:
    print(f"\nError: {error}", flush=True)
    os._exit(1)


class _Console(logging.StreamHandler):  # type: ignore[type-arg]
    def format(self, record: logging.LogRecord) -> str:
        """MadGraph passes colours as if they were arguments."""
        try:
            return record.getMessage()
        except TypeError:
            return str(record.msg)


def _module(name: str) -> Any:
    return importlib.import_module(f"internal.{name}")


def _editor(session: Any) -> Any:
    editor = _module("common_run_interface").AskforEditCard(
        "",
        cards=["param_card.dat", "run_card.dat", "MadLoopParams.dat"],
        mode="auto",
        default="0",
        mother_interface=session,
        lhapdf=session.options["lhapdf"],
        switch={"fixed_order": "OFF"},
    )
    for name in ("lhc", "lcc"):  # MadGraph takes only a whole number of TeV
        editor.special_shortcut[name] = ([float], editor.special_shortcut[name][1])
    return editor


def _shower_settings() -> list[str]:
    card = _module("shower_card").ShowerCard("Cards/shower_card_default.dat")
    return [name.lower() for name in card]


def edit_cards(session: Any, edits: list[str]) -> None:
    """arcane reads the result back, so we need not notice what MadGraph passes over."""
    editor, for_the_shower = _editor(session), {"shower_card", *_shower_settings()}
    session.inputfile = True  # a bad value is then an error
    for edit in edits:
        verb, _, rest = edit.partition(" ")
        name = re.split(r"[\s=]", rest.strip().lower())[0]
        try:
            if os.path.isabs(edit):
                editor.copy_file(edit)
            elif verb != "set" or name in editor.run_card or name not in for_the_shower:
                getattr(editor, f"do_{verb}")(rest)
        except Exception as error:
            said = " ".join(str(error).split())
            _refuse(f"MadGraph says of {edit!r}: {said}", "Correct that line, or remove it.")
        for card in list(editor.modified_card):
            editor.write_card(card)
    editor.postcmd(True, "done")
    for card in list(editor.modified_card):
        editor.write_card(card)
    describe_cards(session)


def describe_cards(session: Any) -> None:
    """For read_back.py: the cards as MadGraph's own code reads them."""
    banner, editor = _module("banner"), _editor(session)

    def key_of(block: str, codes: Any) -> str:
        return " ".join([block.lower(), *map(str, codes)])

    def cards(suffix: str) -> dict[str, dict[str, str]]:
        run = banner.RunCard(f"Cards/run_card{suffix}.dat")
        loop = banner.MadLoopParam(f"Cards/MadLoopParams{suffix}.dat")
        blocks = _module("check_param_card").ParamCard(f"Cards/param_card{suffix}.dat")
        return {
            "run_card": {name.lower(): str(run[name]) for name in run},
            "madloop_card": {name.lower(): str(loop[name]) for name in loop},
            "param_card": {
                key_of(name, entry.lhacode): str(entry.value)
                for name, block in blocks.items()
                for entry in block
            },
        }

    identities = map(str.split, Path("Cards/ident_card.dat").read_text().splitlines())
    description = {
        "used": cards(""),
        "default": cards("_default"),
        "free": [key_of(words[0], words[1:-1]) for words in identities if words],
        "named": {
            name.lower(): [key_of(*place) for place in places]
            for name, places in editor.pname2block.items()
        },
        "shortcuts": {
            name: templates
            for name, (_, templates) in editor.special_shortcut.items()
            if all(isinstance(each, str) and "nocut" not in each for each in templates)
        },
        "ignored": [*_shower_settings(), *editor.run_card.legacy_parameter],
    }
    Path(CARDS).write_text(json.dumps(description))


def _set_in_run_card(**values: object) -> None:
    """In place, so that the header keeps the card's comments."""
    card = Path("Cards/run_card.dat")
    text = card.read_text(errors="surrogateescape")
    for name, value in values.items():
        line = f" {value} = {name}"
        text, found = re.subn(rf"(?im)^[^#!\n]*=[ \t]*{name}\b", line, text)
        text += "" if found else f"\n{line}\n"
    card.unlink()
    card.write_text(text, errors="surrogateescape")


def _require_pdf_sets(session: Any, numbers: list[int], folder: str) -> None:
    """In place of MadGraph's step, which downloads sets into LHAPDF, and copies each."""
    folders = [folder, *os.environ.get("LHAPDF_DATA_PATH", "").split(os.pathsep)]
    for number in numbers:
        name = session.lhapdf_pdfsets.get(number, {}).get("filename")
        if name is None:
            _refuse(
                f"LHAPDF knows no set with the lhaid {number}.", "Give that of a set's member 0."
            )
        if not any(Path(place, name).is_dir() for place in folders if place):
            _refuse(
                f"the PDF set {name} is not installed.",
                f"Run `lhapdf install {name}`, or add its folder to LHAPDF_DATA_PATH.",
            )


def _launch(session: Any, *options: str) -> None:
    session.copy_lhapdf_set = lambda *arguments: _require_pdf_sets(session, *arguments)
    session.exec_cmd(" ".join(["launch aMC@NLO -p -f -n arcane", *options]), errorhandling=False)


def integrate(session: Any) -> None:
    """To the accuracy that MadGraph would choose for the card's number of events."""
    card = _module("banner").RunCard("Cards/run_card.dat")
    accuracy = card["req_acc"]
    if accuracy < 0 and card["nevents"] > 0:
        accuracy = max(0.001, card["nevents"] ** -0.5)
    _set_in_run_card(nevents=0, req_acc=accuracy)
    _launch(session)
    _set_in_run_card(nevents=card["nevents"])


def _compiled_settings() -> set[str]:
    files = (Path("Source/run_card.inc"), Path("Source/param_card.inc"))
    lines = (line.strip().upper() for file in files for line in file.read_text().splitlines())
    return {line for line in lines if line and not _AFTER_INTEGRATION.match(line)}


def recompile(session: Any) -> None:
    """For a folder that is integrated already. Its variations may have changed since."""
    before = _compiled_settings()
    treat_cards = session.do_treatcards

    def treat_and_compare(*arguments: Any, **options: Any) -> None:
        treat_cards(*arguments, **options)
        if changed := sorted({x.partition("=")[0].strip() for x in before ^ _compiled_settings()}):
            _refuse(
                f"the cards have changed since the integration, in {', '.join(changed[:6])}.",
                "Restore them, or integrate the folder again with MadGraph.",
            )

    session.do_treatcards = treat_and_compare
    session.run = lambda *_: None
    events = _module("banner").RunCard("Cards/run_card.dat")["nevents"]
    _set_in_run_card(nevents=0)
    _launch(session, "--only_generation")
    _set_in_run_card(nevents=events)


def _leave_uncompressed(path: str, stdout: str | None = None, **_: object) -> None:
    """MadGraph would read the whole file into memory to compress it."""
    if stdout is not None:
        os.rename(path, stdout)


def generate(session: Any, events: int, seed: int | None) -> None:
    _set_in_run_card(nevents=events, **({} if seed is None else {"iseed": seed}))
    _module("misc").gzip = _leave_uncompressed
    # The user's functions are compiled already, and `systematics` comes after the records.
    _module("banner").RunCard.edit_dummy_fct_from_file = lambda *_: None
    session.do_systematics = lambda _: None
    _launch(session, "--only_generation", "--nocompile")


def systematics(session: Any, source: str, target: str, arguments: list[str]) -> None:
    """With the run card's arguments, after these."""
    if not _module("misc").import_python_lhapdf(session.options["lhapdf"]):
        _refuse(
            "`systematics` needs LHAPDF's Python module, and this Python cannot import it.",
            f"Install LHAPDF for Python {sys.version_info[0]}.{sys.version_info[1]}.",
        )
    own = _module("banner").RunCard("Cards/run_card.dat")["systematics_arguments"]
    words = [source, target, *arguments, *filter(None, own)]
    _module("systematics").call_systematics(words)


def set_in_run_card(_: Any, **values: object) -> None:
    _set_in_run_card(**values)


def _take_jobs_along() -> None:
    """If arcane is killed outright, MadGraph's jobs must not run on."""
    signal.signal(signal.SIGTERM, lambda *_: os.killpg(0, signal.SIGKILL))
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)


def main(request: dict[str, Any]) -> None:
    _take_jobs_along()
    logging.root.addHandler(_Console(sys.stdout))
    logging.root.setLevel(logging.INFO)
    sys.path[:1] = [os.path.abspath("bin"), os.path.abspath("bin/internal")]
    step = globals()[request.pop("step")]
    interface = _module("amcatnlo_run_interface")
    # After a failed job, MadGraph would wait for ever for those that had not started.
    _module("cluster").MultiCore.remove = lambda _, error="a job failed": _fail(error)
    if step is generate:
        interface.check_compiler = lambda *_, **__: None  # nothing is compiled
    step(interface.aMCatNLOCmd(me_dir=os.getcwd()), **request)
    Path("RunWeb").unlink(missing_ok=True)


if __name__ == "__main__":
    try:
        main(json.loads(Path(sys.argv[1]).read_text()))
    except Exception as error:
        logging.exception("")
        _fail(error)
    # MadGraph's worker threads never end by themselves.
    sys.stdout.flush()
    os._exit(0)
