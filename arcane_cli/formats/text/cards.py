"""What a header's run cards say of the prediction, without what varies from shard to shard.

Seeds, event counts, file names and the integrator's settings do not count. All other settings of
MadGraph and Sherpa do, even unknown ones; of POWHEG and JHUGen, only those that are known here.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress

from arcane_cli.formats.text import sherpa_settings
from arcane_cli.formats.text.named_settings import SECTION, as_text, canonical, from_text, shortened

# Follows `process` or `cuts` where a tag stands in them, whose value the header may not know.
WITH_TAGS = " with tags"

_SHOWN = 120
_MADGRAPH_CUT = re.compile(
    r"(pt|eta|dr|mm|ht|iht|xpt|mll|mxx|miss|xeta|deltaeta|e[jbal](max)?$|dsqrt_shat|xqcut)\w*"
)
_OF_MADGRAPHS_RUN = re.compile(
    r"run_tag|nevents|nevt_job|(i|g|python_)seed|req_acc\w*|(npoints|niters)_fo\w*|folding"
    r"|grid(pack|run)|issgridfile|event_norm|lhe_version|keep_log|bypass_check|pineappl|iappl"
    r"|use_syst|sys(tematics)?_\w+|reweight_\w+|rw_\w+|pdf_set_m(in|ax)|store_rwgt_info|fo_lhe_\w+"
    r"|nhel|hel_\w+|(sde|job)_strategy|hard_survey|survey_\w+|\w*refine_\w+|tmin_for_channel"
    r"|mc_grouped_subproc|\w+_flag|vector_size|nb_warp|cudacpp_\w+"
)
# Settings by which a process can be cut into parts that add up.
_SLICING = re.compile(
    rf"(?!xqcut|ptlund)({_MADGRAPH_CUT.pattern})|e_m(in|ax)_pdg|cut(use|_decays)|custom_fcts"
    r"|branching ratios .*"
    r"|(SELECTORS|FILTERS|USERHOOKS|PARTICLE_CONTAINERS|(HARD|HADRON)_DECAYS)\b.*"
    r"|PROCESSES: .*: (Selectors|\w*Order: \w+|\w*Decay\w*|M(in|ax)_N_\w+|NLO_Part|Cut_Core)"
)
_LOGICAL = {"t": "true", "true": "true", "f": "false", "false": "false"}
_OUR_SETTINGS = "\nSETTINGS:"
_POWHEG_SETTING = re.compile(r"hdamp|hfact|lhans[12]|(fac|ren)scfact|minn?lo|bornonly")
_POWHEG_PROCESS = re.compile(r"idvecbos|\w*decaymode\w*|ttype|[hq]mass|semileptonic")
_POWHEG_CUT = re.compile(r"(min|max)_\w+_mass|mass_(low|high)|mllm(in|ax)|bornktmin")
_JHUGEN_PROCESS = re.compile(r"(?i)\b(process|decaymode[12]|mreso)=(\S+)")


def process_card(header: bytes) -> dict[str, str]:
    """A short text for `process`, `cuts` and the like, and the named settings of each card."""
    text = header.decode("latin-1")
    found = _madgraph(text) | _sherpa(text) | _powheg(text) | _jhugen(text)
    sections = {
        "the run card": _madgraph_run(text),
        "the param card": _madgraph_parameters(text),
        "the model": _madgraph_model(text),
        "Sherpa": _sherpa_settings(text),
        "POWHEG": {key: value for key, value in _powheg_input(text) if _POWHEG_SETTING.match(key)},
        "the beams": _pdf_sets(text),
    }
    return {what: _short(entries) for what, entries in found.items()} | {
        SECTION + card: as_text(settings) for card, settings in sections.items() if settings
    }


def slices_a_process(setting: str) -> bool:
    """Whether samples that differ in this setting may be parts of a sum, as under other cuts."""
    return bool(_SLICING.fullmatch(setting))


def sherpa_run_card(tree: sherpa_settings.Tree) -> str:
    """The SHRunCard of `arcane sherpa`, in plain text that any header can hold."""
    processes, selectors = (
        sherpa_settings.words_of(tree.get(name, []), keys=True)
        for name in ("PROCESSES", "SELECTORS")
    )
    text = f"PROCESSES: {'; '.join(word for word in processes if '->' in word)}\n"
    text += f"SELECTORS: {' '.join(' '.join(selectors).split())}"
    text = re.sub(r"[^\w\n :;,.(){}>*/+=-]", lambda odd: f"_{ord(odd[0])}_", text, flags=re.ASCII)
    return f"{text}{_OUR_SETTINGS}\n{as_text(sherpa_settings.deciding_settings(tree))}"


def run_card_settings(card: str) -> dict[str, str]:
    """MadGraph's values as they are written, by their names in lower case."""
    lines = re.findall(r"(?m)^([^#!\n]*)=[ \t]*(\w+)", card)
    return {setting.lower(): " ".join(value.split()) for value, setting in lines}


