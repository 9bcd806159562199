// Showers an LHE file with Pythia 8 and POWHEG's veto, and writes one row of doubles for each
// event. Usage: vetoed_shower EVENTS.lhe ROWS SEED BORN_PARTICLES
#include <cmath>
#include <fstream>
#include <string>

#include "Pythia8/Pythia.h"
#include "Pythia8Plugins/PowhegHooks.h"

using Pythia8::Particle;
using Pythia8::Vec4;

int main(int count, char** arguments) {
  if (count != 5) return 2;
  Pythia8::Pythia pythia("", false);
  const std::string events = arguments[1], seed = arguments[3], born = arguments[4];
  for (const std::string& setting : std::vector<std::string>{
           "Print:quiet = on", "Beams:frameType = 4", "Beams:LHEF = " + events,
           "Random:setSeed = on", "Random:seed = " + seed, "SpaceShower:pTmaxMatch = 2",
           "TimeShower:pTmaxMatch = 2", "POWHEG:veto = 1", "POWHEG:nFinal = " + born,
           "POWHEG:vetoCount = 100", "POWHEG:pTdef = 1", "PartonLevel:MPI = off",
           "PartonLevel:Remnants = off", "HadronLevel:all = off", "Check:event = off",
           "SpaceShower:QEDshowerByQ = off", "TimeShower:QEDshowerByQ = off",
           "TimeShower:QEDshowerByL = off"})
    if (!pythia.readString(setting)) return 1;
  pythia.setUserHooksPtr(std::make_shared<Pythia8::PowhegHooks>());
  if (!pythia.init()) return 1;

  Pythia8::SlowJet jets(-1, 0.4, 1.0, 25.0, 1);
  std::ofstream rows(arguments[2], std::ios::binary);
  for (;;) {
    if (!pythia.next()) {
      if (pythia.info.atEndOfFile()) return rows.good() ? 0 : 1;
      continue;
    }
    Vec4 boson;
    double lepton_pt = 0, ht = 0, partons = 0, hard_jets = 0;
    for (int i = 0; i < pythia.event.size(); ++i) {
      Particle& particle = pythia.event[i];
      if (!particle.isFinal()) continue;
      if (particle.isLepton()) {
        boson += particle.p();
        lepton_pt = std::max(lepton_pt, particle.pT());
        particle.statusNeg();  // so that no jet holds it
      } else {
        ht += particle.pT();
        ++partons;
      }
    }
    jets.analyze(pythia.event);
    for (int i = 0; i < jets.sizeJet(); ++i) hard_jets += jets.pT(i) > 20;
    const auto jet_pt = [&](int i) { return i < jets.sizeJet() ? jets.pT(i) : 0.0; };
    const double row[] = {
        pythia.info.nTried() - 1.0,       boson.pT(), boson.rap(), lepton_pt, jet_pt(0),
        jets.sizeJet() ? jets.y(0) : NAN, jet_pt(1),  hard_jets,   ht,        partons};
    rows.write(reinterpret_cast<const char*>(row), sizeof row);
  }
}
