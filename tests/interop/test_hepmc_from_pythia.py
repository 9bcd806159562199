"""An LHE output, showered by Pythia 8 and written by HepMC3, is still understood."""

import numpy as np
import pyhepmc
import pytest
from helpers.hepmc_files import read
from helpers.support import SAMPLE, W_DELTA, W_MC, arcane

import arcane_cli

pytestmark = pytest.mark.interop


def shower_into(source, target, format, prefix):
    """Fills the weights and the cross section as Pythia's own HepMC interface does."""
    import pythia8mc

    pythia = pythia8mc.Pythia("", False)
    settings = ["Print:quiet = on", "Beams:frameType = 4", f"Beams:LHEF = {source}"]
    settings += ["PDF:lepton = off", "LesHouches:setQuarkMass = 0"]
    for setting in settings + [f"Weights:prefix = {prefix}"] * bool(prefix):
        assert pythia.readString(setting)
    assert pythia.init()
    run, number = pyhepmc.GenRunInfo(), 0
    with pyhepmc.open(target, "w", format=format) as file:
        while number < 300 and pythia.next():
            info, number = pythia.infoPython(), number + 1
            run.weight_names = list(info.weightNameVector())
            event, vertex = pyhepmc.GenEvent(), pyhepmc.GenVertex()
            event.run_info, event.event_number = run, number
            event.weights = list(info.weightValueVector())
            for i, p in enumerate(pythia.event):
                if i in (1, 2) or p.isFinal():
                    made = pyhepmc.GenParticle((p.px(), p.py(), p.pz(), p.e()), p.id(), 1)
                    made.status = 1 if p.isFinal() else 4
                    (vertex.add_particle_out if p.isFinal() else vertex.add_particle_in)(made)
            event.add_vertex(vertex)
            event.attributes["event_scale"] = float(number)
            event.cross_section = stated = pyhepmc.GenCrossSection()
            stated.set_cross_section(1e9 * info.sigmaGen(), 1e9 * info.sigmaErr())
            file.write(event)


@pytest.mark.parametrize(("format", "prefix"), [("hepmc3", ""), ("hepmc2", "AUX_")])
def test_a_showered_output(tmp_path, format, prefix):
    arcane_cli.reweight(SAMPLE, lhe := tmp_path / "out.lhe", unweight=False)
    shower_into(lhe, showered := tmp_path / "showered.hepmc", format, prefix)
    seen, found = read(showered), arcane_cli.stats(showered, by="thrust", bins=[0.5, 0.9, 1])
    assert found.sum_w == pytest.approx(seen["Weight"].sum())
    assert found.cross_section == pytest.approx(seen.last_cross_section)
    assert found.samples[0].info.reweighted
    assert 0.6 < found.by.bins[1].events / found.events < 0.95

    arcane("report", showered, "-o", page := tmp_path / "report.html")
    assert np.count_nonzero(seen[prefix + W_MC] < 0) > 20
    assert "Both are of the same events" in page.read_text()

    arcane_cli.unweight(showered, again := tmp_path / "again.hepmc")
    after = read(again)
    assert after[prefix + W_MC] + after[prefix + W_DELTA] == pytest.approx(after["Weight"])
