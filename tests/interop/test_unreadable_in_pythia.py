"""Pythia does lose events in the files that arcane warns of, and in no others."""

import pytest
from helpers.lhe_forms import ACCIDENTS, HABITS, HARMLESS, with_accident, with_habit

pytestmark = pytest.mark.interop
FILES = {
    **{name: (with_accident(form), False) for name, form in ACCIDENTS.items()},
    **{name: (with_habit(form), False) for name, form in HABITS.items()},
    **{f"harmless: {name}": (with_habit(form), True) for name, form in HARMLESS.items()},
}
del FILES["tags side by side"]  # Pythia 8.317 crashes on it, and would take pytest along


@pytest.mark.parametrize(("text", "whole"), FILES.values(), ids=FILES)
def test_whether_pythia_reads_to_the_end(tmp_path, text, whole):
    import pythia8mc

    (path := tmp_path / "in.lhe").write_bytes(text.encode())
    pythia = pythia8mc.Pythia("", False)
    settings = ("Print:quiet = on", "Beams:frameType = 4", f"Beams:LHEF = {path}")
    for setting in (*settings, "PDF:lepton = off", "PartonLevel:all = off"):
        assert pythia.readString(setting)
    assert pythia.init()
    assert (sum(pythia.next() for _ in range(8)) == 8) == whole
