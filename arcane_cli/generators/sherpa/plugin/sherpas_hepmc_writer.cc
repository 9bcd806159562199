#include "sherpas_hepmc_writer.h"

#ifdef ARCANE_SHERPA_HAS_HEPMC3

#include <algorithm>
#include <vector>

#include "ATOOLS/Org/Scoped_Settings.H"
#include "HepMC3/GenEvent.h"
#include "HepMC3/GenParticle.h"
#include "HepMC3/GenVertex.h"
#include "true_beam.h"

namespace arcane {
namespace {

// Puts the beam before the particles that the event starts from, unless it is one of them.
void add_beam(HepMC3::GenEvent& event, const TrueBeam& beam) {
  std::vector<HepMC3::GenParticlePtr> first;
  for (const auto& particle : event.particles()) {
    const auto origin = particle->production_vertex();
    const bool is_first = (!origin || origin->id() == 0) && particle->end_vertex();
    if (is_first && beam.is_source_of(particle->momentum().pz())) first.push_back(particle);
  }
  const auto is_beam = [&](const auto& each) { return beam.is(each->pid(), each->momentum().e()); };
  if (first.empty() || std::any_of(first.begin(), first.end(), is_beam)) return;

  const ATOOLS::Vec4D& p = beam.momentum;
  const auto vertex = std::make_shared<HepMC3::GenVertex>();
  vertex->add_particle_in(std::make_shared<HepMC3::GenParticle>(
      HepMC3::FourVector(p[1], p[2], p[3], p[0]), static_cast<long>(beam.flavour), kBeamStatus));
  for (const auto& particle : first) {
    if (particle->status() == kBeamStatus) particle->set_status(kIntermediateStatus);
    vertex->add_particle_out(particle);
  }
  event.add_vertex(vertex);
}

}  // namespace

SherpasHepmcWriter::SherpasHepmcWriter() {
  auto& settings = ATOOLS::Settings::GetMainSettings();
  is_short_ = settings["HEPMC3_SHORT"].SetDefault(false).Get<bool>();
  // The records name the variations, and are checked against the weight to 12 digits.
  converter_.SetHepMCNamedWeights(true);
  printer_.set_precision(12);
}

// HepMC3 prints the run info with the first event.
std::string SherpasHepmcWriter::header(Handler&, const RunInfo& run) {
  run_ = run;
  return "";
}

std::string SherpasHepmcWriter::event(Handler&, const FinishedEvent& event) {
  using Text = HepMC3::StringAttribute;
  HepMC3::GenEvent converted;
  if (is_short_) converter_.Sherpa2ShortHepMC(&event.blobs, converted);
  if (!is_short_) converter_.Sherpa2HepMC(&event.blobs, converted);
  for (const int side : {0, 1}) add_beam(converted, TrueBeam(side));
  converter_.AddCrossSection(converted, event.cross_sections, event.cross_section_errors);
  converted.run_info()->add_attribute("arcane", std::make_shared<Text>(run_.declaration));
  if (!run_.card.empty()) {
    converted.run_info()->add_attribute("SHRunCard", std::make_shared<Text>(run_.card));
  }
  for (const Record& record : event.records) {
    const std::string numbers = as_text(record.numbers).substr(1);
    converted.add_attribute("arcane_" + record.term, std::make_shared<Text>(numbers));
  }
  printer_.write_event(converted);
  const std::string text = text_.str();
  text_.str("");
  return text;
}

}  // namespace arcane

#endif
