"""All of `arcane madgraph` that needs no MadGraph: scripts, folders, refusals and the records."""

import io
import os

import numpy as np
import pytest
from helpers.madgraph_runs import SCRIPTS
from helpers.support import W_MC, arcane, read_events, weights_of

from arcane_cli.errors import ArcaneWarning, InputError
from arcane_cli.generators.madgraph.annotating import annotate
from arcane_cli.generators.madgraph.folders import copy_folder
from arcane_cli.generators.madgraph.installation import Installation
from arcane_cli.generators.madgraph.records import Records
from arcane_cli.generators.madgraph.script import Script, processes_of

PROCESS = "generate p p > e+ e- [QCD]\noutput mine\n"
GOOD = PROCESS + "launch\nset parton_shower PYTHIA8\n"
RUN_CARD = " 6500 = ebeam1 ! beam 1\n PYTHIA8 = parton_shower\n# 4 = ickkw\n"


def refusal(tmp_path, text, *options, code=65, **environment):
    script = tmp_path / "my.mg5"
    script.write_text(text)
    clean = {name: value for name, value in os.environ.items() if name != "ARCANE_MADGRAPH"}
    arguments = ("madgraph", script, "out.lhe", "-n", 5, *options)
    done = arcane(*arguments, code=code, cwd=tmp_path, env=clean | environment)
    assert not list(tmp_path.glob("*out.lhe*"))
    return done.stderr


def read(tmp_path, text):
    (tmp_path / "my.mg5").write_text(text)
    return Script.read(str(tmp_path / "my.mg5"))


def installation(folder, version="3.5.7"):
    (folder / "bin").mkdir(parents=True)
    (folder / "bin/mg5_aMC").touch()
    (folder / "VERSION").write_text(f"version = {version}\n")
    return folder


@pytest.mark.parametrize(
    "path", [p for d in SCRIPTS for p in d.glob("*.mg5")], ids=lambda p: p.stem
)
def test_the_shipped_scripts_are_accepted(path):
    assert Script.read(str(path)).settings["parton_shower"] in ("PYTHIA8", "HERWIGPP")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PROCESS + "launch\n", "parton_shower is 'HERWIG6'"),
        (GOOD + "set parton_shower PYTHIA6Q", "set parton_shower PYTHIA8"),
        (GOOD + "set folding 4,4,1", "Set it to 1, 1, 1"),
        (GOOD + "set run_card mcatnlo_delta = True", "each dipole"),
        (GOOD + "set ickkw 4", "ickkw is '4'"),
        (GOOD + "set ickkw -1", "ickkw is '-1'"),
        (GOOD + "set event_norm bias", "biased weight"),
        (GOOD + "set dynamical_scale_choice [-1, 3]", "Keep the first"),
        (GOOD + "set lpp1 0", "two proton beams"),
        (GOOD + "set systematics_program systematics", "store_rwgt_info"),
        (GOOD + "set mt scan:[170,175]", "once for each value"),
        (GOOD + "madspin=ON", "give its output to MadSpin"),
        (GOOD + "decay t > w+ b", "give its output to MadSpin"),
        (GOOD + "reweight = ON", "reweighting module"),
        (GOOD + "fixed_order=ON", "line 5: 'fixed_order=ON' asks for leading or fixed order"),
        (GOOD + "launch", "second launch"),
        (GOOD + "./no_such_card.dat", "the path of a card that exists"),
        (GOOD.replace("launch", "launch mine NLO"), "fixed order"),
        (GOOD.replace("[QCD]", "[QED]"), "electroweak"),
        (GOOD.replace("[QCD]", "[QCD QED]"), "electroweak"),
        (GOOD.replace(" [QCD]", ""), "no negative weights"),
        (GOOD.replace("output mine", "! rm -rf mine"), "line 2"),
        ("launch\n", "no process"),
        (GOOD.replace("launch", "launch yours"), "which no `output` before it has written"),
    ],
)
def test_what_cannot_be_exact_is_refused_without_madgraph(tmp_path, text, words):
    with pytest.raises(InputError) as refused:
        read(tmp_path, text)
    assert words in str(refused.value)


def test_a_refusal_needs_no_madgraph_and_leaves_nothing(tmp_path):
    assert "my.mg5: ickkw is '4'" in refusal(tmp_path, GOOD + "set ickkw 4")
    assert [path.name for path in tmp_path.iterdir()] == ["my.mg5"]


