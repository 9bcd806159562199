"""`arcane powheg` as a user runs it, on the stand-in."""

import gzip
import os
import re
import shutil
import signal
import subprocess
import time
import tracemalloc

import pytest
from helpers.powheg_toy import ToyRun, grid_file, install, res_grid_file
from helpers.support import COMMAND, SAMPLE, arcane

from arcane_cli.formats.table import open_source
from arcane_cli.generators.interface import generate
from arcane_cli.generators.powheg import draws, rounds
from arcane_cli.generators.powheg.run import Mending
from arcane_cli.options import ReadOptions

OURS = re.compile(r"(?s)<header>\r?\n<arcane .*?</header>\r?\n|#arcane [^\n]*\n")
END = "</LesHouchesEvents>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return ToyRun.made(tmp_path_factory.mktemp("run"), 300)


@pytest.fixture(scope="module")
def expected(run, tmp_path_factory):
    target = tmp_path_factory.mktemp("expected") / "events.lhe"
    assert "over 2 × 1 × 1 points" in run.mend(target).stderr
    return target.read_text()


@pytest.fixture
def copy(run, tmp_path):
    return ToyRun(shutil.copytree(run.folder, tmp_path / "run"))


def records_in(text):
    return re.findall(r"#arcane [^\r\n]*", text)


def edit(path, old, new, count=0):
    text, found = re.subn(old, new, path.read_text(), count=count)
    assert found
    path.write_text(text)


def test_the_output_is_the_input_with_records(run, expected):
    assert OURS.sub("", expected) == run.events.read_text()
    assert len(records_in(expected)) == expected.count("#rwgt 1")


def test_pipes_compression_and_jobs_change_nothing(run, expected, tmp_path):
    piped = run.mend("-", "--jobs", 3, source="-", input=gzip.compress(run.events.read_bytes()))
    assert piped.stdout.decode() == expected
    run.mend(tmp_path / "out.lhe.gz", "--quiet")
    assert gzip.decompress((tmp_path / "out.lhe.gz").read_bytes()).decode() == expected


def test_a_header_and_line_ends_stay_as_they_are(copy, expected, tmp_path):
    edit(copy.events, "<init>", "<header>\n<initrwgt>\n</initrwgt>\n</header>\n<init>")
    given = copy.events.read_bytes().replace(b"\n", b"\r\n")
    copy.events.write_bytes(given)
    found = copy.mend("-").stdout
    assert re.sub(rb"(?s)<arcane .*</arcane>\r\n|#arcane [^\n]*\r\n", b"", found) == given
    assert records_in(found.decode()) == records_in(expected)


def test_the_run_folder_is_only_read_and_its_card_is_not_needed(copy, expected, tmp_path):
    (copy.folder / "powheg.input").write_text("lhans1 2\n")
    (copy.folder / "tables").mkdir()
    for name in ("FlavRegList", "tables/loop"):
        (copy.folder / name).write_text("as it was")
    # This program needs a file of its own, and writes beside it.
    work = "open('tables/loop').read(); open('tables/loop', 'w'); open('FlavRegList', 'w')"
    edit(copy.folder / "pwhg_main", "import sys", f"import sys; {work}")

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in copy.folder.rglob("*")}

    before = contents()
    (scratch := tmp_path / "scratch").mkdir()
    assert copy.mend("-", env=os.environ | {"TMPDIR": str(scratch)}).stdout.decode() == expected
    assert contents() == before
    assert not list(scratch.iterdir())


def test_a_file_without_its_card_takes_the_folders_with_any_prefix(copy, expected):
    edit(copy.events, "(?s)Input file.*content\n", "")
    (copy.folder / "powheg.input").rename(copy.folder / "mine-powheg.input")
    (copy.folder / "pwggrid.dat").rename(copy.folder / "mine-grid.dat")
    assert records_in(copy.mend("-").stdout.decode()) == records_in(expected)
    (copy.folder / "mine-powheg.input").unlink()
    assert "no copy of powheg.input" in copy.mend("-", code=65).stderr


def test_the_program_is_found_above_the_folder_and_on_the_path(copy, expected, tmp_path):
    (copy.folder / "pwhg_main").unlink()
    assert "--program" in copy.mend("-", code=2).stderr
    assert "no such file" in copy.mend("-", "--program", tmp_path / "absent", code=66).stderr
    (elsewhere := tmp_path / "bin").mkdir()
    install(elsewhere / "pwhg_main")
    assert copy.mend("-", env=os.environ | {"PATH": str(elsewhere)}).stdout.decode() == expected
    install(tmp_path / "pwhg_main")
    assert copy.mend("-").stdout.decode() == expected


