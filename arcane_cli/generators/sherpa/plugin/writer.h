// What the two event formats have in common.
#pragma once

#include <string>
#include <vector>

#include "ATOOLS/Phys/Blob_List.H"
#include "internals/matching.h"
#include "record.h"

namespace arcane {

inline constexpr char kEndOfListing[] = "HepMC::Asciiv3-END_EVENT_LISTING\n\n";

struct RunInfo {
  std::string declaration;
  std::vector<std::string> variations, cures;
  // What `arcane sherpa` says of the card, in characters that need no escaping but the line break.
  std::string card;
};

struct FinishedEvent {
  ATOOLS::Blob_List& blobs;
  double weight, trials;
  std::vector<double> variations;
  std::vector<Record> records;
  // Sherpa's running estimates.
  const ATOOLS::Weights_Map &cross_sections, &cross_section_errors;
};

class Writer {
 public:
  virtual ~Writer() = default;
  virtual std::string header(Handler& handler, const RunInfo& run) = 0;
  virtual std::string event(Handler& handler, const FinishedEvent& event) = 0;
  virtual std::string footer() = 0;
};

}  // namespace arcane
