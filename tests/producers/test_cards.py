"""What in a run card makes another process, and what only makes another shard."""

import pytest

from arcane_cli.producers.cards import differences
from arcane_cli.producers.table import process_card

MADGRAPH = """<MG5ProcCard><![CDATA[
import model loop_sm
define j = g u d
define l+ = e+ mu+
generate p p > l+ vl @0
add process p p > l+ vl j @1
output run1
]]></MG5ProcCard>
<MGRunCard>
 tag_1 = run_tag ! name
 1000 = nevents
 21 = iseed ! seed
 0.01 = req_acc
 20.0 = ptj ! a cut
 -1.0 = ptjmax
 100 = ihtmin
 -1 = nevt_job
 6500.0 = ebeam1
 'lhapdf' = pdlabel
 244600 = lhaid
 .false. = fixed_ren_scale
 -1 = dynamical_scale_choice
 PYTHIA8 = parton_shower
 1, 1, 1 = folding
</MGRunCard>
<slha>
Block mass
  6 1.730000e+02 # MT
  24 80.419002 # w+
Block yukawa Q= 91.2
  5 0.0
DECAY 6 1.4915
  1.0 2 5 24
</slha>
<madspin>
set seed 5
decay t > w+ b
</madspin>"""
SHERPA = """<SHRunCard>
RANDOM_SEED: 1
TAGS: {CUT: 20, UNUSED: 1}
BEAM_ENERGIES: 6500
PARTICLE_DATA: {23: {Mass: 91.1876}}
PSI: {ITMIN: 100}
PROCESSES:
- 93 93 -> 11 -11 93{1}:
    CKKW: $(CUT)
    Integration_Error: 0.5
SELECTORS:
- [Mass, 11, -11, 66, 116]
EVENTS: 100
</SHRunCard>"""
SHERPA_2 = """<SHRunCard>
(run){ RANDOM_SEED 1; }(run)
(processes){
 Process 93 93 -> 11 -11;
}(processes)
(selector){
 Mass 11 -11 66 116;
}(selector)
</SHRunCard>"""
POWHEG = """<!-- Input file powheg.input contained:
idvecbos -24 ! W
vdecaymode 1
numevts 100
iseed 7
#bornktmin 5
min_W_mass 1d0
End of powheg.input content -->"""
JHUGEN = "<!-- Command line: ./JHUGen Seed=7 Process=69 DecayMode1=0 DataFile=a -->"


def changed(card, old, new):
    assert old in card
    return process_card(card.replace(old, new).encode()) != process_card(card.encode())


@pytest.mark.parametrize(
    ("card", "old", "new"),
    [
        (MADGRAPH, "vl j @1", "vl j j @2"),
        (MADGRAPH, "e+ mu+", "ta+"),
        (MADGRAPH, "100 = ihtmin", "200 = ihtmin"),
        (MADGRAPH, "-1.0 = ptjmax", "400 = ptjmax"),
        (MADGRAPH, "w+ b", "w+ s"),
        (SHERPA, "-> 11 -11", "-> 13 -13"),
        (SHERPA, "93{1}", "93{2}"),
        (SHERPA, "66, 116", "116, 500"),
        (SHERPA_2, "-> 11 -11", "-> 13 -13"),
        (SHERPA_2, "66 116", "116 500"),
        (POWHEG, "-24", "24"),
        (POWHEG, "vdecaymode 1", "vdecaymode 2"),
        (POWHEG, "#bornktmin", "bornktmin"),
        (JHUGEN, "DecayMode1=0", "DecayMode1=1"),
    ],
)
def test_another_process(card, old, new):
    assert changed(card, old, new)


