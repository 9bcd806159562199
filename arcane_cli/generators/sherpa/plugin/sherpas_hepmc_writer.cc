#include "sherpas_hepmc_writer.h"

#ifdef ARCANE_SHERPA_HAS_HEPMC3

#include "ATOOLS/Org/Scoped_Settings.H"
#include "HepMC3/GenEvent.h"

namespace arcane {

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