def test_cards_and_settings_apply_in_their_order(tmp_path):
    (tmp_path / "run.dat").write_text(RUN_CARD)
    assert "ickkw" not in read(tmp_path, GOOD + "set ickkw 4\nrun.dat\n").settings
    assert read(tmp_path, PROCESS + "launch; run.dat; set ickkw 3").settings["ickkw"] == "3"
    assert read(tmp_path, PROCESS + "launch\nshower=PYTHIA8\ndone").edits == [
        "set parton_shower PYTHIA8"
    ]


def test_a_preparation_depends_on_the_cards_and_not_on_the_comments(tmp_path):
    card = tmp_path / "run.dat"
    card.write_text(RUN_CARD)
    first = read(tmp_path, GOOD + "run.dat").identity()
    same = "# mine\nset nb_core 64\n" + GOOD.replace("mine", "yours") + "run.dat  # the card"
    assert read(tmp_path, same).identity() == first
    card.write_text(RUN_CARD.replace("6500", "6800"))
    assert read(tmp_path, GOOD + "run.dat").identity() != first


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + GOOD.replace(" ", "\t"),
        GOOD + "exit\n",
        GOOD + "quit\nanything\n",
        GOOD.replace("launch", "launch -n NLO"),
        GOOD.replace("mine", "nlo").replace("launch", "launch nlo"),
        GOOD.replace("launch", "launch  # C:\\"),
        GOOD.replace("launch", "generate p p > w+ [QCD]\noutput other\nlaunch ./mine"),
        GOOD.replace("launch", "generate p p > w+ [QCD]\nlaunch"),
        "generate p p > w+ [QCD]\noutput other\n" + GOOD,
    ],
)
def test_scripts_that_ask_for_the_same_sample_get_it(tmp_path, text):
    script = read(tmp_path, text)
    assert processes_of(script.definitions) == ["p p > e+ e- [QCD]"]
    assert script.edits == ["set parton_shower PYTHIA8"]


def test_a_preparation_depends_on_the_users_functions_and_on_the_installation(tmp_path):
    def identities():
        script = read(tmp_path, GOOD + "set custom_fcts Cuts.f")
        return script.identity(), Installation(tmp_path).identity()

    (tmp_path / "Template/NLO").mkdir(parents=True)
    for name in ("Cuts.f", "Template/NLO/masses.inc"):
        (tmp_path / name).write_text("one")
    first = identities()
    for name in ("Cuts.f", "Template/NLO/masses.inc"):
        (tmp_path / name).write_text("two")
    assert all(a != b for a, b in zip(first, identities(), strict=True))


def test_a_model_may_lie_beside_the_script(tmp_path):
    (tmp_path / "models/my-model").mkdir(parents=True)
    script = read(tmp_path, "import model ./models/my-model-massless\n" + GOOD)
    assert script.definitions[0] == "import model my-model-massless"
    assert script.models == [("my-model", tmp_path / "models/my-model")]


def test_what_is_missing_is_named(tmp_path):
    assert "make madgraph" in refusal(tmp_path, GOOD, code=2, PATH="")
    other = installation(tmp_path / "other", "2.9.18")
    assert "MadGraph '2.9.18'" in refusal(tmp_path, GOOD, "--madgraph", other, code=2)
    found = {"ARCANE_MADGRAPH": str(installation(tmp_path / "mg")), "code": 2}
    assert "apt install make" in refusal(tmp_path, GOOD, PATH="", **found)
    (tmp_path / "make").touch(0o755)
    assert "apt install gfortran" in refusal(tmp_path, GOOD, PATH=str(tmp_path), **found)
    tools = {"PATH": str(tmp_path), "FC": "make", "CXX": "make"}
    assert "lhapdf-config" in refusal(tmp_path, GOOD + "set pdlabel lhapdf", **tools, **found)


def test_only_lhe_is_written(tmp_path):
    done = arcane("madgraph", SCRIPTS[0] / "dy.mg5", tmp_path / "out.hepmc", "-n", 5, code=2)
    assert "End the name in .lhe" in done.stderr


def test_a_folder_of_something_else_is_refused(tmp_path):
    assert "not the folder of an NLO" in arcane("madgraph", tmp_path, "--prepare", code=65).stderr


def test_no_link_of_a_copy_leads_back(tmp_path):
    source, copy = tmp_path / "source", tmp_path / "deeper/copy"
    source.mkdir()
    for file in (source / "card", tmp_path / "library"):
        file.write_text(file.name)
    (source / "card").chmod(0o444)
    (source / "absolute").symlink_to(source / "card")
    (source / "outside").symlink_to("../library")
    copy_folder(source, copy)
    assert (copy / "absolute").resolve() == copy / "card"
    assert (copy / "card").stat().st_mode & 0o200
    assert (copy / "outside").read_text() == "library"


