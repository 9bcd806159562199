"""Our declaration outlasts the generators' own tools, and a file that has lost it is told so."""

import gzip
import re

import numpy as np
import pytest
import uproot
from helpers import toys
from helpers.format2_toy import Folded
from helpers.support import PROJECT, W_DELTA, W_MC, arcane, read_events, stats_json, weights_of

import arcane_cli
from arcane_cli import ArcaneWarning, InputError, ReadOptions, Sums
from arcane_cli.formats.hepmc.weight_list import meanings_of
from arcane_cli.jobs.reporting.collecting import collect
from arcane_cli.options import Settings

MADGRAPH = "<MGVersion>\n3.5.7\n</MGVersion>\n"
SCALES = "<scalesfunctionalform>\nmuR H_T/2\n</scalesfunctionalform>\n"
DECLARATION = re.compile(r"(?s)<arcane .*</arcane>\n")


def cut(text):
    return "".join(line[:400] + "\n" for line in text.splitlines())


def as_madgraph_writes_it(text, more=""):
    """It keeps the elements that it knows, and makes CDATA of those that hold markup."""
    header, _, rest = text.partition("</header>")
    known = re.findall(r"(?s)<(MGVersion|initrwgt|scalesfunctionalform)>\n(.*?)</\1>", header)
    elements = (
        f"<{tag}>\n<![CDATA[\n{body}]]>\n</{tag}>\n"
        if "<" in body and tag != "initrwgt"
        else f"<{tag}>\n{body}</{tag}>\n"
        for tag, body in known
    )
    return f'<LesHouchesEvents version="3.0">\n<header>\n{"".join(elements)}{more}</header>{rest}'


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_no_line_of_the_header_is_longer_than_powheg_copies(tmp_path, newline):
    (source := tmp_path / "in.lhe").write_text(toys.two_pathways(200).text(), newline=newline)
    roles = {f"a factor, number {i}": "copy" for i in range(40)}
    arcane_cli.reweight(
        source, once := tmp_path / "1.lhe", reading=ReadOptions(named_weights=roles)
    )
    arcane_cli.unweight(once, twice := tmp_path / "2.lhe")
    arcane("merge", twice, "-o", merged := tmp_path / "3.lhe")
    for path in (once, twice, merged):
        assert max(map(len, path.read_text().splitlines())) <= 400
        found = stats_json(path)
        assert found["before"]["events"] == 200
        step = found["files"][0]["applied"][0]
        assert step["named_weights"].count("a factor, number") == 40
        assert "nevents2" not in step


def test_an_earlier_output_that_powheg_has_cut_opens(tmp_path):
    stored = PROJECT / "tests/stored/output_v1.lhe.gz"
    (path := tmp_path / "cut.lhe").write_text(cut(gzip.decompress(stored.read_bytes()).decode()))
    with pytest.warns(ArcaneWarning, match="cut the <arcane> declaration at 400"):
        assert arcane_cli.stats(path).cross_section == arcane_cli.stats(stored).cross_section
    arcane_cli.unweight(path, tmp_path / "out.lhe")
    assert "Warning" not in arcane("stats", tmp_path / "out.lhe").stderr
    with pytest.raises(InputError, match="already reweighted"):
        arcane_cli.reweight(path, tmp_path / "out.lhe")


@pytest.mark.parametrize("header", [MADGRAPH, MADGRAPH + SCALES], ids=["LO", "NLO"])
def test_madgraphs_tools_keep_the_declaration_of_an_output(tmp_path, header):
    source = toys.two_pathways(200).write(tmp_path / "in.lhe", header=header)
    arcane_cli.reweight(source, out := tmp_path / "out.lhe")
    expected = stats_json(out)
    for _ in range(2):
        out.write_text(as_madgraph_writes_it(re.sub(r"<!\[CDATA\[\n|\]\]>\n", "", out.read_text())))
        found = stats_json(out)
        assert all(found[key] == expected[key] for key in ("before", "cross_section_error"))
        arcane_cli.unweight(out, again := tmp_path / "again.lhe")
        again.replace(out)
    assert out.read_text().count("<arcane ") == out.read_text().count("<scalesfunctionalform>") == 1