@pytest.mark.slow
def test_the_example_in_the_help_runs(copy):
    (copy.folder / "pwhg_main").rename(copy.folder.parent / "pwhg_main")
    lines = re.findall(r"(?m)^ +arcane (.*)", arcane("powheg", "--help").stdout.decode())
    said = [arcane(*line.split(), cwd=copy.folder).stderr for line in lines]
    assert "5 × 5 × 5 points" in said[0]
    assert re.search("records pass [1-9]", said[1])


def test_shuffled_and_repeated_events_of_several_seeds_never_make_powheg_go_back(
    copy, expected, tmp_path
):
    other = ToyRun.made(tmp_path / "other", 100, iseed=5)
    head, *events = re.split(f"(?=<event>)|(?={END})", copy.events.read_text())[:-1]
    more = re.findall(r"(?s)<event>.*?</event>\n", other.events.read_text())
    copy.events.write_text("".join([head, *events[:200:-1], *more, *events[:202], END]))
    found = copy.mend("-", env=os.environ | {"TOY_DIARY": str(tmp_path / "diary")}).stdout.decode()
    assert set(records_in(expected)) < set(records_in(found))
    assert not (tmp_path / "diary").exists()


def test_concatenated_files_are_mended_one_by_one(run, expected):
    twice = run.mend("-", source="-", input=2 * run.events.read_bytes())
    assert twice.stdout.decode() == 2 * expected


@pytest.mark.slow
def test_rounds_change_no_record_and_keep_memory_from_growing(tmp_path, monkeypatch):
    monkeypatch.setattr("arcane_cli.formats.lhe.source.BLOCK_SIZE", 1 << 16)
    monkeypatch.setattr("arcane_cli.formats.lhe.splitter.LOOK_AHEAD", 1 << 14)

    def peak(run, events_in_a_round):
        monkeypatch.setattr(rounds, "EVENTS_IN_A_ROUND", events_in_a_round)
        monkeypatch.setattr(draws, "EVENTS_IN_A_BATCH", min(events_in_a_round, 700))
        tracemalloc.start()
        asked = Mending(str(run.events), run.folder, None, (2, 1, 1), 1, 60, False)
        generate(asked, str(run.folder / f"{events_in_a_round}.lhe"))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    small, large = (ToyRun.made(tmp_path / str(events), events) for events in (1200, 3600))
    peak(small, 10_000)
    assert peak(large, 500) < 1.2 * peak(small, 500)
    assert peak(large, 10_000) < 1.2 * peak(small, 10_000)
    assert (small.folder / "500.lhe").read_bytes() == (small.folder / "10000.lhe").read_bytes()


def test_rounds_grow_so_that_the_random_numbers_to_skip_stay_in_proportion(tmp_path, monkeypatch):
    """Each start of POWHEG goes through all of them, up to its last event."""
    monkeypatch.setattr("arcane_cli.formats.lhe.source.BLOCK_SIZE", 1 << 12)
    monkeypatch.setattr("arcane_cli.formats.lhe.splitter.LOOK_AHEAD", 1 << 12)
    monkeypatch.setattr(rounds, "EVENTS_IN_A_ROUND", 20)

    def skipped_for_each_event(events):
        path = ToyRun.made(tmp_path / str(events), events).events
        edit(
            path,
            r"(#rwgt 1 .* )(\d+) 0",
            lambda m: "{0}{2} {1}".format(m[1], *divmod(int(m[2]) * 10**5, 10**9)),
        )
        with open_source(str(path), ReadOptions()) as source:
            found = rounds.read_rounds(source, tmp_path, lambda *_: None)
            places = [int(each[-1:].place[0]) for each in found if len(each)]
        return sum(places) / places[-1]

    assert max(map(skipped_for_each_event, (150, 1500))) < 2


def _other_program(run):
    edit(run.folder / "pwhg_main", "toy_pwhg_main.Toy", r"toy_pwhg_main.loop = sum\n\g<0>")


