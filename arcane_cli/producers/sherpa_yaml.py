"""A Sherpa 3 card as Sherpa reads it, and the settings in it that decide the prediction."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, TypeAlias

from arcane_cli.errors import quote
from arcane_cli.producers.cards import canonical

if TYPE_CHECKING:
    import yaml

Value: TypeAlias = "str | list[Value] | dict[str, Value]"
Tree: TypeAlias = "dict[str, Value]"

TAG = re.compile(r"\$\(([^)]*)\)")
_DEEPEST, _MOST_VALUES = 50, 200_000
# Sherpa lists the entries of these, and finds only those of a file's first document that has any.
_LISTED = ("TAGS", "PARTICLE_DATA", "PARTICLE_CONTAINERS")
# What a run writes, where and how much; and how well it integrates. All else counts.
_OF_THE_RUN = re.compile(
    r"TAGS|ARCANE|EVENTS|RANDOM_SEED\d?|EVENT_SEED_\w+|MPI_(SEED_MODE|EVENT_MODE|OUTPUT)|TIMEOUT"
    r"|EVENT_(OUTPUT\w*|DISPLAY_INTERVAL|FILE_PATH)|EVT_\w+|FILE_SIZE|(HEPMC3?|LHEF)_\w+"
    r"|ANALYSIS\w*|RIVET|((SCALE|PDF|ASSOCIATED_CONTRIBUTIONS)_)?VARIATIONS\w*"
    r"|OUTPUT\w*|FUNCTION_OUTPUT|LOG_FILE|BATCH_MODE|MSG_LIMIT|PRETTY_PRINT|PRINT_\w+|SHOW_\w+"
    r"|STACK_TRACE|CHECK_(SETTINGS|LIBLOCK)|WRITE_REFERENCES_FILE|CITATION_DEPTH|RLIMIT_\w+"
    r"|MEMLEAK_\w+|(GENERATE_)?RESULT_DIRECTORY|SAVE_STATUS|SHERPA_(\w+_PATH|VERSION)|\w+_PREFIX"
    r"|PSI|(ABS_|INTEGRATION_)?ERROR|FINISH_OPTIMIZATION|(RS_)?INTEGRATOR|SELECTION_WEIGHT_MODE"
    r"|Integration_Error|(RS_)?(PSI_It(Min|Max)|Integrator|Enhance_\w+)|Print_Graphs"
)
# These decide which events reach the OVERWEIGHT_THRESHOLD, and so count only with it.
_OF_THE_UNWEIGHTING = ("EVENT_GENERATION_MODE", "Max_Epsilon")


class BadCard(Exception):
    def __init__(self, cause: str, remedy: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.line = cause, remedy, line


def read_settings(text: str) -> Tree:
    """Of several documents, the first that has a setting decides it."""
    import yaml

    remedy = "Give a Sherpa 3 run card."
    try:
        # Sherpa's parser takes a tab for a space within a line.
        roots = list(yaml.compose_all(text.replace("\t", " "), yaml.BaseLoader))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be read")
        raise BadCard(f"this is not YAML: {cause}", remedy, mark and mark.line + 1) from None
    except RecursionError:
        raise BadCard("its brackets are nested too deeply", remedy) from None
    budget = iter(range(_MOST_VALUES))
    documents = [value for root in roots if (value := _value_of(root, 0, budget)) != ""]
    trees = [document for document in documents if isinstance(document, dict)]
    if not trees or len(trees) < len(documents):
        raise BadCard("this is not a list of 'KEY: value'", remedy)
    listed = {key: tree[key] for tree in reversed(trees) for key in _LISTED if tree.get(key)}
    return merged(trees) | listed


def _value_of(node: yaml.Node, depth: int, budget: Iterator[int]) -> Value:
    if depth > _DEEPEST or next(budget, None) is None:
        raise BadCard(
            "an anchor holds itself, or is repeated without end",
            "Write out what the alias stands for.",
            node.start_mark.line + 1,
        )
    if isinstance(node.value, str):
        return "" if node.value in ("~", "null", "Null", "NULL") else node.value
    if node.tag.endswith(":seq") or not all(isinstance(each, tuple) for each in node.value):
        return [_value_of(each, depth + 1, budget) for each in node.value]
    tree: Tree = {}
    for key, value in node.value:
        name = " ".join(words_of(_value_of(key, depth + 1, budget)))
        tree.setdefault(name, _value_of(value, depth + 1, budget))
    return tree


def merged(trees: Iterable[Tree]) -> Tree:
    """The earlier tree wins, setting by setting. An empty value sets nothing."""
    found: Tree = {}
    for tree in trees:
        for key, value in tree.items():
            known = found.get(key)
            if isinstance(known, dict) and isinstance(value, dict):
                found[key] = merged([known, value])
            elif not known:
                found[key] = value
    return found


def with_tags_expanded(tree: Tree) -> Tree:
    """$(RNG_SEED), which Sherpa defines itself, stays."""
    given = tree.get("TAGS")
    tags = {k: str(v) for k, v in given.items()} if isinstance(given, dict) else {}
    return {key: _expanded(value, tags) for key, value in tree.items() if key != "TAGS"}


def _expanded(value: Value, tags: Mapping[str, str]) -> Value:
    if isinstance(value, list):
        return [_expanded(each, tags) for each in value]
    if isinstance(value, dict):
        return {_replaced(key, tags): _expanded(each, tags) for key, each in value.items()}
    return _replaced(value, tags)


def _replaced(text: str, tags: Mapping[str, str]) -> str:
    new = text
    for _ in range(len(tags) + 1):
        old, new = new, TAG.sub(lambda tag: tags.get(tag[1], tag[0]), new)
        if len(new) > len(text) + _MOST_VALUES:
            break
        if new == old and not tags.keys() & TAG.findall(new):
            return new
    raise BadCard(f"a tag in {quote(text)} holds itself", "Give it a value in TAGS.")


def words_of(value: Value, keys: bool = False) -> list[str]:
    if isinstance(value, str):
        return [value]
    if isinstance(value, list):
        return [word for each in value for word in words_of(each, keys)]
    return [word for key, each in value.items() for word in (*[key] * keys, *words_of(each, keys))]


def deciding_settings(tree: Tree) -> dict[str, str]:
    """By names such as `MC@NLO: PSMODE`, from a tree whose tags are expanded."""
    ignored = () if tree.get("OVERWEIGHT_THRESHOLD") else _OF_THE_UNWEIGHTING
    found: dict[str, str] = {}

    def add(path: tuple[str, ...], value: Value) -> None:
        if isinstance(value, dict):
            for key, each in value.items():
                may_be_idle = path[:1] in ((), ("PROCESSES",))
                if not (may_be_idle and (_OF_THE_RUN.fullmatch(key) or key in ignored)):
                    add((*path, " ".join(key.split())), each)
        elif value:
            name, text = ": ".join(path), _as_text(value)
            # One process may have several blocks.
            found[name] = f"{found[name]}; {text}" if name in found else text

    add((), {key: value for key, value in tree.items() if key != "PROCESSES"})
    processes = tree.get("PROCESSES", [])
    for process in processes if isinstance(processes, list) else [processes]:
        if isinstance(process, dict):
            add(("PROCESSES",), process)
    return found


def _as_text(value: Value) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_text, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k}: {_as_text(v)}" for k, v in sorted(value.items())) + "}"
    return canonical(" ".join(value.split()), 15)
