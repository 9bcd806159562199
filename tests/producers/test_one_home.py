"""What is known of a producer stays in `producers/`, and the method knows no file format."""

import ast
import re

import pytest
from helpers.support import PROJECT

from arcane_cli.producers.table import PRODUCERS

SOURCE = PROJECT / "arcane_cli"
NAMES = "|".join(["MadSpin", "aMC@NLO", "CMSSW", *(each.name for each in PRODUCERS)])


def naming(folder, pattern, text=lambda source: source):
    paths = list((SOURCE / folder).rglob("*.py"))
    assert paths
    return {path.stem for path in paths if re.search(pattern, text(path.read_text()))}


def code_alone(source):
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return ast.unparse(tree)


@pytest.mark.parametrize("folder", ["method", "normalisation"])
def test_the_arithmetic_names_no_producer(folder):
    assert not naming(folder, f"(?i){NAMES}")


def test_the_method_names_no_file_format():
    assert not naming("method", r"LHE|HepMC|ROOT|Houches|(?i:xsecup|xwgtup|idwtup)")


def test_elsewhere_only_the_merging_veto_and_advice_name_one():
    assert naming("formats", f"(?i){NAMES}", code_alone) <= {
        # HepMC's, which import `pythia`
        *("final_cross_section", "nominal", "sink", "weight_list"),
        "unreadable",  # warns of what Pythia cannot read
    }
    # These name the commands that make records.
    assert naming("jobs", f"(?i){NAMES}", code_alone) <= {"headline", "survey"}