def _madgraph(text: str) -> dict[str, list[str]]:
    found = {}
    labels: dict[str, list[str]] = {}
    processes: list[str] = []
    # MadGraph wraps long lines of this card with a backslash.
    for line in _lines(re.sub(r"\\\r?\n", "", _element(text, "MG5ProcCard")), "#"):
        words = line.split()
        if words[0] == "define" and len(words) > 2:
            members = (m for word in words[2:] if word != "=" for m in labels.get(word, [word]))
            labels[words[1]] = sorted(members)
        elif words[0] == "generate":
            processes = [" ".join(words[1:])]
        elif words[:2] == ["add", "process"]:
            processes.append(" ".join(words[2:]))
    if processes:
        found["process"] = processes
        used = {word for process in processes for word in re.split(r"[ ,()]", process)}
        for label in used & set(labels):
            found[f"particles called {label}"] = [" ".join(labels[label])]
        decays = _lines(_element(text, "madspin"), "#")
        found["decays"] = [line for line in decays if line.startswith("decay ")]
    if _element(text, "MGRunCard"):
        found["cuts"] = [
            f"{key} = {value}"
            for key, value in _madgraph_run(text).items()
            if _MADGRAPH_CUT.fullmatch(key) and re.search(r"\d", value)
        ]
    return found


def _madgraph_run(text: str) -> dict[str, str]:
    found = {}
    for key, written in run_card_settings(_element(text, "MGRunCard")).items():
        value = canonical(written.lower().strip("'\""))
        value = _LOGICAL.get(value.strip("."), value)
        # Cards list different cuts that are switched off.
        is_off = _MADGRAPH_CUT.fullmatch(key) and value in ("0", "-1", "{}")
        if value and not is_off and not _OF_MADGRAPHS_RUN.fullmatch(key):
            found[key] = value
    return found


def _madgraph_parameters(text: str) -> dict[str, str]:
    """To the six digits on which MadGraph's ways of printing agree. Zeros are left out."""
    found = {}
    block, branchings = "", dict[str, list[str]]()
    for line in _lines(_element(text, "slha").lower(), "#"):
        words = [
            word if word.lstrip("-").isdigit() else canonical(word, 6) for word in line.split()
        ]
        if words[0] == "block":
            block = re.split(r"\bq ?=", " ".join(words[1:]))[0].strip()
        elif words[0] == "decay" and len(words) > 2:
            block, found[f"width {words[1]}"] = f"branching ratios {words[1]}", words[2]
        elif block.startswith("branching ratios"):
            branchings.setdefault(block, []).append(" ".join(words))
        elif block not in ("spinfo", "dcinfo"):
            found[" ".join([block, *words[:-1]])] = words[-1]
    found |= {name: _short(channels) for name, channels in branchings.items()}
    return {name: value for name, value in found.items() if value != "0"}