@pytest.mark.parametrize(
    ("card", "old", "new"),
    [
        (MADGRAPH, "run1", "run2"),
        (MADGRAPH, "tag_1", "tag_2"),
        (MADGRAPH, "1000 =", "50 ="),
        (MADGRAPH, "21 =", "22 ="),
        (MADGRAPH, "0.01 =", "0.1 ="),
        (MADGRAPH, "20.0 = ptj ! a cut", "2d1=ptj"),
        (MADGRAPH, " -1.0 = ptjmax\n", ""),
        (MADGRAPH, "seed 5", "seed 6"),
        (MADGRAPH, "l+ vl j", "l+  v\\\nl j"),
        (MADGRAPH, "\n", "\r\n"),
        (MADGRAPH, "-1 = nevt_job", "500 = nevt_job"),
        (MADGRAPH, "1, 1, 1", "4, 4, 1"),
        (MADGRAPH, ".false.", "F"),
        (MADGRAPH, "'lhapdf'", "lhapdf"),
        (MADGRAPH, "80.419002", "8.041900e+01"),
        (MADGRAPH, "Block mass", "BLOCK MASS #"),
        (MADGRAPH, "  5 0.0\n", ""),
        (MADGRAPH, "model loop_sm", "model /scratch/job7/loop_sm/"),
        (SHERPA, "SEED: 1", "SEED: 2"),
        (SHERPA, "ITMIN: 100", "ITMIN: 200"),
        (SHERPA, "UNUSED: 1", "UNUSED: 2"),
        (SHERPA, "$(CUT)", "20.0"),
        (SHERPA, "EVENTS: 100", "EVENTS: 100\n---\nBEAM_ENERGIES: 6800"),
        (SHERPA, "0.5", "0.1"),
        (SHERPA, "EVENTS: 100", "EVENTS: 5"),
        (SHERPA, "66,", "66.0,"),
        (SHERPA_2, "SEED 1", "SEED 2"),
        (POWHEG, "iseed 7", "iseed 8\nparallelstage 4"),
        (POWHEG, "1d0", "1.0"),
        (JHUGEN, "Seed=7", "Seed=8"),
    ],
)
def test_another_shard(card, old, new):
    assert not changed(card, old, new)


@pytest.mark.parametrize(
    ("card", "old", "new", "name"),
    [
        (MADGRAPH, "6500.0", "6800.0", "ebeam1"),
        (MADGRAPH, "244600", "303400", "lhaid"),
        (MADGRAPH, ".false.", ".true.", "fixed_ren_scale"),
        (MADGRAPH, "-1 = dynamical", "0 = dynamical", "dynamical_scale_choice"),
        (MADGRAPH, "PYTHIA8", "HERWIGPP", "parton_shower"),
        (MADGRAPH, "-1.0 = ptjmax", "400 = ptjmax", "ptjmax"),
        (MADGRAPH, "-1 = nevt_job", "0 = unheard_of", "unheard_of"),
        (MADGRAPH, "1.730000e+02", "1.725000e+02", "mass 6"),
        (MADGRAPH, "5 0.0", "5 4.7", "yukawa 5"),
        (MADGRAPH, "1.4915", "1.33", "width 6"),
        (MADGRAPH, "2 5 24", "2 3 24", "branching ratios 6"),
        (MADGRAPH, "loop_sm", "loop_sm-no_b_mass", "model"),
        (SHERPA, "CUT: 20", "CUT: 40", "PROCESSES: 93 93 -> 11 -11 93{1}: CKKW"),
        (SHERPA, "6500", "6800", "BEAM_ENERGIES"),
        (SHERPA, "91.1876", "93", "PARTICLE_DATA: 23: Mass"),
        (SHERPA, "EVENTS: 100", "---\nMC@NLO: {PSMODE: 1}", "MC@NLO: PSMODE"),
        (SHERPA, "</SHRunCard>", "</SHRunCard><SHRunCard>BEAMS: 11</SHRunCard>", "BEAMS"),
        (POWHEG, "numevts 100", "hdamp 172.5", "hdamp"),
        ("<init>\n 2212 2212 6500 6500 0 0 93300 93300 -4 1\n", "93300", "13100", "PDFSUP"),
    ],
)
def test_the_setting_that_differs_is_named(card, old, new, name):
    card = card.replace("iseed 7", "iseed 7\nlhans1 1")
    cards = (process_card(text.encode()) for text in (card, card.replace(old, new)))
    assert {found.name for found in differences(*cards)} == {name}


@pytest.mark.parametrize(
    "text", ["A: &a [*a]", "A: " + "[" * 5000, "TAGS: {A: $(A)$(A)}\nB: $(A)", "A: [1"]
)
def test_a_card_that_cannot_be_read_says_nothing(text):
    assert process_card(f"<SHRunCard>{text}</SHRunCard>".encode()) == {}
