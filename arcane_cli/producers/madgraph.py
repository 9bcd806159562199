"""MadGraph5_aMC@NLO, with MadSpin and its other tools. Its shower interface is in `pythia`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from arcane_cli.method.events import Role
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.producers.base import MU_F, MU_R, Description, Producer, RunHeader, Span, Totals
from arcane_cli.producers.cards import canonical, element, lines_of, summary

_CUT = re.compile(
    r"(pt|eta|dr|mm|ht|iht|xpt|mll|mxx|miss|xeta|deltaeta|e[jbal](max)?$|dsqrt_shat|xqcut)\w*"
)
_OF_THE_RUN = re.compile(
    r"run_tag|nevents|nevt_job|(i|g|python_)seed|req_acc\w*|(npoints|niters)_fo\w*|folding"
    r"|grid(pack|run)|issgridfile|event_norm|lhe_version|keep_log|bypass_check|pineappl|iappl"
    r"|use_syst|sys(tematics)?_\w+|reweight_\w+|rw_\w+|pdf_set_m(in|ax)|store_rwgt_info|fo_lhe_\w+"
    r"|nhel|hel_\w+|(sde|job)_strategy|hard_survey|survey_\w+|\w*refine_\w+|tmin_for_channel"
    r"|mc_grouped_subproc|\w+_flag|vector_size|nb_warp|cudacpp_\w+"
)
_OF_THE_PROGRAM = re.compile(
    r"\w+_(path|compiler\w*|dir|viewer|editor|browser)|(cluster|auto|lhapdf|output)\w*|nb_core"
    r"|run_mode|timeout|stdout_level|notification_center|crash_on_error|low_mem\w+|loop_\w+"
    r"|fastjet|emela|golem|samurai|ninja|collier|pineappl|group_subprocesses|max_\w+"
    r"|seed|nevents_for_max_weight|nb_sigma|input_format"
)
_LOGICAL = {"t": "true", "true": "true", "f": "false", "false": "false"}
_EVENT_NORM = (
    r"""(?im)^[ \t]*(?:["']?(\w+)["']?[ \t]*=[ \t]*event_norm\b"""
    r"""|event_norm[ \t]*=[ \t]*["']?(\w+))"""
)
_NORMS = {"average": "average", "sum": "sum", "unity": "xsecup", "unit": "xsecup"}
_WRITTEN = re.compile(r"(?m)^#[ \t]*Number of Events[ \t]*:[ \t]*(\d{1,18})\b")
_ASKED = re.compile(r"(?m)^[ \t]*(\d{1,18})[ \t]*=[ \t]*nevents\b")
_GENERATION_INFO = re.compile(rb"<MGGenerationInfo>[^<]{0,2000}")
_INFO_ENTRY = re.compile(rb"#[ \t]*(\w[\w ()]*?)[ \t]*:[ \t]*([-+.\d]\S*)")
# Its own weights have these in their text, and those of `systematics` as attributes.
_VARIED = {
    MU_R: "mur",
    MU_F: "muf",
    "dynamical scale": "dyn(?:_scale)?",
    "αs scale ×": "alpsfact",
    "PDF": "pdf",
}


class MadGraph(Producer):
    name = "MadGraph"
    signs = ("<MGVersion", "<MGRunCard", "<MGGenerationInfo", "<MG5ProcCard", "event_norm")
    recording = (
        "To get records from an MC@NLO run, make the events again with\n"
        "  arcane madgraph SCRIPT events.lhe.gz -n 20000"
    )
    roles = {Role.COPY: "bias"}
    slicing = {
        "the run card": rf"(?!xqcut|ptlund)({_CUT.pattern})|e_m(in|ax)_pdg|cut(use|_decays)"
        "|custom_fcts",
        "the param card": "branching ratios .*",
    }
    count_sign = b"<MGGenerationInfo>"
    # `Banner.read_banner` drops the elements that it does not know. No tool parses this one.
    kept_element = b"scalesfunctionalform"
    pathway_tags = (b"mgrwgt",)

    def card(self, header: str) -> Mapping[str, list[str] | dict[str, str]]:
        commands = element(header, "MG5ProcCard")
        models = re.findall(r"(?m)^\s*import +model +(\S+)", commands)
        order = re.findall(r"(?m)^\s*(order) *= *(\w+)", element(header, "run_settings"))
        return {
            **_process(header),
            "the run card": _run_card(header),
            "the param card": _parameters(header),
            "the model": {"model": models[-1].rstrip("/").rpartition("/")[2]} if models else {},
            "the process card": _options(commands),
            "MadSpin": _options(element(header, "madspin")),
            "the launch": dict(order),
        }

    def explain(self, evidence: Evidence, header: RunHeader) -> Evidence:
        text = header.text
        found = re.search(_EVENT_NORM, text) if "event_norm" in text.lower() else None
        word = found and (found[1] or found[2]).lower()
        reason = f"the run card has event_norm = {word}"
        evidence = replace(
            evidence,
            event_norm=word,
            asked=Normalisation(_NORMS[word], reason) if word and word in _NORMS else None,
            usual=Normalisation("sum", "it is from a MadGraph that writes no event_norm"),
            # MadSpin multiplies the weights by the branching ratio, and copies the records.
            rescaled="<madspin>" in text,
        )
        if word == "bias":
            certain, why = Normalisation("average", reason), "it has the bias function in it"
            evidence = replace(evidence, certain=certain, suspect=why, stale=True)
        # The card of a fixed-order run is that of a matched one, and only its blank beams tell.
        if header.beams and not any(header.beams):
            certain = Normalisation("sum", "it is from a fixed-order run of MadGraph")
            return replace(evidence, certain=certain, fixed_order=True, promised_events=None)
        count = _WRITTEN.search(text) or (not evidence.promised_events and _ASKED.search(text))
        return replace(evidence, promised_events=int(count[1]) or None) if count else evidence

    def describe_weight(self, tag: str, text: str) -> Description | None:
        def value(key: str) -> str | None:
            # The attributes come first: the text has a PDF's set, and they have its member.
            found = re.search(rf"""(?i)\s{key} *= *["']?([-+.\d][-+.\dED]*)""", f"{tag} {text}")
            return found[1] if found else None

        given = {name: v for name, key in _VARIED.items() if (v := value(key)) and v != "-1"}
        order = re.match(r"\s*tag= *(\d{1,15})\s", text)
        return Description.of(given, (int(order[1]) or None) if order else None) if given else None

    def restate(self, header: bytes, totals: Totals) -> Iterator[tuple[Span, bytes]]:
        """`event_norm`, and the summary that merging scripts read."""
        if totals.converted and (found := re.search(_EVENT_NORM.encode(), header)):
            yield found.span(1 if found[1] else 2), b"average"
        numbers = {
            b"Integrated weight (pb)": b"%.10e" % totals.cross_section,
            b"Unit wgt": b"%.10e" % totals.max_weight,
            b"Number of Events": b"%d" % totals.events,
        }
        if info := _GENERATION_INFO.search(header):
            entries = _INFO_ENTRY.finditer(header, *info.span())
            yield from ((each.span(2), numbers[each[1]]) for each in entries if each[1] in numbers)


def _options(card: str) -> dict[str, str]:
    """Those of the `set` commands. The heading keeps a card without any from agreeing with all."""
    lines = (line.lower().replace("=", " ").split() for line in lines_of(card, "#"))
    given = {w[1]: " ".join(map(canonical, w[2:])) for w in lines if w[0] == "set" and w[2:]}
    options = {key: value for key, value in given.items() if not _OF_THE_PROGRAM.fullmatch(key)}
    return {"options": "given", **options} if card else {}


def run_card_settings(card: str) -> dict[str, str]:
    """MadGraph's values as they are written, by their names in lower case."""
    lines = re.findall(r"(?m)^([^#!\n]*)=[ \t]*(\w+)", card)
    return {setting.lower(): " ".join(value.split()) for value, setting in lines}


def _process(text: str) -> dict[str, list[str]]:
    found = {}
    labels: dict[str, list[str]] = {}
    processes: list[str] = []
    # MadGraph wraps long lines of this card with a backslash.
    for line in lines_of(re.sub(r"\\\r?\n", "", element(text, "MG5ProcCard")), "#"):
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
        decays = lines_of(element(text, "madspin"), "#")
        found["decays"] = [line for line in decays if line.startswith("decay ")]
    if element(text, "MGRunCard"):
        found["cuts"] = [
            f"{key} = {value}"
            for key, value in _run_card(text).items()
            if _CUT.fullmatch(key) and re.search(r"\d", value)
        ]
    return found


def _run_card(text: str) -> dict[str, str]:
    found = {}
    for key, written in run_card_settings(element(text, "MGRunCard")).items():
        value = canonical(written.lower().strip("'\""))
        value = _LOGICAL.get(value.strip("."), value)
        # Cards list different cuts that are switched off.
        is_off = _CUT.fullmatch(key) and value in ("0", "-1", "{}")
        if value and not is_off and not _OF_THE_RUN.fullmatch(key):
            found[key] = value
    return found


def _parameters(text: str) -> dict[str, str]:
    """To the six digits on which MadGraph's ways of printing agree. Zeros are left out."""
    found = {}
    block, branchings = "", dict[str, list[str]]()
    for line in lines_of(element(text, "slha").lower(), "#"):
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
    found |= {name: summary(channels) for name, channels in branchings.items()}
    return {name: value for name, value in found.items() if value != "0"}