def _as_res(run, **settings):
    (run.folder / "pwggrid.dat").unlink()
    ToyRun.made(run.folder, 50, {"pwgfullgrid-btl.dat": res_grid_file(2)}, toy_res=1, **settings)


REFUSALS = {
    "other grids": (
        lambda run: (run.folder / "pwggrid.dat").write_bytes(grid_file(tilt=-0.9, wave=2)),
        r"event \d: .*Likely cause: the grids",
    ),
    "grids for other beams": (
        lambda run: (run.folder / "pwggrid.dat").write_bytes(grid_file(energy=7000)),
        "did not load .*pwggrid.dat",
    ),
    "no grids": (lambda run: (run.folder / "pwggrid.dat").unlink(), "calls for pwggrid.dat"),
    "half a grid": (
        lambda run: (run.folder / "pwggrid.dat").write_bytes(grid_file()[:5000]),
        "not a whole grid file",
    ),
    "another PDF": (
        lambda run: edit(run.events, "lhans1 1", "lhans1 2"),
        "Likely cause: the PDF",
    ),
    "another program": (_other_program, "Likely cause: .*pwhg_main"),
    "no #rwgt lines": (
        lambda run: edit(run.events, "#rwgt.*\n", ""),
        r"event 1 \(line \d+\): .*no #rwgt.*storeinfo_rwgt 1",
    ),
    "a late event without one": (
        lambda run: edit(run.events, f"#rwgt.*\n(?=</event>\n{END})", ""),
        "event 300 ",
    ),
    "a damaged one": (lambda run: edit(run.events, "#rwgt 1", "#rwgt 1.5", 1), "names no draw"),
    "no negative weights": (
        lambda run: edit(run.events, "withnegweights 1", "withnegweights 0"),
        "already lost.*Set withnegweights 1",
    ),
    "unit weights": (lambda run: edit(run.events, " -4 1\n", " 3 1\n"), "Set withnegweights 1"),
    "leading order": (
        lambda run: edit(run.events, "iseed", "bornonly 1\niseed"),
        "nothing to mend",
    ),
    "a loop that is added later": (
        lambda run: edit(run.events, "iseed", "for_reweighting 1\niseed"),
        "for_reweighting",
    ),
    "a weight of another sign": (
        lambda run: edit(run.events, r"\n 4 1 -", "\n 4 1 ", 1),
        "from before that was replaced",
    ),
    "weights of other sizes": (
        lambda run: edit(run.events, r"(\n 4 1 -?)\d\.\d+", lambda m: f"{m[1]}1.{m.start():06}"),
        "they would be equal",
    ),
    "early events of another run": (
        lambda run: edit(run.events, r"(#rwgt 1 .* )11( \d{4} 0)", r"\g<1>12\2"),
        "Likely cause: events of several runs",
    ),
    "later events of another run": (
        lambda run: edit(run.events, r"(#rwgt 1 .* )11( 1[7-9]\d{3} 0)", r"\g<1>12\2"),
        "though it does for the first events",
    ),
    "a file cut short": (lambda run: edit(run.events, f"(?s)t>\n{END}.*", ""), "--allow-truncated"),
    "resonance histories whose excess we cannot follow": (
        lambda run: _as_res(run, ubexcess_correct=None),
        "resonance histories.*ubexcess_correct 1",
    ),
    "a program that hides its flavours": (
        lambda run: ToyRun.made(run.folder, 50, toy_silent=1, ubexcess_correct=None),
        "without ubexcess_correct 1",
    ),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_cannot_be_exact_is_refused_with_its_cause(copy, tmp_path, case):
    spoil, message = REFUSALS[case]
    spoil(copy)
    places = {"TOY_DIARY": str(tmp_path / "diary"), "TMPDIR": str(tmp_path)}
    said = copy.mend(tmp_path / "out.lhe", code=65, env=os.environ | places).stderr
    assert re.search(f"(?s){message}", said), said
    assert {path.name for path in tmp_path.iterdir() if path.suffix != ".log"} == {"run"}


def test_a_rare_event_that_does_not_replay_is_left_alone_with_a_warning(copy, expected):
    edit(copy.events, r"(#rwgt 1 \d )(\d)", r"\g<1>1\2", 1)
    done = copy.mend("-")
    assert "does not reproduce the #rwgt line of 1 of the 300 events" in done.stderr
    assert len(set(records_in(expected)) - set(records_in(done.stdout.decode()))) == 1


def test_rounding_in_a_rare_event_costs_no_record_but_in_many_it_is_refused(copy, expected):
    def rounded(found):
        return f"{found[1]}{float(found[2]) * (1 + 1e-4)!r}"

    edit(copy.events, r"(#rwgt 1 \d )(\S+)", rounded, 2)
    done = copy.mend("-")
    assert "Warning" not in done.stderr
    assert len(records_in(done.stdout.decode())) == len(records_in(expected))
    edit(copy.events, r"(#rwgt 1 \d )(\S+)", rounded)
    assert "typically 0.01 %" in copy.mend("-", code=65).stderr


def test_the_complete_events_of_a_cut_file_can_be_kept(copy, expected):
    edit(copy.events, f"(?s)t>\n{END}.*", "")
    found = copy.mend("-", "--allow-truncated").stdout.decode()
    assert (found.count("</event>"), found.split()[-1]) == (299, END)


def test_what_is_not_powhegs_own_file_is_refused(run, expected):
    assert "arcane reweight" in run.mend("-", source="-", input=expected.encode(), code=65).stderr
    root = SAMPLE.with_name("ee_mcatnlo.root")
    assert "not an LHE file" in run.mend("-", source=root, code=65).stderr


@pytest.mark.parametrize(
    ("points", "advice"),
    [("3,1,1", "one of 1, 2, 5, 10, 25, 50"), ("5,5", "such as"), ("1,1,1", "from 2")],
)
def test_points_that_make_no_lattice_are_a_usage_error(run, points, advice):
    assert advice in run.mend("-", points=points, code=2).stderr


def test_the_output_cannot_replace_the_input_or_be_of_another_format(run, tmp_path):
    assert "is the input" in run.mend(run.events, code=2).stderr
    assert "End the name in .lhe" in run.mend(tmp_path / "out.root", code=2).stderr


@pytest.mark.parametrize(
    ("trouble", "code", "message"),
    [
        ("fail", 65, "| Error: the toy was told to fail"),
        ("stop", 65, "replayed 0 of"),
        ("ask", 65, "failed"),
        ("hang", 65, "raise --patience"),
        (f"{signal.SIGSEGV:d}", 65, "Check that this program made the events"),
        (f"{signal.SIGKILL:d}", 74, "ended by signal 9"),
    ],
)
def test_a_failure_of_powheg_quotes_and_keeps_its_log(run, tmp_path, trouble, code, message):
    command = [
        *COMMAND,
        "powheg",
        run.events,
        "-",
        "--patience",
        "2" if trouble == "hang" else "99",
    ]
    places = os.environ | {"TOY_TROUBLE": trouble, "TMPDIR": str(tmp_path)}
    done = subprocess.run(command, env=places, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (code, "")
    assert message in done.stderr
    (log,) = tmp_path.iterdir()
    assert str(log) in done.stderr
    assert "told to fail" in log.read_text()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_signal_ends_powheg_and_leaves_nothing(run, tmp_path, number):
    diary, scratch = tmp_path / "diary", tmp_path / "scratch"
    scratch.mkdir()
    places = os.environ | {"TOY_TROUBLE": "hang", "TOY_DIARY": str(diary), "TMPDIR": str(scratch)}
    with subprocess.Popen(
        [*COMMAND, "powheg", run.events, scratch / "out.lhe"],
        env=places,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        while not (diary.exists() and diary.read_text().endswith("\n")):
            assert job.poll() is None
            time.sleep(0.05)
        job.send_signal(number)
    assert job.returncode == -number
    while os.path.exists(f"/proc/{diary.read_text().split()[1]}/cwd"):
        time.sleep(0.05)
    assert not (scratch / "out.lhe").exists()
    assert number == signal.SIGKILL or not list(scratch.iterdir())


def test_reweight_names_the_command_and_disables_powhegs_own_reweighting(copy, tmp_path):
    assert "arcane powheg" in arcane("reweight", copy.events, tmp_path / "x.lhe", code=65).stderr
    copy.mend(tmp_path / "events.lhe")
    arcane("reweight", tmp_path / "events.lhe", copy.events)
    with (copy.folder / "powheg.input").open("a") as card:
        card.write("compute_rwgt 1\n")
    done = subprocess.run(["./pwhg_main"], cwd=copy.folder, capture_output=True, text=True)
    assert done.returncode != 0
    assert "setrandom called with -11" in done.stdout
