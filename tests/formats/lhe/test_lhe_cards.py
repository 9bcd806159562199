"""What in a run card makes another process, and what only makes another shard."""

import pytest

from arcane_cli.formats.text.cards import process_card

MADGRAPH = """<MG5ProcCard><![CDATA[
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
</MGRunCard>
<madspin>
set seed 5
decay t > w+ b
</madspin>"""
SHERPA = """<SHRunCard>
RANDOM_SEED: 1
PROCESSES:
- 93 93 -> 11 -11 93{1}:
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
        (SHERPA, "SEED: 1", "SEED: 2"),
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
