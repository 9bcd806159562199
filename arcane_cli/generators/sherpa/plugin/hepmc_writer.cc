#include "hepmc_writer.h"

#include <algorithm>

#include "event_graph.h"
#include "shower_input.h"

namespace arcane {

std::string HepmcWriter::header(Handler&, const RunInfo& run) {
  std::string text = "HepMC::Version 3.02.06\nHepMC::Asciiv3-START_EVENT_LISTING\nW Weight";
  for (std::string name : run.variations) {
    std::replace(name.begin(), name.end(), ' ', '_');
    text += "\\|" + name;
  }
  text += "\\|EXTRA__NTrials\nT SHERPA\\|3.0.3\\|";
  for (const auto& cure : run.cures) text += cure + ". ";
  if (!run.card.empty()) text += "\nA SHRunCard ";
  for (const char letter : run.card) text += letter == '\n' ? "\\|" : std::string(1, letter);
  return text + "\nA arcane " + run.declaration + "\n";
}

// The running estimate, so that the last event has that of the file.
std::string HepmcWriter::cross_section(const FinishedEvent& event) {
  events_ += 1;
  trials_ += event.trials;
  sum_ += event.weight;
  squares_ += event.weight * event.weight;
  const double mean = sum_ / trials_;
  const double variance =
      trials_ > 1 ? (squares_ / trials_ - mean * mean) / (trials_ - 1) : squares_;
  return as_text({mean, std::sqrt(std::max(variance, 0.0)), events_, trials_});
}

std::string HepmcWriter::event(Handler& handler, const FinishedEvent& event) {
  const EventGraph graph(event.blobs);
  std::string text = "E" + as_text({events_, graph.vertices(), graph.particles()}) + "\nU GEV MM\n";
  text += "W" + as_text({event.weight}) + as_text(event.variations) + as_text({event.trials});
  text += "\nA 0 GenCrossSection" + cross_section(event) + "\n";
  if (Matching* matching = matching_of(handler)) {
    // Squared, as in Sherpa's own files.
    text += "A 0 event_scale" + as_text({start_scale(*matching)}) + "\n";
  }
  for (const Record& record : event.records) {
    text += "A 0 arcane_" + record.term + as_text(record.numbers) + "\n";
  }
  return text + graph.lines();
}

}  // namespace arcane
