"""JHUGen, whose card is its command line."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.producers.base import Producer, RunHeader
from arcane_cli.producers.cards import canonical

_PROCESS = "process|decaymode[12]"
_OF_THE_RUN = re.compile(r"seed|datafile|(read)?csmax\w*|readlhe|vegasnc\d|unweighted")


class JHUGen(Producer):
    name = "JHUGen"
    signs = ("JHUGenerator", "JHUGen.py", "./JHUGen")
    slicing = {"JHUGen": rf"{_PROCESS}|\w+cut|m[24]l_m(in|ax)|vbfoffsh_run"}

    def card(self, header: str) -> Mapping[str, list[str] | dict[str, str]]:
        if not (command := re.search(r"Command line: \S*JHUGen (.*)", header)):
            return {}
        words = (word.partition("=") for word in command[1].partition("-->")[0].split())
        given = {key.lower(): canonical(value) or "true" for key, _, value in words}
        named = (key for key in given if re.fullmatch(f"{_PROCESS}|mreso", key))
        return {
            "process settings": [f"{key}={given[key]}" for key in named],
            "JHUGen": {
                key: value for key, value in given.items() if not _OF_THE_RUN.fullmatch(key)
            },
        }

    def explain(self, evidence: Evidence, header: RunHeader) -> Evidence:
        relative = Normalisation("xsecup", "JHUGen writes weights near 1")
        return replace(evidence, certain=relative if evidence.xsecup else None)