def test_events_that_madspin_has_scaled_are_reweighted_in_proportion(tmp_path):
    toy = toys.two_pathways(200)
    arcane("merge", toy.write(tmp_path / "raw.lhe", header=MADGRAPH), "-o", tmp_path / "in.lhe")
    text = as_madgraph_writes_it((tmp_path / "in.lhe").read_text(), "<madspin>\n</madspin>\n")
    text = re.sub(r"(?m)^(4 1 )(\S+)", lambda m: f"{m[1]}{float(m[2]) / 9:.7e}", text)
    text = re.sub(r"(?m)^(\S+)( \S+ \S+ 1)$", lambda m: f"{float(m[1]) / 9}{m[2]}", text)
    (tmp_path / "decayed.lhe").write_text(text)
    for name in ("in", "decayed"):
        arcane_cli.reweight(tmp_path / f"{name}.lhe", tmp_path / f"{name}.out.lhe", unweight=False)
    plain, decayed = (read_events(tmp_path / f"{name}.out.lhe") for name in ("in", "decayed"))
    for name in (None, W_DELTA):
        np.testing.assert_allclose(
            9 * weights_of(decayed, name), weights_of(plain, name), rtol=1e-6
        )


def with_ids_as_madspin_writes_them(path):
    text = re.sub(r"<wgt id=[^>]*>", lambda tag: tag[0].lower(), path.read_text())
    (decayed := path.with_suffix(".decayed.lhe")).write_text(text)
    return decayed


def test_our_weights_are_known_in_the_lower_case_of_madspins_events(tmp_path):
    toy = toys.two_pathways(200)
    arcane_cli.reweight(toy.write(tmp_path / "in.lhe"), out := tmp_path / "out.lhe", unweight=False)
    decayed = with_ids_as_madspin_writes_them(out)
    findings = collect([str(decayed)], ReadOptions(), Settings(), ["scale"])
    assert findings.paired
    assert findings.whole.before.total.f_neg == pytest.approx(Sums.of(toy.weight).f_neg)
    arcane_cli.unweight(decayed, tmp_path / "out.root")
    with uproot.open(tmp_path / "out.root") as file:
        tree = file["Events"].arrays(["weight", "arcane_w_mc", "arcane_w_delta"], library="np")
    assert tree["arcane_w_mc"] + tree["arcane_w_delta"] == pytest.approx(tree["weight"])
    arcane_cli.unweight(decayed, bare := tmp_path / "bare.lhe", variations="drop")
    assert bare.read_text().count(W_MC.lower()) == bare.read_text().count("<event>") > 0


def test_so_are_the_variations_that_the_records_carry(tmp_path):
    toy = Folded(100, variations={"MUR2": (1.2, 1.5, 4.0)})
    decayed = with_ids_as_madspin_writes_them(toy.write(tmp_path / "in.lhe"))
    arcane_cli.reweight(decayed, out := tmp_path / "out.lhe", unweight=False)
    found = re.findall(r"<wgt id='mur2'> *(\S+)", out.read_text())
    assert np.array(found, float) == pytest.approx(toy.averaged(1.2, 1.5, 4.0))


@pytest.mark.parametrize("declared", [True, False])
def test_ids_that_differ_only_in_case_stay_two_weights(tmp_path, declared):
    toy = Folded(100, variations={"MUR2": (1.2, 1.5, 4.0)})
    source = toy.write(tmp_path / "in.lhe", others={"mur2": 3 * toy.weight(1.0, 1.0, 3.0)})
    if not declared:
        source.write_text(re.sub('<weight id="mur2">.*', "", source.read_text()))
    (found,) = arcane_cli.stats(source).variations
    assert found.cross_section == pytest.approx(toy.weight(1.2, 1.5, 4.0).mean())


def test_a_shower_may_hand_on_that_lower_case():
    names = ["Weight", f"AUX_{W_MC.lower()}", W_DELTA.lower(), f"{W_DELTA.lower()}_a", f"{W_MC}2"]
    assert meanings_of(names) == ["Weight", W_MC, W_DELTA, f"{W_DELTA}_a", f"{W_MC}2"]


@pytest.mark.parametrize("command", ["reweight {0} {1}", "unweight {0} {1}", "check {0}"])
def test_a_lost_declaration_is_told_and_both_ways_out_work(tmp_path, command):
    original = toys.two_pathways(200).text(header=MADGRAPH)
    (source := tmp_path / "in.lhe").write_text(lost := as_madgraph_writes_it(original))
    arguments = command.format(source, tmp_path / "out.lhe").split()
    assert "has lost the <arcane> declaration" in arcane(*arguments, code=65).stderr
    source.write_text(lost.replace("</header>", DECLARATION.search(original)[0] + "</header>"))
    arcane(*arguments)
    source.write_text(re.sub(r"(?m)^#arcane .*\n", "", lost))
    assert arcane_cli.unweight(source, tmp_path / "out.lhe").before.events == 200