def _madgraph_model(text: str) -> dict[str, str]:
    models = re.findall(r"(?m)^\s*import +model +(\S+)", _element(text, "MG5ProcCard"))
    return {"model": models[-1].rstrip("/").rpartition("/")[2]} if models else {}


def _sherpa(text: str) -> dict[str, list[str]]:
    """From the YAML of Sherpa 3, or the `(processes){ … }` of Sherpa 2."""
    written = _element(text, "SHRunCard").partition(_OUR_SETTINGS)[0]
    card = "\n".join(_lines(written, "#%", indented=True))
    processes = re.findall(r"(?:-?\d+ +)+-> *[^:;\"'\n]+", card)
    if not processes:
        return {}
    cuts = re.search(r"(?s)(?:^|\n)SELECTORS:(.*?)(?=\n\w|\Z)|\(selector\) *\{(.*?)\}\(", card)
    words = re.findall(r"[^\s\[\],;]+", cuts[1] or cuts[2] or "") if cuts else []
    found = {
        "process": [" ".join(process.split()) for process in processes],
        "cuts": [" ".join(canonical(word) for word in words if word != "-")] if words else [],
    }
    return {
        what + WITH_TAGS * bool(re.search(r"(\$|_36_)\(", " ".join(entries))): entries
        for what, entries in found.items()
    }


def _sherpa_settings(text: str) -> dict[str, str]:
    cards = [_element(part, "SHRunCard") for part in re.split("(?=<SHRunCard>)", text)[1:]]
    if cards and _OUR_SETTINGS in cards[0]:
        return from_text(cards[0].partition(_OUR_SETTINGS)[2])
    # The card of Sherpa 2 is no YAML, and one that has only the processes' names lacks the rest.
    if cards and not re.match(r"\s*PROCESSES: [^\n]*\nSELECTORS:[^\n]*\s*\Z", cards[0]):
        with suppress(sherpa_settings.BadCard):
            tree = sherpa_settings.merged(map(sherpa_settings.read_settings, reversed(cards)))
            return sherpa_settings.deciding_settings(sherpa_settings.with_tags_expanded(tree))
    return {}


def _powheg_input(text: str) -> list[tuple[str, str]]:
    card = text.partition("powheg.input contained:")[2].partition("End of powheg.input")[0]
    lines = (line.lower().split() for line in _lines(card, "#!"))
    return [(words[0], canonical(words[1])) for words in lines if len(words) > 1]


def _powheg(text: str) -> dict[str, list[str]]:
    if not (pairs := _powheg_input(text)):
        return {}
    return {
        what: [f"{key} {value}" for key, value in pairs if known.fullmatch(key)]
        for what, known in (("process settings", _POWHEG_PROCESS), ("cuts", _POWHEG_CUT))
    }


def _pdf_sets(text: str) -> dict[str, str]:
    lines = re.findall(r"<init>\s*(?:[-+.\w]+ +){6}(\d{1,9}) +(\d{1,9})\s", text)
    sets = [int(number) for number in lines[-1]] if lines else []
    return {"PDFSUP": " ".join(map(str, sets))} if any(sets) else {}


def _jhugen(text: str) -> dict[str, list[str]]:
    if not (command := re.search(r"Command line: \S*JHUGen (.*)", text)):
        return {}
    chosen = _JHUGEN_PROCESS.findall(command[1])
    return {"process settings": [f"{key.lower()}={canonical(value)}" for key, value in chosen]}


def _element(text: str, tag: str) -> str:
    return text.partition(f"<{tag}>")[2].partition(f"</{tag}>")[0].replace("<![CDATA[", "")


def _lines(text: str, comments: str, indented: bool = False) -> list[str]:
    """Those that are not empty, without their comments."""
    lines = re.sub(f"[{comments}].*", "", text).splitlines()
    return [line.rstrip() if indented else " ".join(line.split()) for line in lines if line.strip()]


def _short(entries: Iterable[str]) -> str:
    return shortened("; ".join(sorted(set(entries))) or "none", _SHOWN)