def event(pz, weight, varied):
    return (
        f"  <event>\n 3 1 {weight} 40 0.0078 0.118\n"
        f" 2 -1 0 0 501 0 0 0 {pz} {pz} 0 0 9\n -2 -1 0 0 0 501 0 0 -9 9 0 0 9\n"
        f" 23 1 1 2 0 0 0 0 {pz - 9} {pz + 9} 91 0 9\n"
        "  <mgrwgt>\n 0.1D+01 1 1 0\n  </mgrwgt>\n"
        f"  <rwgt>\n   <wgt id='1001'> {varied} </wgt>\n  </rwgt>\n  </event>\n"
    )


def row(pz, kind, sign, after, varied_after, varied_before):
    return [pz, pz - 9, kind, sign, 3.7, 5, 1, after, 0.5, varied_after, varied_before]


JOBS = ([row(100, 1, -1, 0.5, 0.25, -1.5), row(300, 0, 1, 0, 0, 0)], [row(200, 2, 1, 0.75, 1, 2)])
EVENTS = [event(100, -4, -6), event(200, 4, 8), event(300, 4, 5)]


def annotated(tmp_path, events, pieces, jobs=JOBS):
    files = [tmp_path / f"job{i}" for i in range(len(jobs))]
    for file, rows in zip(files, jobs, strict=True):
        np.concatenate([[1], *rows]).astype(float).tofile(file)
    text = (
        '<LesHouchesEvents version="3.0">\n  <header>\n<initrwgt><weight id="1001">mur=2</weight>'
        "</initrwgt>\n  <scalesfunctionalform>\n  </scalesfunctionalform>\n  </header>\n"
        "  <init>\n2212 2212 6500 6500 0 0 0 0 -4 1\n"
        f"1.3 1 4 1\n  </init>\n{''.join(events)}</LesHouchesEvents>\n"
    )
    annotate(io.BytesIO(text.encode()), Records(files), "average", pieces.append, lambda _: None)
    (tmp_path / "events.lhe").write_bytes(b"".join(pieces))
    return tmp_path / "events.lhe"


def test_each_event_gets_the_record_of_its_job(tmp_path):
    out = tmp_path / "out.lhe"
    arcane("reweight", annotated(tmp_path, EVENTS, []), out, "--no-unweight")
    events = read_events(out)
    assert weights_of(events).tolist() == [2, 3, 4]
    assert weights_of(events, "1001").tolist() == [1, 4, 5]
    assert weights_of(events, W_MC).tolist() == [-4, 4, 4]


def test_the_declaration_stands_once_in_an_element_that_madspin_keeps(tmp_path):
    text = annotated(tmp_path, EVENTS, []).read_text()
    assert text.count("<arcane ") == 1
    assert "</arcane>\n  </scalesfunctionalform>" in text


def test_madgraphs_list_of_contributions_goes_with_the_correction_alone(tmp_path):
    events, out = annotated(tmp_path, EVENTS, []), tmp_path / "out.lhe"
    arcane("unweight", events, out)
    assert out.read_text().count("<mgrwgt>") == 3
    arcane("reweight", events, out, "--no-unweight")
    assert "mgrwgt" not in out.read_text()
    assert "0.1D+01" not in out.read_text()


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (EVENTS[::-1], "event 1 is none that the plug-in saw"),
        ([event(100, 4, 6), *EVENTS[1:]], "event 1 is none that the plug-in saw"),
        (EVENTS[:2], "ends after 2 events"),
        ([EVENTS[0], event(200, 4, 9), EVENTS[2]], "in event 2, weight 1001 is 2.25"),
    ],
)
def test_events_that_do_not_fit_their_records_end_the_run(tmp_path, events, words):
    pieces = []
    with pytest.raises(InputError, match=words):
        annotated(tmp_path, events, pieces)
    assert b"</LesHouchesEvents>" not in b"".join(pieces)


def test_madgraphs_rounding_may_spoil_a_rare_variation_but_not_many_nor_by_much(tmp_path):
    jobs = [[row(100 + i, 1, 1, 0.5, 1, 2) for i in range(200)]]

    def with_misses(count, weight=8.2):
        events = [event(100 + i, 4, weight if i < count else 8) for i in range(200)]
        return annotated(tmp_path, events, [], jobs)

    with pytest.warns(ArcaneWarning, match="in 1 of the 200 events"):
        assert with_misses(1).read_text().count("#arcane soft") == 200
    with pytest.raises(InputError, match="weight 1001 is 2000"):
        with_misses(1, 8000)
    with pytest.raises(InputError, match=r"weight 1001 is 2\.05"):
        with_misses(4)
